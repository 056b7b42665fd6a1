"""``jaxext risk``."""

from typing import Any

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import FitFile, PageFile
from jaxext.cli.options import Json, Model, Outlook, Reading, Resamples, Running, Seed


def _content(risk: Any) -> dict[str, Any]:
    derived = "observed", "return_period_steps", "return_period_days", "return_period_years"
    every = *vars(risk), *derived, "spell_return_period_years"
    return {name: getattr(risk, name) for name in every if name not in ("fit", "question")}


def risk(
    *data: Source,
    above: list[str] | None = None,
    below: list[str] | None = None,
    at: str | None = None,
    grid: str | None = None,
    share: float | None = None,
    weights: str | None = None,
    on: str | None = None,
    outlook: Outlook = Outlook(),
    baseline: int | None = None,
    duration: int = 1,
    volume: float | None = None,
    bridge: str = "0",
    given_above: list[str] | None = None,
    given_below: list[str] | None = None,
    given_at: str | None = None,
    given_share: float | None = None,
    given_weights: str | None = None,
    out: FitFile = None,
    report: PageFile = None,
    resamples: Resamples = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Give the probability and return period of a joint event.

    From station data, this fits what the question needs. Here --months names the event's months,
    and the margins still use the whole record; --fields defaults to the event's.

    Parameters
    ----------
    above
        FIELD=THRESHOLD: in the data's units (tmax=35), a quantile for the date (tmax=q0.95), each site's
        own return level (flow=T10), or a table of site and level (flow=levels.csv). Repeatable. A field
        may be a sum, mean, max or min of several steps (prcp:sum3=80). With --on, FIELD alone will do.
    below
        The same for low values.
    at
        The stations that count, separated by commas; or a file of any places. Default: all stations.
    grid
        A regular grid over the stations in their place, such as 20 or 15x30.
    share
        The least share of those sites at which every threshold is passed. Default: 1.
    weights
        equal, area, or a table of site and weight. Each threshold then applies to the weighted mean.
    on
        A date, such as 2019-07-25, whose own levels are the thresholds.
    baseline
        The year whose climate quantiles and return levels belong to. Default: the record's average.
    duration
        The least number of time steps in a row that count as a spell. Default: 1.
    volume
        In its place, the sum of distances beyond the threshold that a spell must pass.
    bridge
        The most time steps in a break that does not end a spell; or sequent-peak. Default: 0.
    given_above
        As --above, for an event to condition on.
    given_below
        As --below, for that event.
    given_at
        As --at, for that event.
    given_share
        As --share, for that event.
    given_weights
        As --weights, for that event.
    out
        A file for the fit, which `risk` can be asked again.
    report
        An HTML file for a page on this risk, which a reader needs no statistics for.
    """
    condition = given_above, given_below, given_at, given_share
    event = asking.event(above, below, at, share, weights=weights, on=on, grid=parsing.grid(grid))
    is_given = any(x is not None for x in (*condition, given_weights))
    given = asking.event(*condition, weights=given_weights) if is_given else None
    with asking.source(data, (event, given), reading, model, running, resamples) as source:
        found = jx.risk(
            event=event,
            given=given,
            **outlook.stated(),
            baseline=baseline,
            duration=duration,
            volume=volume,
            bridge=bridge,
            seed=seed,
            **source,
        )
        saved = asking.is_saved(data)
        output.deliver(
            lambda: output.answer(
                found,
                [*found.warnings, *asking.doubts(found.fit, saved)],
                _content(found) if json else None,
            ),
            (out, lambda path: fit_files.save(found.fit, path)),
            (report, lambda path: output.write_page(found, asking.placement(source), path)),
        )
    return 0 if saved else fit_files.status(found.fit)
