import numpy as np
import pytest
from scipy import stats

from jaxext.frequency import interval, tie
from jaxext.frequency.counts import Counts

HEIGHTS = np.arange(0.5, 6, 0.25)
MODEL = stats.norm.sf(HEIGHTS)
YEARS, DRAWS = 40, 40


def tied(truth, seed, draws=0):
    """The errors that a record of Poisson events with the true rates gives the model."""
    rng = np.random.default_rng(seed)
    between = rng.poisson(365 * -np.diff(truth, append=0), (YEARS, len(truth)))
    counts = Counts(np.cumsum(between[:, ::-1], axis=1)[:, ::-1], np.full(YEARS, 365.0))
    weights = np.vstack([np.ones(YEARS), rng.dirichlet(np.ones(YEARS), draws) * YEARS])
    normal = rng.normal(size=(draws, tie.DRAW_SIZE))
    return tie.fit(np.tile(MODEL, (1 + draws, 1)), HEIGHTS, counts, weights, normal)


def test_a_right_model_is_moved_less_than_the_record_is_noisy():
    errors = np.array([tied(MODEL, seed)[0] for seed in range(40)])
    assert np.all(abs(errors.mean(axis=0)) < 3.5 * stats.sem(errors))
    assert np.all(errors.std(axis=0) < 1.3 * (YEARS * 365 * MODEL) ** -0.5)


@pytest.mark.parametrize("power", [0.8, 1.25])
def test_a_gap_that_grows_is_followed_in_the_record_and_carried_beyond_it(power):
    truth = MODEL[0] * (MODEL / MODEL[0]) ** power
    gap, errors = np.log(truth / MODEL), np.array([tied(truth, seed)[0] for seed in range(20)])
    expected = YEARS * 365 * truth
    judged, beyond = expected > 20, (expected < 1) & (expected > 0.01)
    assert np.all(abs(errors - gap).mean(axis=0)[judged] < 2 * expected[judged] ** -0.5)
    assert np.all(errors.mean(axis=0)[beyond] / gap[beyond] > 0.6)


def test_intervals_hold_a_truth_that_is_drawn_like_the_models_error():
    rng, held, rung = np.random.default_rng(0), [], 14
    for seed in range(150):
        truth = MODEL * (MODEL / MODEL[0]) ** rng.normal(0, 0.05)
        low, high = interval.ends(tied(truth, seed, DRAWS)[:, rung], YEARS)
        held.append(low < np.log(truth / MODEL)[rung] < high)
    assert sum(held) >= stats.binom.ppf(0.005, 150, 0.95) > stats.binom.isf(0.005, 150, 0.8)


def test_with_no_record_the_model_stands():
    counts = Counts(np.zeros((3, len(MODEL))), np.zeros(3))
    normal = np.random.default_rng(0).normal(size=(5, tie.DRAW_SIZE))
    error = tie.fit(np.tile(MODEL, (6, 1)), HEIGHTS, counts, np.ones((6, 3)), normal)
    assert not error[0].any() and error[1:, -1].std() > error[1:, 2].std() > 0
