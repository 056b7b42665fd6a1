"""An attribution."""

import math
from collections.abc import Iterator

from jaxext.answers.attribution import Attribution
from jaxext.messages import amount
from jaxext.pages.printed.blocks import Block


def _with_interval(value: float, ends: tuple[float, float], unit: str = "") -> str:
    low, high = map(amount, ends)
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return f"at least {low} {unit}".rstrip()
    if ends[0] == 0 and not unit:
        return f"at most {high}"
    return f"{amount(value)} {unit}".rstrip() + (
        f" (at least {low})" if high == "inf" else f" ({low} to {high})"
    )


def blocks(result: Attribution) -> Iterator[Block]:
    low, high = result.ratio_interval
    ratio = math.inf if math.isinf(high) and low > 1 else result.probability_ratio
    now = _with_interval(result.spell_return_period_years, result.return_period_interval, "years")
    then = _with_interval(
        result.baseline_spell_return_period_years, result.baseline_return_period_interval, "years"
    )
    change = _with_interval(result.intensity_change, result.intensity_interval, result.units)
    if (
        share := _with_interval(result.intensity_percent, result.intensity_percent_interval, "%")
    ) != "unknown":
        change += f", or {share.replace(' %', '%')}"
    yield f"Event: {result.description}."
    yield {
        "Probability ratio": _with_interval(ratio, result.ratio_interval),
        "Change in intensity": change,
        "Return period": f"{now} in {result.climate}",
        "": f"{then} in {result.baseline}",
    }
    yield from ("", "The intervals are 95%, and a spell counts once.")
