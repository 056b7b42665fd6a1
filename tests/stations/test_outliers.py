import numpy as np
import pytest
from scipy import stats

from jaxext.stations.outliers import absurd, plausible_range
from tests.helpers import days_of, summer


@pytest.mark.parametrize("tail", [stats.t(2.5), stats.genpareto(0.5, loc=-1), stats.lognorm(1.5)])
def test_the_extremes_of_a_heavy_tail_are_not_absurd_but_a_code_among_them_is(tail):
    samples = tail.rvs((100, 5000), random_state=0)
    alarms = sum(plausible_range(x) != (x.min(), x.max()) for x in samples)
    # Each of two tails is meant to raise an alarm in under 1% of records.
    assert alarms <= stats.binom.isf(1e-3, 100, 0.02)
    coded = np.append(samples[0], [code := 30 * samples[0].max()] * 3)
    assert plausible_range(coded)[1] < code


def test_one_wrong_value_in_a_light_tail_is_absurd_in_any_unit():
    values = np.append(np.random.default_rng(0).normal(size=3000), 15)
    for scale, shift in ((1, 0), (1e-9, 0), (1e9, -1e12)):
        scaled = scale * values + shift
        assert plausible_range(scaled) == (scaled.min(), scaled[:-1].max())


@pytest.mark.parametrize(("day", "value"), [(200, 74.8), (200, -48.0), (15, 38.0)])
def test_a_wrong_value_is_named_though_the_seasons_spread_the_rest(day, value):
    times = days_of(1990, 30)
    series = (
        13 + 11 * summer(times)[:, 0] + np.random.default_rng(0).normal(0, 4, len(times))
    ).round(1)
    assert not absurd(series, times).any()
    series[day] = value
    assert np.flatnonzero(absurd(series, times)).tolist() == [day]
