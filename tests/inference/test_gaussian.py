import numpy as np
import pytest
from scipy import stats

import jaxext as jx
from jaxext.inference.pairwise import correlations
from tests.helpers import correlated, days_of, near, parse_page, record, slow, summer

TIMES = days_of(2000, 20)
EVENT = jx.Event(above={"t": "q0.8", "prcp": "q0.8"}, share=0.5)


@pytest.fixture(scope="module")
def data():
    """Every two series have a correlation of 0.7 from October to March, and else of 0.3."""
    winter = (TIMES.astype("M8[M]").astype(int) % 12 + 3) % 12 < 6
    z = np.where(
        winter[:, None], correlated(0, len(TIMES), 8, 0.7), correlated(1, len(TIMES), 8, 0.3)
    )
    return record(TIMES, t=8 * summer(TIMES) + z[:, :4], prcp=5 * np.maximum(z[:, 4:] - 0.3, 0))


@pytest.fixture(scope="module")
def fit(data):
    return jx.fit(data, dependence="gaussian", num_samples=8)


def test_each_season_has_the_records_correlations_although_rain_is_censored(fit):
    table = fit.summary().set_index("season", append=True)
    for season, truth in (("Dec-Feb", 0.7), ("Jun-Aug", 0.3)):
        # Under half of rain's values say more than that it was dry.
        error = (1 - truth**2) / (0.38 * len(TIMES) / 4) ** 0.5
        assert np.all(abs(table.xs(season, level="season")["estimate"] - truth) < 4 * error)
    assert fit.method == "pairwise" and fit.converged and "Gaussian copula" in repr(fit)
    assert not fit.tail_classes()["probability_ad"].any() and not fit.misfit()["misfit"].any()


@pytest.mark.slow
def test_its_risks_are_near_the_truth_and_the_same_from_its_file(fit, tmp_path):
    z = correlated(2, 400_000, 8, 0.7) > stats.norm.ppf(0.8)
    risk = fit.risk(EVENT, months=[1, 2])
    assert near(risk, np.mean((z[:, :4] & z[:, 4:]).sum(axis=1) >= 2))
    assert "Gaussian copula" in risk.model and risk.independent < risk.probability / 2
    fit.save(tmp_path / "fit.nc")
    again = jx.risk(tmp_path / "fit.nc", EVENT, months=[1, 2])
    assert (again.probability, again.interval) == (risk.probability, risk.interval)


def test_it_simulates_at_its_stations_and_says_what_it_cannot_do(fit):
    drawn = fit.simulate(3650, scale="data")
    assert abs((drawn["prcp"] == 0).mean() - stats.norm.cdf(0.3)) < 4.5 * 0.5 / 3650**0.5
    for ask in (lambda: fit.params, lambda: fit.simulate(grid=3)):
        with pytest.raises(jx.InputError, match=r"Gaussian copula.*without `dependence`"):
            ask()


@slow
def test_it_is_backtested_and_reported(data, tmp_path):
    short = data[["t"]].sel(time=data["time"].dt.month.isin([1, 2]))
    jx.report(jx.fit(short, dependence="gaussian", num_samples=5), tmp_path / "fit.html")
    _, words = parse_page(tmp_path / "fit.html")
    assert (
        "Gaussian copula" in words and "disagree on 0 of 4" in words and "fitted without" in words
    )


def test_pairs_that_never_overlap_take_the_correlation_of_others_as_far_apart():
    positions = np.arange(12.0)[:, None] * [1, 0]
    truth = np.exp(-abs(positions[:, :1] - positions[:, 0]) / 4)
    z = np.random.default_rng(0).multivariate_normal(np.zeros(12), truth, 4000)
    z[:2000, 0] = z[2000:, 2] = np.nan
    by_pair = correlations.Series.from_scores(z, np.zeros((2, *z.shape))).correlations(
        np.ones(len(z))
    )
    found = correlations.completed(by_pair, positions)
    assert np.isnan(by_pair).sum() == 2 and np.linalg.eigvalsh(found).min() > 0
    assert abs(found - truth).max() < 4.5 / 2000**0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dependence": "student"}, "choose factor or gaussian"),
        ({"dependence": "gaussian", "method": "posterior"}, 'only with `method="pairwise"`'),
        ({"dependence": "gaussian", "nugget": True}, "nugget cannot be set"),
        ({"cuts": [0.1, 0.9], "method": "posterior"}, "`cuts` goes only with"),
        ({"pair_by_pair": True, "method": "posterior"}, "`pair_by_pair` goes only with"),
        ({"reverse": "wind", "method": "pairwise"}, "`reverse` names wind"),
        ({"cuts": [0.5]}, "2 to 8 different levels"),
        ({"cuts": [5, 95]}, "from 0.005 to 0.995"),
        ({"tail_share": 0.6, "method": "pairwise"}, "`tail_share` must be from"),
    ],
)
def test_choices_that_do_not_go_together_are_refused(data, options, cause):
    with pytest.raises(jx.InputError, match=cause):
        jx.fit(data, **options)
