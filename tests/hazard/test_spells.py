import numpy as np
import pytest

import jaxext as jx
from jaxext.hazard import runs
from jaxext.hazard.question import Question
from jaxext.model.examples import PAPER_STUDY
from jaxext.stations.time_step import time_step
from tests.helpers import days_of, known_fit, record

ALONE = jx.Params(
    **{k: v[:1] if np.ndim(v) else v for k, v in PAPER_STUDY.to_dict().items()} | {"rho": []}
)


def max_autoregressive(seed, n, index):
    """Uniform scores of X_t = max((1 - index) X_(t-1), index Z_t), whose extremal index is ``index``."""
    fresh = np.log(index / np.random.default_rng(seed).standard_exponential(n))
    decay = np.arange(n) * np.log(1 - index)
    return np.exp(-np.exp(-(np.maximum.accumulate(fresh - decay) + decay)))


def runs_of(times, happened, months=None):
    times = times.astype("M8[s]")
    order = runs.order_of(
        times, Question("", [], months, times, 365, time_step(times), np.arange(len(times)))
    )
    return runs.find(np.asarray(happened, float), order)


@pytest.mark.parametrize(("index", "missing"), [(0.3, 0), (0.3, 0.3), (0.7, 0.3)])
def test_the_extremal_index_and_long_spells_are_recovered_whatever_the_gaps(index, missing):
    times, rng = days_of(1700, 500), np.random.default_rng(1)
    happened = np.where(
        rng.random(len(times)) < missing / 2,
        np.nan,
        max_autoregressive(0, len(times), index) > 0.99,
    )
    kept = rng.random(len(times)) > missing / 2
    on, off = runs_of(times[kept], happened[kept]).counts(3)
    chances = on / (on + off)
    assert np.all(np.abs(chances - (1 - index)) < 4.5 * np.sqrt(index * (1 - index) / (on + off)))
    long = runs.spells_per_step(chances, 3) / (index * (1 - index) ** 2)
    assert abs(np.log(long)) < 4.5 / off[-1] ** 0.5


def test_the_ends_of_seasons_and_gaps_join_nothing():
    times = np.array(
        [
            "2000-08-30",
            "2000-08-31",
            "2001-07-01",
            "2001-07-02",
            "2001-07-04",
            "2001-07-05",
            "2001-07-06",
        ],
        "M8[D]",
    )
    found = runs_of(times, [1, 1, 1, 1, 1, 1, 0], [7, 8])
    assert found.place.tolist() == [1, 2, 1, 2, 1, 2]
    np.testing.assert_array_equal(found.goes_on, [1, 0, 1, np.nan, 1, 0])


@pytest.fixture(scope="module")
def fit():
    times = days_of(1960, 60)
    scores = np.transpose([max_autoregressive(seed, len(times), 0.4) for seed in (2, 3)])
    return known_fit(record(times, a=scores.clip(1e-9, 1 - 1e-9)), ALONE, margins="uniform")


@pytest.mark.parametrize(("level", "duration"), [(0.99, 1), (0.99, 3), (0.99999, 1), (0.99999, 12)])
def test_spells_a_year_hold_the_truth_and_say_where_they_come_from(fit, level, duration):
    risk = fit.risk(jx.Event(above={"a": level}, sites="A"), duration=duration)
    truth = 365.2425 * (1 - level) * 0.4 * 0.6 ** (duration - 1)
    for true, found, ends in [
        (truth, risk.spells_per_year, risk.spells_interval),
        (duration - 1 + 1 / 0.4, risk.spell_length, risk.spell_length_interval),
    ]:
        low, high = 2 * np.log(np.array(ends) / found)
        assert low < np.log(true / found) < high, "within twice the interval's reach"
    assert risk.spell_return_period_years == 1 / risk.spells_per_year
    assert ("a milder event, a above 0.99" in risk.notes[0]) == (level > 0.99)
    assert ("extrapolated" in risk.notes[0]) == (duration == 12)
    marks = "".join(np.where(fit.data["a"][:, 0] > level, "x", " ")).split()
    assert risk.episodes["length"].tolist() == [len(x) for x in marks if len(x) >= duration]
    assert risk.observed_spells_per_year == pytest.approx(len(risk.episodes) / 60, rel=0.01)
    if level == 0.99:
        assert risk.spells_interval[1] < 3 * risk.spells_interval[0]


def test_a_duration_is_whole_and_goes_with_no_given_event(fit):
    event = jx.Event(above={"a": 0.9}, sites="A")
    with pytest.raises(jx.InputError, match="duration"):
        fit.risk(event, duration=0)
    with pytest.raises(jx.InputError, match="no given event"):
        fit.risk(event, given=event, duration=2)
