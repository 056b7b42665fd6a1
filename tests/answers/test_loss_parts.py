"""The parts of a loss that need no fit."""

import numpy as np
import pytest
from scipy import stats

from jaxext.answers.losses import annual, clause, damage
from tests.helpers import days_of


def one_by_one(losses, window):
    """The hours clause as it is worded: take the largest run of free days, again and again."""
    free, found = np.ones(len(losses), bool), []
    while (free & (losses > 0)).any():
        runs = [
            (start, int(np.cumprod(free[start : start + window]).sum()))
            for start in np.flatnonzero(free & (losses > 0))
        ]
        start, length = max(runs, key=lambda run: losses[run[0] : sum(run)].sum())
        free[start : start + length] = False
        found.append((start, length, losses[start : start + length].sum()))
    return np.transpose(sorted(found))


@pytest.mark.parametrize("window", [1, 2, 3, 7, 500])
@pytest.mark.parametrize("share", [0.15, 1])
def test_events_are_the_largest_runs_and_no_day_counts_twice(window, share):
    rng = np.random.default_rng(window)
    losses = rng.exponential(size=300) * (rng.random(300) < share)
    found = clause.events(losses, window)
    np.testing.assert_allclose(found, one_by_one(losses, window))
    assert found.loss.sum() == pytest.approx(losses.sum())


def test_equal_losses_and_none_at_all():
    found = clause.events(np.ones(10_000), 3)
    assert found.loss.sum() == 10_000 and found.loss.max() == 3
    assert (found.start[1:] >= (found.start + found.length)[:-1]).all()
    assert not clause.by_year(clause.events(np.zeros(9), 3), np.zeros(0, int), 2).any()


def test_curves_are_linear_then_flat_and_never_destroy_more_than_the_value():
    wind, cold = np.array([[10, 20], [0, 0.8]]), np.array([[-10, 0], [0.5, 0]])
    curves = damage.CurveDamage(["wind", "t"], [wind, cold], np.array([100.0, 10.0]))
    values = np.array([[[15, 5], [30, 5]], [[20, -20], [0, -5]], [[99, 0], [99, 0]]], float)
    found = damage.over(curves, [values], days_of(2000, 1)[:3], np.array([True, True, False]))
    np.testing.assert_allclose(found.steps, [48, 102.5, 0])
    np.testing.assert_allclose(found.by_place, [140, 10.5])
    np.testing.assert_allclose(found.beyond, [[0, 8], [100 * 0.5 / 1.3, 0]])
    assert curves.signs.tolist() == [1, -1]


def test_a_function_that_looks_back_is_not_cut_by_blocks(monkeypatch):
    monkeypatch.setattr(damage, "_BLOCK_CELLS", 1)
    values, times = np.random.default_rng(0).random((365, 2, 1)), days_of(2001, 1).astype("M8[s]")

    def weekly(days):
        return days["x"].sum("site").rolling(time=7).sum() * days["time"].dt.month

    function = damage.FunctionDamage(weekly, {"x": {}}, {"site": ["A", "B"]})
    found = damage.over(function, np.array_split(values, 9), times, np.ones(365, bool)).steps
    months = times.astype("M8[M]").astype(int) % 12 + 1
    expected = np.convolve(values.sum(axis=(1, 2)), np.ones(7))[:365] * months
    np.testing.assert_allclose(found[6:], expected[6:])


def test_levels_and_means_beyond_them_are_those_of_the_distribution():
    losses, periods = stats.expon.ppf(np.arange(1, 20_001) / 20_001), np.array([2, 50, 200.0])
    np.testing.assert_allclose(annual.levels(losses, periods), np.log(periods), rtol=1e-6)
    np.testing.assert_allclose(annual.levels(losses, np.array(1e6)), np.log(1e6), rtol=1e-6)
    np.testing.assert_allclose(annual.means_beyond(losses, periods), np.log(periods) + 1, rtol=0.01)
