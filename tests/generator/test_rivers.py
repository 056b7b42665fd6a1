"""Series that rise fast and fall slowly keep their recessions, their delays and their margins."""

import numpy as np
import pytest
from scipy import signal, stats

import jaxext as jx
from jaxext.dependence.persistence import stores
from tests.helpers import days_of, persistent, record, slow

pytestmark = pytest.mark.xdist_group("rivers")
TIMES = days_of(1980, 25)
# A flashy tributary, a slower one, and a slow main stem that lags both by two days.
RECESSIONS, LAGS = (0.5, 0.8, 0.93), (0, 0, 2)


def flows():
    rng = np.random.default_rng(0)
    rain = np.exp(1.3 * rng.normal(size=(len(TIMES), 1)) + 0.5 * rng.normal(size=(len(TIMES), 3)))
    each = zip(rain.T, RECESSIONS, LAGS, strict=True)
    return np.transpose(
        [signal.lfilter([1 - k], [1, -k], np.roll(x, lag)) + 0.1 for x, k, lag in each]
    )


def changes(flow):
    return np.diff(np.log(flow.reshape(-1, flow.shape[-1])), axis=0)


@pytest.fixture(scope="module")
def fit():
    return jx.fit(record(TIMES, flow=flows()), dependence="gaussian", num_samples=5, trend=False)


@pytest.fixture(scope="module")
def drawn(fit):
    return fit.simulate(years=200, estimate_only=True)["flow"].to_numpy()


def test_flows_are_stores_and_weather_is_not():
    z = stats.norm.ppf(stats.rankdata(flows(), axis=0) / (len(TIMES) + 1))
    assert (
        stores.are_stores(z) and not stores.are_stores(z[::-1]) and not stores.are_stores(z[:200])
    )
    assert not stores.are_stores(persistent(0, len(TIMES), 3, 0.95))


def test_each_gauge_recedes_and_lags_as_its_record_does(drawn):
    own, made = changes(flows()), changes(drawn)
    np.testing.assert_allclose((made > 0).mean(axis=0), (own > 0).mean(axis=0), atol=0.04)
    np.testing.assert_allclose(made.std(axis=0), own.std(axis=0), rtol=0.2)
    lagged = [np.corrcoef(made[:, 2], np.roll(made[:, 0], k))[0, 1] for k in range(5)]
    assert np.argmax(lagged) == 2 and max(lagged) > 0.5


def test_each_gauge_keeps_its_margin_and_its_floods(drawn):
    for level in (0.05, 0.5, 0.99):
        by_year = (drawn < np.quantile(flows(), level, axis=0)).mean(axis=1)
        error = by_year.std(axis=0) * np.hypot(200**-0.5, 25**-0.5)
        assert np.all(abs(by_year.mean(axis=0) - level) < 4.5 * error)
    own, made = (
        np.log(flows()[: 25 * 365].reshape(25, 365, 3).max(axis=1)),
        np.log(drawn.max(axis=1)),
    )
    assert np.all(abs(made.mean(axis=0) - own.mean(axis=0)) < 4.5 * own.std(axis=0) / 25**0.5)


@slow
def test_resamples_refit_the_stores_and_keep_the_margins(fit):
    temporal, resamples = fit.fitted.temporal, fit.fitted.resamples
    each = [
        temporal.fitter.fit(resamples[i].weights, temporal.persistence).stores[0] for i in (0, 1)
    ]
    assert (each[0].recession != each[1].recession).any() and (each[0].delay != each[1].delay).any()
    u = fit.simulate(years=200, scale="uniform")["flow"].to_numpy().mean(axis=1)
    assert np.all(abs(u.mean(axis=0) - 0.5) < 4.5 * u.std(axis=0) * np.hypot(200**-0.5, 500**-0.5))


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_a_short_gauge_and_a_new_place_take_a_neighbours_store():
    flow = np.column_stack([flows(), flows()[:, 0]])
    flow[200:, 3] = np.nan
    fit = jx.fit(record(TIMES, [0, 0.1, 0.2, 0.01], flow=flow), method="pairwise", num_samples=5)
    for at in (None, [[0.19, 45.0]]):
        made = changes(fit.simulate(years=20, at=at, estimate_only=True)["flow"].to_numpy())
        assert np.all((made > 0).mean(axis=0) < 0.42)
