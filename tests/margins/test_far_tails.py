"""Far tails of shaped margins, on records whose true distribution is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.margins import site_levels
from jaxext.margins.resamples import Resamples
from jaxext.stations.calendar import in_months
from tests.helpers import correlated, days_of, record, summer

TIMES = days_of(1980, 40)
YEAR = days_of(2001, 1).astype("M8[s]")
NOISE = correlated(0, len(TIMES), 4)
PERIODS = np.array([2, 10, 100])
pytestmark = pytest.mark.filterwarnings("ignore:Far from all other values")


def levels(margin, sign=1, periods=PERIODS):
    """(periods, sites): passed on one day in so many years."""
    count = margin.table().mean.shape[-1]
    return site_levels.levels_of(margin, count, sign, 1 / (365 * np.asarray(periods)), YEAR)


def true_levels(survival, periods=PERIODS):
    """Given the chance on each day of the year."""
    return np.array(
        [optimize.brentq(lambda x, t=t: survival(x).sum() * t - 1, 1e-3, 1e5) for t in periods]
    )


def rarity_error(margin, sign, truth, site=0):
    """The logarithm of the margin's chance beyond the true levels, over the true chance."""
    own = margin.at(np.array([site]))
    return np.log(site_levels.chances_of(own, sign, truth[:, None], YEAR)[:, 0] * 365 * PERIODS)


def standard_errors(years=40):
    """Of that logarithm, for a Pareto fit to one site's top 3%, with a shape known within 0.05."""
    count = 0.03 * 365 * years
    depth = np.log(0.03 * 365 * PERIODS)
    return np.sqrt((1 + depth**2) / count + (0.05 * depth**2 / 2) ** 2)


def river(times, z):
    return 40 * np.exp(0.9 * summer(times) + 0.3 * z)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dam_keeps_its_limit_though_its_neighbours_have_none(sign):
    flow = river(TIMES, NOISE)
    limit = np.quantile(flow[:, 0], 0.99)
    spill = np.random.default_rng(1).normal(0, 0.005 * limit, len(TIMES))
    flow[:, 0] = np.where(flow[:, 0] > limit, limit + spill, flow[:, 0])
    margins = jx.fit_margins(record(TIMES, level=sign * flow), bounds={"level": None})
    found = sign * levels(margins.by_field[0], sign)
    np.testing.assert_allclose(found[:, 0], limit, rtol=0.05)
    assert found[-1, 1:].min() > 1.3 * limit


@pytest.mark.parametrize("months", [[8, 9, 10], [12, 1, 2]])
def test_rare_storms_of_another_season_decide_the_far_tail_and_come_in_that_season(months):
    rng, storm = np.random.default_rng(2), stats.gumbel_r(260, 70)
    rate = in_months(YEAR, months) / 92
    flow = river(TIMES, NOISE)
    hit = rng.random(len(TIMES)) < in_months(TIMES, months) / 92
    flow[hit, 0] = storm.rvs(hit.sum(), random_state=rng)
    (margin,) = jx.fit_margins(record(TIMES, flow=flow)).by_field

    def survival(x):
        ordinary = stats.norm.sf((np.log(x / 40) - 0.9 * summer(YEAR)[:, 0]) / 0.3)
        return rate * storm.sf(x) + (1 - rate) * ordinary

    truth = true_levels(survival)
    # Forty storms give their scale within a sixth, and that is carried to the level.
    error = np.hypot(1, np.log(PERIODS)) / np.sqrt(40)
    assert np.all(abs(rarity_error(margin, 1, truth)) < 3 * error)
    beyond = 1 - margin.to_scores(np.full((365, 4), truth[1]), YEAR)
    assert beyond[in_months(YEAR, months), 0].sum() > 0.6 * beyond[:, 0].sum()
    assert levels(margin)[-1, 1:].max() < 0.8 * truth[-1]


@pytest.mark.parametrize("sign", [1, -1])
def test_both_tails_of_a_bounded_field(sign):
    (margin,) = jx.fit_margins(record(TIMES, flow=river(TIMES, NOISE))).by_field

    def beyond(x):
        return stats.norm.sf(sign * (np.log(x / 40) - 0.9 * summer(YEAR)[:, 0]) / 0.3)

    errors = [rarity_error(margin, sign, true_levels(beyond), site) for site in range(4)]
    assert np.all(np.abs(errors) < 3 * standard_errors())


def test_amounts_beside_an_atom():
    law, scale = stats.genpareto(0.15), 6 + 3 * summer(TIMES)
    rain = scale * law.isf(np.minimum(stats.norm.sf(NOISE) / 0.4, 1))
    (margin,) = jx.fit_margins(record(TIMES, prcp=rain.round(1))).by_field
    truth = true_levels(lambda x: 0.4 * law.sf(x / (6 + 3 * summer(YEAR)[:, 0])))
    errors = [rarity_error(margin, 1, truth, site) for site in range(4)]
    assert np.all(np.abs(errors) < 3 * standard_errors())


def test_the_tail_moves_with_the_climate():
    warming = np.linspace(0, 6, len(TIMES))[:, None]
    data = record(TIMES, tmax=20 + 8 * summer(TIMES) + 2 * NOISE + warming)
    margins = jx.fit_margins(data, trend=True)
    for year, shift in ((1980, 0.07), (2019, 5.93)):
        mean = 20 + 8 * summer(YEAR)[:, 0] + shift
        truth = true_levels(lambda x, mean=mean: stats.norm.sf(x, mean, 2))
        error = rarity_error(margins.by_field[0].held(margins.climate(year)), 1, truth)
        assert np.all(abs(error) < 3 * standard_errors())


@pytest.mark.slow
def test_a_place_with_no_station_has_the_tail_of_those_around_it():
    data = record(TIMES, flow=river(TIMES, NOISE) * (1 + 2 * (summer(TIMES) < -0.8) * NOISE**2 / 4))
    fit = jx.fit(data, method="pairwise", num_samples=5)
    place = pd.DataFrame({"site": ["new"], "lon": [6.0], "lat": [45.6]})
    there, own = (
        np.quantile(fit.simulate(years=300, at=at, estimate_only=True)["flow"].max("day"), 0.9, 0)
        for at in (place, None)
    )
    assert 0.85 * own.min() < there[0] < 1.15 * own.max()


def test_resamples_spread_as_estimates_do_from_one_record_to_the_next():
    times, estimates, spreads = days_of(2000, 12), [], []
    for seed in range(12):
        study = prepare(record(times, flow=river(times, correlated(seed, len(times), 2))))
        estimates.append(np.log(levels(study.margins.by_field[0], periods=[100])[0, 0]))
        each = Resamples(study.record, 0, {})
        drawn = [levels(each[i].fit()[0][0], periods=[100])[0, 0] for i in range(4)]
        spreads.append(np.var(np.log(drawn), ddof=1))
    # Resamples also draw the priors, which these records all share, so they may spread further.
    assert stats.f.ppf(0.005, 36, 11) < np.mean(spreads) / np.var(estimates, ddof=1) < 9


@pytest.mark.parametrize(("value", "count"), [(9999.0, 30), (5000.0, 1)])
def test_an_absurd_value_or_a_code_leaves_the_tail_about_as_it_was(value, count):
    flow = river(TIMES, NOISE)
    clean = levels(jx.fit_margins(record(TIMES, flow=flow)).by_field[0])
    flow[200 : 200 + 400 * count : 400, 0] = value
    spoiled = levels(jx.fit_margins(record(TIMES, flow=flow)).by_field[0])
    np.testing.assert_allclose(spoiled, clean, rtol=0.1)
