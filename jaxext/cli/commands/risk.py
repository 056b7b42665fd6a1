"""``jaxext risk``."""

import math
from typing import Any

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import FitFile, PageFile
from jaxext.cli.options import Json, Model, Outlook, Reading, Running, Seed

_MOST_ROWS = 60
# The shares of the sites that get a row, beside one site and the event's own share.
_SHARES = (0.25, 0.5, 0.75, 1.0)


def _levels(found: Any) -> list[dict[str, Any]]:
    """A row for each site, with the return levels that thresholds such as T10 stood for."""
    rows: dict[str, dict[str, Any]] = {}
    stated = found.question.stated[0]
    for side, by_field in found.thresholds.items():
        for field, levels in by_field.items():
            if isinstance(given := getattr(stated, side)[field], str) and given[0] in "Tt":
                for site, level in (
                    levels if isinstance(levels, dict) else {"mean": levels}
                ).items():
                    rows.setdefault(site, {"site": site})[f"{field} {side}"] = level
    return list(rows.values())


def _shares(found: Any) -> list[dict[str, Any]]:
    """A few rows of the table of shares, the event's own among them."""
    at_least, needed = found.shares["at_least"], found.question.events[0].needed
    total = len(at_least) - 1
    counts = {1, needed, *(math.ceil(share * total) for share in _SHARES)}
    return [
        {
            "sites": f"{k} or more of {total}" if k < total else f"all {total}",
            "chance": f"{at_least[k]:.3g}" if at_least[k] or k == needed else "too rare to count",
            " ": "this event" if k == needed else "",
        }
        for k in sorted(counts)
    ]


def _moved(found: Any) -> str:
    return " in this climate" if found.question.locations.climate else ""


def _observed(found: Any) -> dict[str, str]:
    """The record in the answer's climate, and then as it was."""
    step, (low, high) = found.question.step, found.observed_in_climate_interval
    if not found.record_days:
        return {"Observed": f"no {step.noun} of the record can be judged"}
    count = f"{found.observed_days} of {found.record_days} {step.plural}"
    line = f"{found.observed_in_climate:.3g}{_moved(found)} (95% interval {low:.3g} to {high:.3g}"
    if not _moved(found):
        return {"Observed": f"{line}; {count})"}
    return {"Observed": f"{line})", "As it was recorded": count}


def _spells(found: Any, plural: str) -> dict[str, str]:
    from jaxext.messages import amount

    rate, (low, high) = found.spells_per_year, found.spells_interval
    least = f" of {found.duration} {plural} or more" if found.duration > 1 else ""
    years, *ends = (amount(1 / x if x else math.inf) for x in (rate, high, low))
    period = f"{years} years ({' to '.join(ends)})" if high else "never"
    lines = {
        "Spells a year": f"{rate:.3g}{least} ({low:.3g} to {high:.3g}; observed "
        f"{found.observed_spells_in_climate:.3g}{_moved(found)})"
    }
    if found.duration > 1 or found.question.plain:
        lines = {"Return period": f"{period}, for spells{least or ' of that size'}"} | lines
    else:
        lines["Between spells"] = period
    if not math.isnan(found.spell_length):
        ends = [amount(x) for x in found.spell_length_interval]
        lines["Mean spell"] = f"{found.spell_length:.3g} {plural} ({' to '.join(ends)})"
    return lines


def _lines(found: Any, conditional: bool) -> dict[str, str]:
    from jaxext.messages import amount

    step, (low, high) = found.question.step, found.interval
    is_long = found.duration > 1 or found.question.plain is not None
    lines = {
        f"Probability {step.one}": f"{found.probability:.3g} (95% interval {low:.3g} to {high:.3g}; "
        f"Monte Carlo error {found.monte_carlo_error:.1g})",
        **_observed(found),
    }
    if found.probability and not conditional:
        steps, *ends = (amount(1 / p if p else math.inf) for p in (found.probability, high, low))
        period = f"{steps} {step.plural} ({' to '.join(ends)})"
        if found.days_per_year > 0 and step.noun != "year":
            period += f", or {amount(found.return_period_years)} years"
        lines[f"Between {step.plural}" if is_long else "Return period"] = period
    if found.independent != found.probability:
        lines["Independent fields"] = f"{found.independent:.3g}"
    if math.isnan(found.spells_per_year):
        return lines
    spells = _spells(found, step.plural)
    if found.during:
        between = " to ".join(f"{x:.3g}" for x in found.chance_during_interval)
        chance = f"{found.chance_during:.3g} for at least one spell (95% interval {between})"
        return {"During {}-{}".format(*found.during): chance} | spells | lines
    return spells | lines if is_long else lines | spells


def _show(found: Any, warnings: list[str], json: bool, conditional: bool) -> None:
    if json:
        derived = "observed", "return_period_steps", "return_period_days", "return_period_years"
        every = *vars(found), *derived, "spell_return_period_years"
        names = [name for name in every if name not in ("fit", "question")]
        verdicts = {"warnings": warnings, "converged": found.fit.converged}
        output.as_json({name: getattr(found, name) for name in names} | verdicts)
    else:
        output.say(f"Event: {found.description}.\n")
        for name, text in _lines(found, conditional).items():
            output.say(f"{name + ':':<20} {text}")
        if len(found.shares) > 2 and not conditional:
            title = f"The chance {found.question.step.one} that so many sites pass at once"
            output.table(_shares(found), title)
        if levels := _levels(found):
            more = f", for the first {_MOST_ROWS} sites" if len(levels) > _MOST_ROWS else ""
            output.table(levels[:_MOST_ROWS], f"The levels that were taken{more}")
        output.footing(found)
    for sentence in warnings:
        output.warn(sentence)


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
    resamples: int | None = None,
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
    resamples
        The refits behind the interval. Default: 40.
    """
    condition = given_above, given_below, given_at, given_share
    event = asking.event(above, below, at, share, weights=weights, on=on, grid=parsing.grid(grid))
    is_given = any(x is not None for x in (*condition, given_weights))
    given = asking.event(*condition, weights=given_weights) if is_given else None
    with asking.source(data, (event, given), reading, model, running, resamples) as source:
        found = jx.risk(
            event=event,
            given=given,
            **outlook.arguments(),
            baseline=baseline,
            duration=duration,
            volume=volume,
            bridge=bridge,
            seed=seed,
            **source,
        )
        saved = asking.is_saved(data)
        output.deliver(
            lambda: _show(
                found, [*found.warnings, *asking.doubts(found.fit, saved)], json, given is not None
            ),
            (out, lambda path: fit_files.save(found.fit, path)),
            (report, lambda path: output.write_page(found, asking.placement(source), path)),
        )
    return 0 if saved else fit_files.status(found.fit)
