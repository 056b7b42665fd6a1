import jax
import numpy as np

from jaxext.questions.conditions import Condition
from jaxext.questions.events import Resolved
from jaxext.questions.statistics import HighestPassed

HOT_AND_DRY = [Condition(0, 1, 0, False, 0), Condition(1, -1, 0, False, 0)]


def compiled(statistic, *arguments):
    return np.asarray(jax.jit(type(statistic).__call__)(statistic, *arguments))


def test_the_record_and_simulations_are_judged_alike_gaps_and_all():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((500, 7, 2)) < 0.2, np.nan, rng.normal(size=(500, 7, 2)))
    values, date = values.astype(np.float32), rng.integers(3, size=500)
    thresholds = (rng.normal(size=(2, 3, 7)) / 2 + [[[-0.5]], [[0.5]]]).astype(np.float32)
    statistic = Resolved(HOT_AND_DRY, np.arange(7), 0.5).statistic([0, 1], thresholds)
    on_record = statistic(values, date)
    np.testing.assert_allclose(compiled(statistic, values, date), on_record, atol=1e-3)
    passed = (values[..., 0] > thresholds[0][date]) & (values[..., 1] < thresholds[1][date])
    reported = np.isfinite(values).all(axis=2).sum(axis=1)
    np.testing.assert_array_equal(np.isnan(on_record), reported < 4)
    np.testing.assert_array_equal(
        on_record > 0, (2 * passed.sum(axis=1) >= reported) & (reported >= 4)
    )


def test_a_day_stands_above_the_number_of_each_version_that_it_passes():
    rng = np.random.default_rng(0)
    values, date = rng.normal(size=(2000, 5, 2)).astype(np.float32), np.zeros(2000, np.int32)
    rising = np.cumsum(rng.random((9, 1, 5)) / 2 * (np.arange(9) != 4)[:, None, None], axis=0) - 1.5
    thresholds = np.stack([rising, np.ones_like(rising)]).astype(np.float32)
    event = Resolved(HOT_AND_DRY, np.arange(5), 0.4)
    found = compiled(HighestPassed(event.statistic([0, 1], thresholds)), values, date)
    for m in range(9):
        passes = event.statistic([0, 1], thresholds[:, m])(values, date) > 0
        assert 0 < passes.mean() < 1 and np.array_equal(found > m, passes)
