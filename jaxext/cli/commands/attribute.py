"""``jaxext attribute``."""

from functools import partial
from typing import Any

import jaxext as jx
from jaxext.cli import asking, fit_files, output
from jaxext.cli.asking import Source
from jaxext.cli.guard import FitFile, PageFile
from jaxext.cli.options import Json, Model, Reading, Resamples, Running, Seed


def _content(result: Any) -> dict[str, Any]:
    return {
        name: x for name, x in vars(result).items() if name not in ("fit", "question", "curves")
    }


def attribute(
    *data: Source,
    above: list[str] | None = None,
    below: list[str] | None = None,
    at: str | None = None,
    share: float | None = None,
    weights: str | None = None,
    on: str | None = None,
    duration: int = 1,
    volume: float | None = None,
    bridge: str = "0",
    baseline: int | None = None,
    year: int | None = None,
    warming: float | None = None,
    leave_out_year: bool = False,
    out: FitFile = None,
    report: PageFile = None,
    resamples: Resamples = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Say how much likelier, and how much stronger, a changed climate has made an event.

    The margins follow --covariate, or without one a trend in time. The event is stated as for `risk`.

    Parameters
    ----------
    above
        FIELD=THRESHOLD, or with --on a FIELD alone, such as tmax:mean3. Repeatable.
    below
        The same for low values.
    at
        The stations that count, separated by commas; or a file of any places. Default: all stations.
    share
        The least share of those sites at which every threshold is passed. Default: 1.
    weights
        equal, area, or a table of site and weight. Each threshold then applies to the weighted mean.
    on
        A date, such as 2019-07-25, whose own levels are the thresholds.
    duration
        The least number of time steps in a row that count as a spell. Default: 1.
    volume
        In its place, the sum of distances beyond the threshold that a spell must pass.
    bridge
        The most time steps in a break that does not end a spell; or sequent-peak. Default: 0.
    baseline
        The year of the earlier climate. Default: 1900 if the covariate has it, or the record's first.
    year
        That of the other climate. Default: the event's own, or the record's last.
    warming
        In place of --year, a rise of the covariate above its mean of 1850 to 1900, such as 2.
    leave_out_year
        Fit without the twelve months around the event.
    out
        A file for the fit, which can be asked again.
    report
        An HTML file for a page on this attribution, which a reader needs no statistics for.
    """
    event = asking.event(above, below, at, share, weights=weights, on=on)
    with asking.source(data, (event, None), reading, model, running, resamples) as source:
        found = jx.attribute(
            **source,
            event=event,
            baseline=baseline,
            year=year,
            warming=warming,
            leave_out_year=leave_out_year,
            duration=duration,
            volume=volume,
            bridge=bridge,
            seed=seed,
        )
        saved = asking.is_saved(data)
        output.deliver(
            lambda: output.answer(
                found,
                [*found.warnings, *asking.doubts(found.fit, saved)],
                _content(found) if json else None,
            ),
            (out, partial(fit_files.save, found.fit)),
            (report, partial(output.write_page, found, asking.placement(source))),
        )
    return 0 if saved else fit_files.status(found.fit)
