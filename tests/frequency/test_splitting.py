import numpy as np
import pytest
from scipy import signal, stats

import jaxext as jx
from jaxext.frequency.record import step_counts
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import days_of, known_fit, record, slow, small_data, temperatures

HOT = jx.Event(above={"a": "q0.9", "b": "q0.8"}, share=0.5)


@pytest.fixture(scope="module")
def fit():
    return known_fit(small_data(days=500), PAPER_STUDY, margins="uniform")


@pytest.fixture(scope="module")
def days(fit):
    return jx.simulate(PAPER_STUDY, 400_000, at=fit.data, seed=5)


def agrees(risk, happened):
    return abs(risk.model_probability - happened.mean()) < 4.5 * np.hypot(
        risk.monte_carlo_error, happened.std() / len(happened) ** 0.5
    )


@pytest.mark.parametrize(
    "event",
    [
        jx.Event(above={"a": "q0.999999"}, sites=["p2"]),
        jx.Event(below={"b": "q0.000001"}, sites="p1"),
    ],
)
def test_one_in_a_million_at_one_site(fit, event):
    risk = fit.risk(event)
    assert (
        risk.monte_carlo_error < 1e-7
        and abs(risk.model_probability - 1e-6) < 4.5 * risk.monte_carlo_error
    )


def test_joint_event_shares_and_independent_fields_against_brute_force(fit, days):
    risk, passed = fit.risk(HOT), ((days["a"] > 0.9) & (days["b"] > 0.8)).sum("site").to_numpy()
    assert agrees(risk, passed >= 3)
    np.testing.assert_allclose(
        risk.shares["probability"], np.bincount(passed) / len(passed), atol=4.5 * 0.4 / 80_000**0.5
    )
    shuffled = ((days["a"].to_numpy() > 0.9) & (days["b"].to_numpy()[::-1] > 0.8)).sum(axis=1) >= 3
    assert risk.independent == pytest.approx(shuffled.mean(), rel=0.15)
    assert (
        risk.observed_days
        == (((fit.data["a"] > 0.9) & (fit.data["b"] > 0.8)).sum("site") >= 3).sum()
    )
    assert risk.return_period_days == 1 / risk.probability and "not episodes" in risk.notes[0]


@slow
def test_conditional_probability_against_brute_force(fit, days):
    risk = fit.risk(
        jx.Event(below={"b": 0.2}, sites=["p1", "p2"]), given=jx.Event(below={"a": 0.05}, share=0.2)
    )
    given = (days["a"] < 0.05).any("site")
    assert agrees(risk, (days["b"][given, :2] < 0.2).all("site").to_numpy())


def test_interval_carries_parameter_uncertainty_beside_that_of_the_form(fit):
    certain = fit.risk(HOT)
    uncertain = known_fit(fit.data, PAPER_STUDY, 0.3, margins="uniform").risk(HOT)
    # With sure parameters, what is left is the doubt of the model's form, which a record only lessens.
    assert np.ptp(certain.interval) < min(
        np.ptp(certain.observed_interval), np.ptp(uncertain.interval)
    )
    assert uncertain.interval[0] < certain.probability < uncertain.interval[1]


def test_thresholds_in_units_for_some_months():
    fit = known_fit(temperatures(), PAPER_STUDY)
    risk = fit.risk(jx.Event(above={"a": 29, "b": 27}, share=0.4), months=[7, 8])
    dates = np.tile(np.arange("2020-07-01", "2020-09-01", dtype="M8[D]"), 1000)
    drawn = fit.simulate(dates=dates, scale="data")
    assert agrees(risk, (((drawn["a"] > 29) & (drawn["b"] > 27)).sum("site") >= 2).to_numpy())
    assert risk.record_days == 124 and risk.return_period_years == pytest.approx(
        1 / risk.probability / 62
    )


def test_a_fit_that_the_record_contradicts_follows_it_and_warns_only_beyond_it():
    apart = jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [0.1, 0.1], "lengthscale": [1e-3, 1e-3]})
    fit = known_fit(temperatures(), apart, margins="seasonal")
    with pytest.warns(jx.MisfitWarning, match="disagree.* more often"):
        fit.risk(jx.Event(above={"a": "q0.995"}), months=[6, 7, 8])
    risk = fit.risk(jx.Event(above={"a": "q0.8"}), months=[6, 7, 8])
    low, high = risk.observed_interval
    assert risk.model_probability < low < risk.probability < high and not risk.warnings
    assert "one dependence for all year" in risk.notes[-1] and "one shape" in risk.notes[-1]


@slow
def test_the_margins_widen_the_interval_and_no_endpoint_closes_it():
    fit = known_fit(small_data(days=500), PAPER_STUDY, margins="ranks", bounds={"a": None})
    risk = fit.risk(jx.Event(above={"a": 0.9}, sites="p1"))
    binomial = 2 * 1.96 * (0.09 / 500) ** 0.5
    assert 0.6 < np.ptp(risk.interval) / binomial < 1.6
    beyond = fit.risk(jx.Event(above={"a": 1.05}, sites="p1"))
    assert 0 < beyond.probability < beyond.interval[1] < 0.01
    assert (
        "b is taken to be 0 to 1, from the data" in fit.risk(jx.Event(above={"b": 1.05})).notes[2]
    )


@slow
def test_whole_degrees_are_passed_as_the_record_counts_them():
    fit = known_fit(temperatures(days=3650).round(), PAPER_STUDY)
    risk = fit.risk(jx.Event(above={"a": 28}, sites="p1"), months=[7, 8])
    assert (
        risk.probability
        == fit.risk(jx.Event(above={"a": 28.9}, sites="p1"), months=[7, 8]).probability
    )
    assert abs(risk.probability - risk.observed) < 2 * (risk.observed / risk.record_days) ** 0.5


def test_the_records_interval_allows_for_spells():
    times, rng, held = days_of(2000, 15), np.random.default_rng(0), []
    for _ in range(200):
        z = signal.lfilter([0.19**0.5], [1, -0.9], rng.normal(size=len(times)))[:, None, None]
        own = jx.fit_margins(data := record(times, z=stats.norm.cdf(z[..., 0])), "uniform").record(
            data
        )
        low, high = (
            step_counts(own.blocks, own.lag_one, 1 * (z.ravel() > stats.norm.isf(0.02)), 1)
            .frequency()
            .interval
        )
        held.append(low < 0.02 < high)
    assert stats.binom.ppf(0.001, 200, 0.95) <= sum(held) < 200


@slow
def test_a_yearly_record_takes_its_own_month():
    julys = np.arange("1950-07", "2010-07", 12, dtype="M8[M]").astype("M8[s]")
    fit = known_fit(small_data(days=60).assign_coords(time=julys), PAPER_STUDY, margins="uniform")
    event = jx.Event(above={"a": "q0.8"}, sites="p1")
    risk = fit.risk(event, months=[7])
    assert risk.probability == fit.risk(event).probability and risk.record_days == 60
    assert risk.return_period_years == pytest.approx(1 / risk.probability)


def test_impossible_and_misstated_events(fit):
    never = fit.risk(jx.Event(above={"a": 0.9}, below={"a": 0.1}, sites=["p1"]))
    assert never.probability == never.interval[0] == 0 < never.interval[1] < 1e-11
    for event, cause in [
        ({"above": {"c": 0.5}}, "no field"),
        ({"above": {"a": "hot"}}, "threshold"),
        ({"above": {"a": 0.5}, "sites": ["x"]}, "no site"),
        ({}, "needs a threshold"),
    ]:
        with pytest.raises(jx.InputError, match=cause):
            fit.risk(jx.Event(**event))
