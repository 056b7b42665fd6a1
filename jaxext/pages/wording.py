"""Figures in plain words, for a reader who is no statistician.

Both ends of a range are on one scale, so that they can be compared at a glance.
"""

import math

from jaxext.answers.attribution import Attribution
from jaxext.messages import amount

# Rates a year and chances below these are beyond telling.
_RAREST = 1e-5
_LEAST_CHANCE = 1e-6
# A rate from here to a little over 1 rounds to once a year.
_YEARLY = 0.95


def roughly(x: float) -> str:
    """To two figures."""
    return amount(float(f"{x:.2g}"))


def counted(count: int, singular: str) -> str:
    """Such as "1 spell" or "1,200 spells"."""
    return f"{count:,} {singular}" if count == 1 else f"{count:,} {singular}s"


def period(years: float) -> str:
    """A return period for a table, on one line."""
    return f"{years:,g}\N{NO-BREAK SPACE}years"


def how_often(rate: float) -> str:
    """From a number a year: "about once in 12 years"."""
    if rate < _RAREST:
        return "less than once in 100,000 years"
    if rate < _YEARLY:
        return f"about once in {roughly(1 / rate)} years"
    return "about once a year" if rate < 1.05 else f"about {roughly(rate)} times a year"


def how_often_with_range(rate: float, low: float, high: float) -> tuple[str, str]:
    """From numbers a year, such as "about 7 times in 10 years" and "3 to 15 times in 10 years"."""
    if low < _RAREST:
        return how_often(rate), how_often(high) if high < _RAREST else f"at most {how_often(high)}"
    if high < _YEARLY:
        return how_often(rate), f"once in {roughly(1 / high)} to {roughly(1 / low)} years"
    if rate >= _YEARLY:
        return how_often(rate), f"{roughly(low)} to {roughly(high)} times a year"
    years = 10 ** math.ceil(-math.log10(low))
    usual, least, most = (roughly(years * x) for x in (rate, low, high))
    return f"about {usual} times in {years:,} years", f"{least} to {most} times in {years:,} years"


def _one_in(p: float) -> str:
    return f"1 in {roughly(1 / p)}" if p >= _LEAST_CHANCE else "under 1 in a million"


def _percent(p: float) -> str:
    return f"{roughly(100 * p)}%" if p >= _LEAST_CHANCE else _one_in(p)


def chance_with_range(p: float, low: float, high: float) -> tuple[str, str]:
    """Such as "0.9%" and "0.4% to 1.9%", or "1 in 900" and "1 in 2,500 to 1 in 300"."""
    written = _percent if high >= 0.01 and not 0 < p < 1e-3 else _one_in
    if low < _LEAST_CHANCE:
        return written(p), written(high) if high < _LEAST_CHANCE else f"at most {written(high)}"
    return written(p), f"{written(low)} to {written(high)}"


def change_in_odds(found: Attribution) -> tuple[str, str]:
    """Such as "about 12 times likelier", and its range. Where a climate all but rules it out, a bound."""
    ratio, (low, high), word = found.probability_ratio, found.ratio_interval, "likelier"
    if ratio < 1:
        ratio, low, high = (1 / x if x else math.inf for x in (ratio, high, low))
        word = "rarer"
    if math.isinf(high) and low > 1:
        return f"at least {roughly(low)} times {word}", ""
    size = f"about {roughly(ratio)}" if math.isfinite(ratio) else "many"
    ends = f"{roughly(low)} or more" if math.isinf(high) else f"{roughly(low)} to {roughly(high)}"
    return f"{size} times {word}", f"{ends} times"
