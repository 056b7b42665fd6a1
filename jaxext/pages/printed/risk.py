"""A risk, which leads with what was asked."""

import math
from collections.abc import Iterator
from typing import Any

from jaxext.answers.risk import Risk
from jaxext.messages import amount
from jaxext.pages.printed.blocks import Block, Table

_MOST_ROWS = 60
# The shares of the sites that get a row, beside one site and the event's own share.
_SHARES = (0.25, 0.5, 0.75, 1.0)


def _levels(risk: Risk) -> list[dict[str, Any]]:
    """A row for each site, with the return levels that thresholds such as T10 stood for."""
    rows: dict[str, dict[str, Any]] = {}
    stated = risk.question.stated[0]
    for side, by_field in risk.thresholds.items():
        for field, levels in by_field.items():
            if isinstance(given := getattr(stated, side)[field], str) and given[0] in "Tt":
                for site, level in (
                    levels if isinstance(levels, dict) else {"mean": levels}
                ).items():
                    rows.setdefault(site, {"site": site})[f"{field} {side}"] = level
    return list(rows.values())


def _shares(risk: Risk) -> list[dict[str, Any]]:
    """A few rows of the table of shares, the event's own among them."""
    at_least, needed = risk.shares["at_least"], risk.question.events[0].needed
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


def _moved(risk: Risk) -> str:
    return " in this climate" if risk.question.locations.climate else ""


def _observed(risk: Risk) -> dict[str, str]:
    """The record in the answer's climate, and then as it was."""
    step, (low, high) = risk.question.step, risk.observed_in_climate_interval
    if not risk.record_days:
        return {"Observed": f"no {step.noun} of the record can be judged"}
    count = f"{risk.observed_days} of {risk.record_days} {step.plural}"
    line = f"{risk.observed_in_climate:.3g}{_moved(risk)} (95% interval {low:.3g} to {high:.3g}"
    if not _moved(risk):
        return {"Observed": f"{line}; {count})"}
    return {"Observed": f"{line})", "As it was recorded": count}


def _spells(risk: Risk, plural: str) -> dict[str, str]:
    rate, (low, high) = risk.spells_per_year, risk.spells_interval
    least = f" of {risk.duration} {plural} or more" if risk.duration > 1 else ""
    years, *ends = (amount(1 / x if x else math.inf) for x in (rate, high, low))
    period = f"{years} year{'s' * (years != '1')} ({' to '.join(ends)})" if high else "never"
    lines = {
        "Spells a year": f"{rate:.3g}{least} ({low:.3g} to {high:.3g}; observed "
        f"{risk.observed_spells_in_climate:.3g}{_moved(risk)})"
    }
    if risk.is_of_spells:
        lines = {"Return period": f"{period}, for spells{least or ' of that size'}"} | lines
    else:
        lines["Between spells"] = period
    if not math.isnan(risk.spell_length):
        ends = [amount(x) for x in risk.spell_length_interval]
        lines["Mean spell"] = f"{risk.spell_length:.3g} {plural} ({' to '.join(ends)})"
    return lines


def _lines(risk: Risk, conditional: bool) -> dict[str, str]:
    step, (low, high) = risk.question.step, risk.interval
    is_long = risk.is_of_spells
    lines = {
        f"Probability {step.one}": f"{risk.probability:.3g} (95% interval {low:.3g} to {high:.3g}; "
        f"Monte Carlo error {risk.monte_carlo_error:.1g})",
        **_observed(risk),
    }
    if risk.probability and not conditional and not (is_long and risk.days_per_year > 0):
        steps, *ends = (amount(1 / p if p else math.inf) for p in (risk.probability, high, low))
        period = f"{steps} {step.plural} ({' to '.join(ends)})"
        if risk.days_per_year > 0 and step.noun != "year":
            period += f", or {amount(risk.return_period_years)} years"
        lines["Return period"] = period
    if risk.independent != risk.probability:
        lines["Independent fields"] = f"{risk.independent:.3g}"
    if math.isnan(risk.spells_per_year):
        return lines
    spells = _spells(risk, step.plural)
    if risk.during:
        between = " to ".join(f"{x:.3g}" for x in risk.chance_during_interval)
        chance = f"{risk.chance_during:.3g} for at least one spell (95% interval {between})"
        return {"During {}-{}".format(*risk.during): chance} | spells | lines
    return spells | lines if is_long else lines | spells


def blocks(risk: Risk) -> Iterator[Block]:
    is_conditional = len(risk.question.events) > 1
    yield f"Event: {risk.description}."
    yield _lines(risk, is_conditional)
    if len(risk.shares) > 2 and not is_conditional:
        yield Table(
            f"The chance {risk.question.step.one} that so many sites pass at once", _shares(risk)
        )
    if levels := _levels(risk):
        more = f", for the first {_MOST_ROWS} sites" if len(levels) > _MOST_ROWS else ""
        yield Table(f"The levels that were taken{more}", levels[:_MOST_ROWS])
