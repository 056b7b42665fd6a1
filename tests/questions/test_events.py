"""Weighted means, a level for each site, and the thresholds of a date."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.cli import main
from jaxext.frequency.record import Series
from jaxext.inference.prepare import prepare
from tests.helpers import correlated, days_of, parse_page, persistent, persistent_fit, record, slow

pytestmark = pytest.mark.xdist_group("years shape")
WEIGHTS = {"A": 1, "B": 3}


@functools.cache
def years():
    return persistent_fit().simulate(years=1000, estimate_only=True, seed=3)["a"].to_numpy()


def agrees(risk, happened):
    """With the fit's own years (years, days), within their error and the risk's."""
    error = np.hypot(happened.mean(axis=1).std() / len(happened) ** 0.5, risk.monte_carlo_error)
    assert error < happened.mean() / 10
    return abs(risk.probability - happened.mean()) < 4 * error


def ask(study, **event):
    return study.ask(jx.Event(**event), None, None, None, 1)


@slow
def test_a_weighted_mean_is_that_of_the_years_and_of_the_record(tmp_path):
    fit = persistent_fit()
    found = fit.risk(jx.Event(above={"a": 3.5}, weights=WEIGHTS))
    assert agrees(found, years() @ [0.25, 0.75, 0] > 3.5) and len(found.checks) > 2
    assert found.observed_days == (fit.data["a"].to_numpy() @ [0.25, 0.75, 0] > 3.5).sum()
    assert found.description == "a above 3.5 in the weighted mean of A, B"
    jx.report(found, tmp_path / "page.html", backtest=False)
    assert "a above 3.5, in the weighted mean of A, B" in parse_page(tmp_path / "page.html")[1]
    levels = jx.return_levels(fit, above="a", weights="equal", periods=[10], yearly=True).table
    assert abs((years().mean(axis=2).max(axis=1) > levels["level"][0]).mean() - 0.1) < 0.04


def test_a_mean_given_a_share_of_sites():
    given = jx.Event(above={"a": 3}, sites=["C"])
    found = persistent_fit().risk(jx.Event(above={"a": 3}, weights=WEIGHTS), given=given)
    truth = (years() @ [0.25, 0.75, 0] > 3)[years()[..., 2] > 3]
    assert abs(found.probability - truth.mean()) < 4 * (3 * truth.var() / len(truth)) ** 0.5


@slow
def test_means_of_two_fields_without_dates():
    z = correlated(0, 3000, 6)
    data = record(np.arange(3000), cold=z[:, :3], calm=z[:, 3:]).assign_coords(time=np.arange(3000))
    event = jx.Event(below={"cold": -1, "calm": -1}, weights="equal")
    found = jx.risk(data, event, dependence="gaussian", num_resamples=10)
    truth = (correlated(1, 10**6, 6).reshape(-1, 2, 3).mean(axis=2) < -1).all(axis=1).mean()
    assert found.interval[0] < truth < found.interval[1] < 2 * found.interval[0]
    assert found.independent < found.probability / 2


@pytest.fixture(scope="module")
def gappy():
    times = days_of(2000, 3)
    values = np.round(persistent(0, len(times)) + np.array([0, 5, 10]), 1)
    values[:400, 2], values[:20, 1] = np.nan, np.nan
    return prepare(record(times, a=values), pairwise=True)


def test_a_day_with_gaps_uses_the_sites_that_reported(gappy):
    question = ask(gappy, above={"a": 8}, weights="equal")
    means, values = question.observed.record.values[:, 0, 0], gappy.record.values[..., 0]
    assert np.isnan(means[:20]).all()
    np.testing.assert_allclose(means[20:], np.nanmean(values[20:], axis=1), atol=1e-9)
    assert (
        "35% of the record's steps have gaps" in question.notes[0]
        and "shift it" in question.notes[0]
    )


@pytest.mark.parametrize("side", ["above", "below"])
@pytest.mark.parametrize("more", [{"share": 0.5}, {}, {"weights": {"A": 1, "B": 2, "C": 1}}])
@pytest.mark.parametrize("step", [100, 900])
def test_a_dates_thresholds_are_the_harshest_that_it_passes(gappy, side, more, step):

    question = ask(gappy, **{side: ["a"]}, on=str(gappy.record.times[step])[:10], **more)
    day, sign = gappy.record.values[step, :, 0], 1 if side == "above" else -1
    seen = ~np.isnan(day)
    if "weights" in more:
        level = np.average(day[seen], weights=np.array([1, 2, 1])[seen])
    else:
        level = (
            sign
            * np.sort(sign * day[seen])[::-1][int(np.ceil(more.get("share", 1) * seen.sum())) - 1]
        )
    assert getattr(question.stated[0], side)["a"] == pytest.approx(level)
    assert Series.of_event(question).passes[step] == 1
    assert 0 < sign * (level - question.events[0].conditions[0].value) < 0.051
    assert any("C did not report" in note for note in question.notes) == (step == 100)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"above": {"a": 1}, "weights": {"A": 1, "Z": 1}}, "names site Z"),
        ({"above": {"a": 1}, "weights": {"A": 1, "B": -1}}, "site B has a negative weight"),
        ({"above": {"a": 1}, "weights": {"A": 0}}, "every weight is 0"),
        ({"above": {"a": 1}, "weights": "equal", "share": 0.5}, "takes no `share`"),
        ({"above": {"a": {"A": 1, "Z": 1}}}, "names site Z"),
        ({"above": {"a": {"A": 1}}, "sites": ["A", "B"]}, "no level for site B"),
        ({"above": {"a": {"A": 1, "B": np.nan}}}, r"\(B\) has no level"),
        ({"above": {"a": {"A": 1}}, "weights": "equal"}, "one threshold"),
        ({"above": {"a": "T0"}}, "not T0"),
        ({"above": {"a": "levels.csv"}}, "levels.csv"),
        ({"above": ["a"]}, "needs a threshold for a"),
        ({"above": ["a"], "on": "1999-07-25"}, "nothing on 1999-07-25. It runs from 2000-01-01"),
        ({"above": ["a"], "on": "07/08/2001"}, "a date such as 2019-07-25"),
        ({"above": ["a"], "on": "2001-07"}, "a date such as 2019-07-25"),
        ({"above": ["a"], "on": "2000-01-05", "sites": ["C"]}, "no value on 2000-01-05 at C"),
    ],
)
def test_bad_input_is_named(gappy, event, message):
    with pytest.raises(jx.InputError, match=message):
        ask(gappy, **event)


def test_levels_in_any_form_are_the_same(gappy, tmp_path):
    levels = {"C": 12.5, "A": 2.5, "B": 7.0}
    (tmp_path / "q.csv").write_text("Station;Level\nc;12,5\nA;2,5\nB;7\n")
    array = xr.DataArray(list(levels.values()), {"site": list(levels)})
    for form in (levels, pd.Series(levels), array, tmp_path / "q.csv", str(tmp_path / "q.csv")):
        (c,) = ask(gappy, above={"a": form}).events[0].conditions
        np.testing.assert_allclose(c.edges(np.arange(3), np.zeros(1))[0], [2.55, 7.05, 12.55])
    with pytest.warns(jx.DataWarning, match="Site B has no level"):
        assert ask(gappy, above={"a": {"A": 1, "C": 2}}).events[0].sites.tolist() == [0, 2]


def test_a_level_for_each_site(tmp_path):
    levels, fit = {"A": 2.0, "B": 3.0, "C": 4.0}, persistent_fit()
    found = fit.risk(jx.Event(above={"a": levels}, share=0.6))
    assert agrees(found, (years() > [2, 3, 4]).sum(axis=2) >= 2)
    assert found.observed_days == ((fit.data["a"].to_numpy() > [2, 3, 4]).sum(axis=1) >= 2).sum()
    assert "each site's level less" in found.checks["event"].iloc[-1] and not found.warnings
    jx.report(found, tmp_path / "page.html", backtest=False)
    assert "a above its own level, at 2 or more of A, B, C" in parse_page(tmp_path / "page.html")[1]


def test_each_sites_levels_are_passed_as_often_as_they_say_and_are_what_t10_means():
    fit = persistent_fit()
    found = jx.return_levels(fit, above="a", each_site=True, periods=[2, 10])
    for row in found.table.itertuples():
        passed = years()[..., "ABC".index(row.site)].ravel() > row.level
        spells = (passed[1:] & ~passed[:-1]).sum()
        # The levels' own 300 years leave the mean length of a spell an error of about 5%.
        assert abs(np.log(spells * row.years / 1000)) < 4 * np.hypot(
            0.05, (row.years / 1000) ** 0.5
        )
        assert row.low < row.level < row.high
    assert not found.warnings and found.checks["expected"].tolist() == pytest.approx(
        [15, 3] * 3, rel=0.01
    )
    risk = fit.risk(jx.Event(above={"a": "T10"}, sites=["B"]))
    assert risk.thresholds["above"]["a"]["B"] == pytest.approx(found.table["level"][3], abs=0.03)
    assert risk.spell_return_period_years == pytest.approx(10, rel=0.2)
    assert jx.plot.return_levels(found).get_title() == "once in 10 years"


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (fit := persistent_fit()).save("fit.nc")
    (tmp_path / "w.csv").write_text("site;population\nA;0,5\nB;1,5\n")
    command = "risk fit.nc --above a:mean3 --on 2003-07-25 --weights w.csv:population --json"
    assert main(command.split()) == 0
    level = fit.data["a"].sel(time=slice("2003-07-23", "2003-07-25")).mean("time") @ xr.DataArray(
        [0.25, 0.75, 0], dims="site"
    )
    assert json.loads(capsys.readouterr().out)["thresholds"]["above"] == {
        "a:mean3": pytest.approx(float(level))
    }
    assert main(["risk", "fit.nc", "--above", "a=q0.99", "--below", "a=T10"]) == 0
    printed = capsys.readouterr().out
    assert "q0.99 follows the date" in printed and "The levels that were taken" in printed
    assert main(["risk", "fit.nc", "--above", "a=3", "--weights", "w.csv", "--out", "w.csv"]) == 2
