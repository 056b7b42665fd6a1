"""The record's spells beyond each station's return levels, beside the number that is expected.

Each station is judged alone, and all of them together. A small bias that they share shows only in the sum.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from jaxext.hazard import runs
from jaxext.hazard.evidence import LEAST_FACTOR
from jaxext.hazard.question import Question
from jaxext.messages import some
from jaxext.stations.calendar import in_months, year_of

# A station's count of spells has up to this many times the variance of Poisson's, as years differ.
_DISPERSION = 2.0
# A sound model fails each of the two checks in about this share of networks.
_FALSE_ALARMS = 0.01
# The stations may all pass their levels together, so a sum counts only if each expects this many spells.
_FEWEST_SPELLS = 5
# The spread between years needs at least this many of them.
_FEWEST_YEARS = 8


def _p_value(count: np.ndarray, expected: np.ndarray, dispersion: float) -> np.ndarray:
    """Two-sided, for a count with so many times the variance of Poisson's."""
    count, mean = count / dispersion, expected / dispersion
    at_most = scipy.special.gammaincc(count + 1, mean)
    at_least = np.where(count > 0, scipy.special.gammainc(np.maximum(count, 1e-9), mean), 1)
    return 2 * np.minimum(at_most, at_least)


def network_disagrees(counts: np.ndarray, expected: np.ndarray) -> bool:
    """Whether the sum of spells (stations, years) is off, given the spread of its yearly sums."""
    each, of_year = expected.sum(axis=1), expected.sum(axis=0)
    years, count, mean = np.count_nonzero(of_year), counts.sum(), each.sum()
    if len(each) < 2 or years < _FEWEST_YEARS or np.median(each) < _FEWEST_SPELLS:
        return False
    residuals = counts.sum(axis=0) - count / mean * of_year
    dispersion = max((residuals**2).sum() / max(count, 1) * years / (years - 1), _DISPERSION)
    matters = not mean / LEAST_FACTOR < count < mean * LEAST_FACTOR
    return bool(matters and _p_value(count, mean, dispersion) < _FALSE_ALARMS)


def table(question: Question, levels: pd.DataFrame, rates: np.ndarray) -> pd.DataFrame:
    """A row for each station and period of some levels, which should be passed at these rates a step."""
    (event,), (c,), observed = question.events, question.events[0].conditions, question.observed
    record, rows, by_year = observed.record, [], []
    order = runs.order_of(record.times, question)
    in_season = in_months(record.times, question.months)
    years, year = np.unique(year_of(record.times), return_inverse=True)
    for j, (site, own) in zip(event.sites, levels.groupby("site", sort=False), strict=True):
        if observed.locations.is_new[j]:
            continue
        values = np.where(in_season, c.sign * record.values[:, j, c.field], np.nan)
        steps = np.bincount(year, np.isfinite(values))
        for period, level, rate in zip(own["years"], own["level"], rates, strict=True):
            spells = runs.find(np.heaviside(values - c.sign * level, 0), order)
            when = year[spells.step[spells.place == question.duration]]
            expected = rate * steps * np.isfinite(level)
            by_year.append((np.bincount(when, minlength=len(years)), expected))
            rows.append((site, period, expected.sum(), len(when)))
    found = pd.DataFrame(rows, columns=["site", "years", "expected", "count"])
    chance = _p_value(
        found["count"].to_numpy(float), found["expected"].to_numpy(float), _DISPERSION
    )
    found["disagrees"] = len(found) * chance < _FALSE_ALARMS
    found["network_disagrees"] = False
    for index in found.groupby("years").groups.values():
        counts, expected = np.swapaxes([by_year[i] for i in index], 0, 1)
        found.loc[index, "network_disagrees"] = network_disagrees(counts, expected)
    return found


def warnings(checked: pd.DataFrame) -> Iterator[str]:
    """Where the record passes a level far more or less often than it should."""
    if len(off := checked[checked["disagrees"]]):
        row = off.iloc[0]
        yield (
            f"The model and the record disagree at {some(off['site'].unique())}. At {row['site']}, the "
            f"record passes the {row['years']:g}-year level in {row['count']} spells, where "
            f"{row['expected']:.3g} are expected."
        )
    if len(off := checked[checked["network_disagrees"]]):
        period = off["years"].min()
        count, expected = off.loc[off["years"] == period, ["count", "expected"]].sum()
        yield (
            f"The model and the record disagree over the network. The stations pass their {period:g}-year "
            f"levels in {count:.0f} spells, where {expected:.0f} are expected. "
            f"So the levels are probably too {'extreme' if count < expected else 'mild'}."
        )
