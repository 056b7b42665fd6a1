"""The record's own counts of steps and of spells."""

import numpy as np
import pytest

import jaxext as jx
from jaxext.frequency.record import Series
from jaxext.inference.prepare import prepare
from tests.helpers import days_of, quiet, record

pytestmark = quiet


def series_of(times, scores, level, duration=1, months=None):
    other = np.random.default_rng(0).random(len(times))
    study = prepare(record(times, a=np.column_stack([scores, other])), margins="uniform")
    event = jx.Event(above={"a": level}, sites="A")
    return Series.of_event(study.ask(event, None, months, None, duration))


def max_autoregressive(seed, n, index):
    """Uniform scores of X_t = max((1 - index) X_(t-1), index Z_t), whose extremal index is ``index``."""
    fresh = np.log(index / np.random.default_rng(seed).standard_exponential(n))
    decay = np.arange(n) * np.log(1 - index)
    return np.exp(-np.exp(-(np.maximum.accumulate(fresh - decay) + decay)))


@pytest.mark.parametrize(
    ("index", "missing", "duration"), [(0.3, 0, 1), (0.3, 0.3, 1), (0.3, 0.3, 3), (0.7, 0.3, 2)]
)
def test_the_rate_of_spells_is_recovered_whatever_the_gaps(index, missing, duration):
    times, rng = days_of(1700, 300), np.random.default_rng(1)
    scores = max_autoregressive(0, len(times), index)
    scores[rng.random(len(times)) < missing / 2] = np.nan
    kept = rng.random(len(times)) > missing / 2
    seen = series_of(times[kept], scores[kept], 0.99, duration).spells.frequency()
    # This far out, each further step of a spell follows with the chance 1 - index.
    truth = 0.01 * index * (1 - index) ** (duration - 1)
    assert abs(np.log(seen.rate / truth)) < 4 * seen.hits**-0.5


def test_the_ends_of_seasons_and_gaps_join_nothing():
    times = days_of(2000, 2)
    months = times.astype("M8[M]").astype(int) % 12 + 1
    times = times[np.isin(months, [7, 8]) & (times != np.datetime64("2001-07-03"))]
    hot = ["2000-08-30", "2000-08-31", "2001-07-01", "2001-07-02", "2001-07-04", "2001-07-05"]
    scores = np.random.default_rng(0).uniform(0.01, 0.9, len(times))
    scores[np.isin(times, np.array(hot, "M8[D]"))] = 0.99
    series = series_of(times, scores, 0.95, months=[7, 8])
    spells = series.episodes()
    assert spells["length"].tolist() == [2, 2, 2] and spells["gap"].tolist() == [False, True, False]
    assert series.spells.frequency()[:2] == (2, len(times) - 1), (
        "the third may have begun in the gap"
    )
