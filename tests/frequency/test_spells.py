import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxext as jx
from jaxext.cli import main
from tests.helpers import count_spells, persistent, persistent_fit, slow

pytestmark = [pytest.mark.xdist_group("years shape")]


@pytest.fixture(scope="module")
def fit():
    return persistent_fit()


def spells(fit, level, duration=1, share=0.5, field="a", **asked):
    return fit.risk(jx.Event(above={field: level}, share=share), duration=duration, **asked)


def at_half(values):
    return np.sort(values)[..., values.shape[-1] // 2]


@pytest.mark.parametrize(
    ("level", "duration"),
    [pytest.param(3.5, 1, marks=slow), (3.5, 3), pytest.param(2.0, 10, marks=slow)],
)
def test_spells_are_those_of_simulated_years_and_of_the_process(fit, level, duration):
    risk = spells(fit, level, duration)
    years = fit.simulate(years=1000, estimate_only=True, seed=3)["a"].to_numpy()
    seen = count_spells(at_half(years) > level, duration)
    error = np.hypot((2 / seen) ** 0.5, risk.monte_carlo_error / risk.probability)
    assert abs(np.log(1000 * risk.spells_per_year / seen)) < 4.5 * error
    truth = count_spells(at_half(persistent(1, 365_000)) > level, duration) / 1000
    low, high = risk.spells_interval
    assert low < truth < high and "counted in" in risk.notes[0]
    # Student's quantile for 10 resamples is a quarter larger, and their spread is uncertain by a quarter.
    plain = np.log(stats.gamma.ppf([0.025, 0.975], [30 * truth, 30 * truth + 1]))
    assert np.log(high / low) < 1.25 * (1 + 4 * 0.25) * np.ptp(plain), (
        "not far wider than a plain count's interval"
    )
    assert risk.return_period_years == pytest.approx(
        1 / (risk.spells_per_year if duration > 1 else 365.2425 * risk.probability), rel=1e-3
    )
    assert len(risk.episodes) == count_spells(at_half(fit.data["a"].to_numpy()) > level, duration)
    assert risk.observed_spells_per_year == pytest.approx(len(risk.episodes) / 30, rel=0.02)


@pytest.mark.slow
def test_means_come_from_the_years_of_a_daily_fit(fit):
    risk = spells(fit, 3.0, field="a:mean5")
    years = fit.simulate(years=1000, estimate_only=True, seed=3)["a"].to_numpy().reshape(-1, 3)
    happened = at_half(pd.DataFrame(years).rolling(5).mean().to_numpy()) > 3.0
    seen = count_spells(happened, 1)
    assert abs(np.log(1000 * risk.spells_per_year / seen)) < 4.5 * (2 / seen) ** 0.5
    assert abs(np.log(risk.probability / happened.mean())) < 4.5 * (4 / seen) ** 0.5
    assert risk.shares["at_least"][2] == pytest.approx(risk.probability, rel=0.01)
    total = spells(fit, 15.0, field="a:sum5")
    assert total.spells_per_year == pytest.approx(risk.spells_per_year, rel=0.01)
    harsher = jx.Event(above={"a:mean5": 3.5}, share=0.5)
    given = fit.risk(harsher, given=jx.Event(above={"a:mean5": 3.0}, share=0.5))
    alone = fit.risk(harsher)
    assert abs(given.probability * risk.probability - alone.probability) < alone.monte_carlo_error


@pytest.mark.slow
@pytest.mark.parametrize("field", ["a", "a:mean3"])
def test_harder_is_rarer_in_threshold_share_and_duration(fit, field):
    rates = [spells(fit, level, 4, field=field).spells_per_year for level in np.arange(3, 6.1, 0.2)]
    steps = np.diff(np.log(rates))
    assert np.all(steps < 0) and rates[-1] < 1e-4
    assert np.all(steps[1:] / steps[:-1] < 2) and np.all(steps[1:] / steps[:-1] > 1 / 2), "no jump"
    for level in (3, 5):
        by_share = [spells(fit, level, 3, x, field).spells_per_year for x in (0.3, 0.6, 1)]
        by_length = [
            spells(fit, level, x, field=field).spells_per_year for x in (1, 2, 3, 8, 9, 20)
        ]
        assert np.all(np.diff(by_share) < 0) and np.all(np.diff(by_length) < 0)


def test_no_spell_outlasts_its_months(fit):
    whole, longer = (spells(fit, -3, x, months=[4]) for x in (30, 31))
    assert 0.5 < whole.spells_per_year <= 1 and whole.spell_length == 30
    assert (
        longer.spells_per_year == longer.spells_interval[1] == 0 and "fits into" in longer.notes[0]
    )
    assert spells(fit, -6, 40, months=[12, 1]).spells_per_year > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "duration"),
    [("a", 1), pytest.param("a", 5, marks=slow), pytest.param("a:mean10", 1, marks=slow)],
)
def test_the_risk_at_a_return_level_gives_back_its_period(fit, field, duration):
    found = jx.return_levels(fit, above=field, periods=[2, 10, 200], duration=duration)
    assert found.duration == duration and ("5 days in a row" in found.description) == (
        duration == 5
    )
    for years, level in found.table[["years", "level"]].to_numpy():
        risk = spells(fit, level, duration, field=field)
        # The two share their years. Splitting leaves errors of 7% in the ladder and 4% in the risk.
        assert abs(np.log(risk.spell_return_period_years / years)) < 4 * np.hypot(0.07, 0.04)
    assert "extrapolated" in risk.notes[0] and "extrapolated" in found.notes[0]


@pytest.mark.slow
def test_yearly_levels_are_quantiles_of_each_years_lowest_mean(fit):
    found = jx.return_levels(fit, below="a:mean7", sites="A", periods=[2, 10], yearly=True)
    series = fit.simulate(years=1001, estimate_only=True, seed=3)["a"].to_numpy()[..., 0].ravel()
    lowest = pd.Series(series).rolling(7).mean().to_numpy()[182:-183].reshape(1000, -1).min(axis=1)
    for years, level in found.table[["years", "level"]].to_numpy():
        p = 1 / years
        assert abs(np.mean(lowest < level) - p) < 4.5 * (1.2 * p * (1 - p) / 1000) ** 0.5
    assert found.record["level"].iloc[0] == pytest.approx(
        fit.data["a"][:, 0].rolling(time=7).mean().min()
    )
    with pytest.raises(jx.InputError, match="over 1 year"):
        jx.return_levels(fit, below="a", periods=[1], yearly=True)


def test_with_a_duration_the_first_return_period_is_the_spells(fit, tmp_path, capsys):
    fit.save(tmp_path / "fit.nc")
    assert main(["risk", f"{tmp_path}/fit.nc", "--above=a=3", "--share=0.5", "--duration=4"]) == 0
    first = next(x for x in capsys.readouterr().out.splitlines() if "years" in x or "period" in x)
    assert first.startswith("Return period:") and "spells of 4 days or more" in first


def test_a_duration_is_whole_and_goes_with_no_given_event(fit):
    event = jx.Event(above={"a": 0.9}, sites="A")
    with pytest.raises(jx.InputError, match="duration"):
        fit.risk(event, duration=0)
    with pytest.raises(jx.InputError, match="no given event"):
        fit.risk(event, given=event, duration=2)
