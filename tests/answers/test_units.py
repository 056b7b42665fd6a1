"""No answer depends on a field's unit, or on the zero of one that is unbounded."""

import functools

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxext as jx
from tests.helpers import correlated, days_of, pairwise_shape, record, summer

pytestmark = [pairwise_shape, pytest.mark.slow]
TIMES = days_of(2000, 10)
NOISE = correlated(0, len(TIMES), 4)
# Each field, with a threshold that lies on one of its rounded values, and whether it is unbounded.
FIELDS = {
    "rounded": (np.round(3 + 9 * summer(TIMES) + 4 * NOISE), 15, True),
    "heavy": (10 * stats.t(2.5).ppf(stats.norm.cdf(NOISE)), 40, True),
    "wet": (np.round(6 * np.maximum(NOISE - 0.3, 0) ** 1.5, 1), 8, False),
    "skewed": (30 * np.exp(0.8 * NOISE + summer(TIMES) / 2), 150, False),
}


@functools.cache
def answers(name, scale=1.0, shift=0.0):
    values, threshold, _ = FIELDS[name]
    data = record(TIMES, **{name: scale * (values + shift)})
    event = jx.Event(above={name: scale * (threshold + shift)}, share=0.5)
    stated = {name: None} if shift else None
    risk = jx.risk(data, event, months=[7], bounds=stated, num_resamples=5)
    levels = jx.return_levels(risk.fit, above=[name], months=[7], periods=[2, 50]).table
    return risk, levels[["level", "low", "high"]].to_numpy() / scale - shift


@pytest.mark.parametrize("name", FIELDS)
@settings(
    max_examples=2,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
@given(power=st.floats(-9, 9).filter(bool), shift=st.floats(-3000, 3000))
@example(power=-9, shift=273.15)
@example(power=9, shift=-1e4)
def test_risks_and_levels_are_the_same_in_any_unit(name, power, shift):
    risk, levels = answers(name)
    other, other_levels = answers(name, 10.0**power, shift * FIELDS[name][2])
    # The runs share their random numbers, so one Monte Carlo error is ample.
    error = risk.monte_carlo_error / risk.probability
    assert other.observed_days == risk.observed_days > 0 and error < 0.05
    for quantity in ("probability", "interval", "spells_per_year"):
        np.testing.assert_allclose(getattr(other, quantity), getattr(risk, quantity), rtol=error)
    # A ladder's chances have an error of 7%, and its two periods are 25 times apart.
    np.testing.assert_allclose(other_levels, levels, atol=0.07 / np.log(25) * np.ptp(levels[:, 0]))
