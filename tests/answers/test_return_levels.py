import numpy as np
import pytest
from scipy import stats

import jaxext as jx
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import days_of, known_fit, record, slow, small_data, temperatures

YEAR = 365.2425


@pytest.fixture(scope="module")
def fit():
    times = days_of(1990, 20).astype("M8[s]")
    return known_fit(
        small_data(days=len(times)).assign_coords(time=times), PAPER_STUDY, margins="uniform"
    )


@pytest.fixture(scope="module")
def days(fit):
    return jx.simulate(PAPER_STUDY, 400_000, at=fit.data, seed=5)


def as_often(happened, years):
    """Days are independent, so nearly each is a spell. The ladder's own error is about 7%."""
    expected = len(happened) / YEAR / years
    return abs(np.log(happened.sum() / expected)) < 4.5 * np.hypot(expected**-0.5, 0.07)


def test_levels_at_half_the_sites_against_brute_force(fit, days):
    found = jx.return_levels(fit, below="b", periods=[1, 10])
    for years, level in found.table[["years", "level"]].to_numpy():
        assert as_often(((days["b"] < level).sum("site") >= 3).to_numpy(), years)
    lowest = np.sort(fit.data["b"].median("site"))
    assert found.record["level"].iloc[0] == lowest[0] and found.record["years"].iloc[
        0
    ] == pytest.approx(20, 0.01)
    ax = jx.plot.return_levels(found)
    assert ax.get_ylabel() == "b" and len(ax.lines) == 2


def test_joint_curves_against_brute_force(fit, days):
    found = jx.return_levels(fit, above=["a", "b"], periods=[2], share=0.4)
    assert len(found.table) > 9 and np.ptp(found.table["level_1"]) > 0.5
    for years, a, b in found.table.to_numpy():
        assert as_often((((days["a"] > a) & (days["b"] > b)).sum("site") >= 2).to_numpy(), years)
    time, a, b = found.record.iloc[100]
    day = fit.data.sel(time=time)
    assert ((day["a"] >= a) & (day["b"] >= b)).sum() == 2


@pytest.mark.parametrize("margins", ["shaped", "ranks"])
@slow
def test_rain_at_one_site_against_scipys_pareto_fit(margins):
    times, rng = days_of(1960, 60), np.random.default_rng(0)
    amounts = stats.genpareto.rvs(0.1, scale=7, size=(len(times), 2), random_state=rng)
    rain = np.round(amounts * (rng.random(amounts.shape) < 0.35), 1)
    data = record(times, prcp=rain, other=rng.normal(size=rain.shape))
    fit = known_fit(data, PAPER_STUDY, margins=margins, pairwise=True)
    table = jx.return_levels(fit, above="prcp", sites="A").table
    excess = rain[rain[:, 0] > 20, 0] - 20.05

    def levels(sample):
        xi, _, scale = stats.genpareto.fit(sample, floc=0)
        return 20.05 + stats.genpareto.isf(60 / table["years"] / len(sample), xi, scale=scale)

    error = np.std([levels(rng.choice(excess, len(excess))) for _ in range(12)], axis=0)
    # Both come from the same values, so they differ by less than two independent estimates would.
    assert np.all(np.abs(table["level"] - levels(excess)) < 2 * 2**0.5 * error)
    widths = (table["high"] - table["low"]) / (2 * 1.96 * error)
    assert np.all((widths > 0.5) & (widths < 4))


def test_questions_that_have_no_levels(fit):
    undated = known_fit(small_data(), PAPER_STUDY)
    wet = known_fit((temperatures() - 20).clip(0), PAPER_STUDY, pairwise=True)
    for source, asked, cause in [
        (fit, {}, "one field or of two"),
        (fit, {"above": "a", "periods": [0]}, "Periods are in years"),
        (undated, {"above": "a"}, "need dates"),
        (wet, {"below": "a"}, "no return levels.*atom at 0"),
    ]:
        with pytest.raises(jx.InputError, match=cause):
            jx.return_levels(source, **asked)
