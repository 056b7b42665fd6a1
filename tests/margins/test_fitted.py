import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.margins import pareto
from tests.helpers import small_data, temperatures


@pytest.mark.parametrize("seed", range(16))
def test_round_trip_for_any_date_and_beyond_the_record(seed):
    rng, kind = np.random.default_rng(seed), ("seasonal", "ranks", "pooled", "shaped")[seed % 4]
    data = temperatures(seed=seed).round(int(rng.integers(1, 4)))
    data = data.where(rng.random((730, 5)) > 0.1)
    margins = jx.fit_margins(data, kind, trend=seed % 8 in (0, 3))
    xr.testing.assert_allclose(margins.to_values(margins.to_scores(data)), data, atol=1e-8)
    levels = np.sort(stats.logistic.cdf(rng.uniform(-14, 14, 400)))
    dates = np.full(400, np.datetime64("2031-07-15", "s"))
    scores = xr.Dataset({"a": (("time", "site"), levels[:, None])}, {"time": dates, "site": ["p2"]})
    values = margins.to_values(scores)
    assert np.all(np.diff(values["a"][:, 0]) > 0)
    xr.testing.assert_allclose(margins.to_scores(values), scores, rtol=1e-7)


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.3])
def test_shape_has_scipys_sign(xi):
    excesses = stats.genpareto.rvs(xi, scale=2, size=5000, random_state=0)
    scale, found = pareto.fit(excesses)
    assert abs(found - xi) < 4.5 * (1 + xi) / 5000**0.5
    assert (found, scale) == pytest.approx(stats.genpareto.fit(excesses, floc=0)[::2], abs=0.02)


def test_a_bounded_margin_has_a_finite_endpoint_beyond_the_data():
    data = small_data(days=3000)
    margins = jx.fit_margins(data, "ranks")
    end = margins.to_values(xr.ones_like(data.isel(time=[0])))
    assert (margins.dataset["xi"] < 0).all()
    assert ((end["a"] > data["a"].max("time")) & (end["a"] < 1.05)).all()
    assert (margins.to_scores(end + 0.1)["a"] == 1).all()


def test_ranks_average_ties_and_pool_as_the_paper_does():
    data = small_data().round(1)
    values = data["a"].to_numpy()
    by_site, pooled = (
        jx.fit_margins(data, kind).dataset["score"].sel(field="a") for kind in ("ranks", "pooled")
    )
    np.testing.assert_allclose(
        by_site,
        ((values[:, None] > values).sum(1) + ((values[:, None] == values).sum(1) + 1) / 2) / 41,
    )
    np.testing.assert_allclose(pooled, stats.rankdata(values).reshape(40, 5) / 201)


@pytest.mark.parametrize("kind", ["shaped", "seasonal"])
def test_margins_remove_mean_variance_and_trend(kind):
    data = temperatures(days=3650)
    warming = data + 0.5 * (data["time"].dt.year + data["time"].dt.dayofyear / 365 - 2019)
    scores = jx.fit_margins(warming, kind, trend=True).dataset["score"].sel(field="a", site="p1")
    groups = [scores.where(scores["time"].dt.season == s, drop=True) for s in ("DJF", "JJA")]
    groups += [scores[:900], scores[-900:]]
    assert min(stats.kstest(group, "uniform").pvalue for group in groups) > 1e-3
    assert (
        stats.kstest(
            jx.fit_margins(warming, kind, trend=False).dataset["score"][:900, 0, 0], "uniform"
        ).pvalue
        < 1e-6
    )


def test_default_kind_and_months_outside_the_record():
    data = temperatures()
    assert [jx.fit_margins(x).kind for x in (data, data.isel(time=slice(100)), small_data())] == [
        "shaped",
        "ranks",
        "ranks",
    ]
    summer = jx.fit_margins(data.sel(time=data["time"].dt.season == "JJA"))
    with pytest.warns(jx.DataWarning, match="months with no record"):
        summer.to_scores(data.isel(time=[0]))


def test_uniform_margins_need_scores():
    with pytest.raises(jx.InputError, match=r"a is .* at site p1, time 2019-01-01"):
        prepare(temperatures(days=100) + 50, margins="uniform")
