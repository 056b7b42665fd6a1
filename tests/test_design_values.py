"""The yardstick of ``benchmarks.design_values``."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import design_values, l_moments
from tests.helpers import correlated, days_of, record

PERIODS = design_values.PERIODS
EVENLY = (np.arange(20_000) + 0.5) / 20_000


def test_l_moments_are_scipys():
    sample = np.random.default_rng(0).gumbel(size=30)
    np.testing.assert_allclose(l_moments.moments(sample), stats.lmoment(sample, [1, 2, 3]))


@pytest.mark.parametrize("shape", [-0.2, 1e-4, 0.3])
def test_the_gev_gives_back_the_levels_of_scipys(shape):
    law = stats.genextreme(shape, 50, 7)
    np.testing.assert_allclose(l_moments.gev(law.ppf(EVENLY), PERIODS), law.isf(1 / PERIODS), 1e-3)


def test_so_do_the_gumbel_and_the_peaks():
    law = stats.gumbel_r(50, 7)
    truth = law.isf(1 / PERIODS)
    np.testing.assert_allclose(l_moments.gumbel(law.ppf(EVENLY), PERIODS), truth, 1e-3)
    days = stats.gumbel_r(50 - 7 * np.log(365), 7).rvs((2000, 365), random_state=0)
    # 6,000 peaks give the scale within 2%, and the highest level lies five scales out.
    np.testing.assert_allclose(l_moments.peaks(days, PERIODS, 1), truth, atol=3 * 0.02 * 5 * 7)


def test_the_true_process_scores_best_and_is_passed_as_often_as_it_should_be():
    times = days_of(1901, 100)
    data = record(times, a=correlated(0, len(times), 5))
    truth = correlated(1, 600 * 365, 5).reshape(600, 365, 5)
    rng = np.random.default_rng(0)
    right, high = (
        design_values.study(
            data, "-", lambda _, signs, x=x: design_values.counted(x * truth, signs)
        )["-"]
        for x in (1, 1.3)
    )
    (ours, *baselines), (wrong, *_) = (design_values.scores(x, rng) for x in (right, high))
    assert ours[0] < min(x[0] for x in baselines)
    assert wrong[0] - ours[0] > 3 * np.std(wrong[1:] - ours[1:])
    # The statistics share their 100 years, of which ten should pass the first level.
    assert abs(design_values.passed(right)[0, 0] - 1) < 3 * 0.3 > design_values.passed(high)[0, 0]
