import dataclasses
import errno
import functools
import json
import os

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.answers.losses import thinning
from jaxext.answers.losses import years as simulation
from jaxext.cli import main
from tests.helpers import Crash, Failing, parse_page, persistent, persistent_fit, slow

pytestmark = pytest.mark.xdist_group("years shape")
VALUES = {"A": 100.0, "B": 300.0, "C": 0.0}
CURVE = pd.DataFrame({"intensity": [3.0, 4.0, 5.0], "damage": [0, 0.1, 0.5]})
SMALL = {"years": 1000, "periods": [5, 50], "progress_bar": False}


def daily(values):
    return np.interp(values, CURVE["intensity"], CURVE["damage"]) @ list(VALUES.values())


@functools.cache
def answer(window=1):
    return jx.loss(persistent_fit(), exposure=VALUES, damage={"a": CURVE}, window=window, **SMALL)


def test_losses_are_those_of_the_fits_own_years_and_hold_the_truth():
    found = answer()
    years = daily(persistent_fit().simulate(years=1000, estimate_only=True, seed=5)["a"].to_numpy())
    sums = years.sum(axis=1)
    assert abs(found.annual_mean - sums.mean()) < 4 * sums.std() * (2 / 1000) ** 0.5
    truth = daily(persistent(1, 2000 * 365)).reshape(-1, 365)
    assert found.annual_mean_interval[0] < truth.sum(axis=1).mean() < found.annual_mean_interval[1]
    for row in found.table.itertuples():
        error = (2 * (1 - 1 / row.years) / row.years / 1000) ** 0.5
        assert abs(np.mean(sums > row.aggregate) - 1 / row.years) < 4 * error
        assert abs(np.mean(years.max(axis=1) > row.occurrence) - 1 / row.years) < 4 * error
        assert row.occurrence <= row.aggregate < row.aggregate_mean_beyond
        low, high = row.aggregate_interval
        assert low < np.quantile(truth.sum(axis=1), 1 - 1 / row.years) < high < 3 * low
    assert not found.warnings and len(found.checks) > 3


def test_the_record_has_the_same_figures():
    found, data = answer(), persistent_fit().data
    by_year = pd.Series(daily(data["a"].to_numpy())).groupby(data["time"].dt.year.to_numpy())
    assert found.observed_annual_mean == pytest.approx(by_year.sum().mean(), rel=1e-3)
    np.testing.assert_allclose(found.record["aggregate"], by_year.sum())
    np.testing.assert_allclose(found.record["occurrence"], by_year.max())
    five, fifty = found.table["observed_aggregate"]
    assert np.sort(by_year.sum())[-7] < five < np.sort(by_year.sum())[-6] and np.isnan(fifty)


def test_shares_of_places_and_of_the_curves_flat_end():
    found = answer()
    np.testing.assert_allclose(found.places["share"], [0.25, 0.75, 0], atol=0.05)
    assert found.places["annual_mean"].sum() == pytest.approx(found.annual_mean)
    values = persistent(1, 1000 * 365)
    truth = daily(np.where(values > 5, values, 0)).sum() / daily(values).sum()
    assert truth / 2 < found.beyond_curve["a"]["above"] < 2 * truth
    assert any("above 5, beyond the curve's last row" in note for note in found.notes)


def test_a_window_counts_a_places_worst_day_unless_days_are_summed():
    one, three = answer(), answer(3)
    summed = jx.loss(
        persistent_fit(), exposure=VALUES, damage={"a": CURVE}, window=3, sum_days=True, **SMALL
    )
    own = [x.events["model_loss"] for x in (one, three, summed)]
    assert own[1].sum() < own[2].sum() < own[0].sum()
    assert own[1].max() <= 200 < own[2].max() <= 400
    assert three.events["length"].max() == 3 and len(three.events) < 0.8 * len(one.events)


def test_terms_groups_and_a_layer_agree_with_a_loop_over_the_events():
    rows = pd.DataFrame(
        {
            "site": list("ABAC"),
            "value": [100.0, 300, 50, 80],
            "deductible": [5, np.nan, 2, 1],
            "limit": [20, 60, np.nan, 30],
            "group": ["x", "y", "y", "x"],
            "built": [1950, 1960, 1970, 1980],
        }
    )
    asked = {"window": 3, "layer": (10, 40), "hazard": True}
    found = jx.loss(persistent_fit(), exposure=rows, damage={"a": CURVE}, **asked, **SMALL)
    weather = found.hazard["intensity"].set_index(site="site_name").sel(site=list("ABAC"))
    gross = np.interp(weather, *CURVE.to_numpy().T) * rows["value"].to_numpy()
    paid = np.clip(
        gross - rows["deductible"].fillna(0).to_numpy(), 0, rows["limit"].fillna(np.inf).to_numpy()
    )
    events = found.events
    np.testing.assert_allclose(events["model_loss"], paid.sum(axis=1), atol=1e-3)
    np.testing.assert_allclose(events["layer_loss"], (events["loss"] - 10).clip(0, 40))
    assert found.layer.annual_mean == pytest.approx(events["layer_loss"].sum() / 1000)
    assert (
        found.annual_mean
        < found.gross_annual_mean
        == pytest.approx(events["gross_loss"].sum() / 1000)
    )
    means = found.places.groupby("group")["annual_mean"].sum().to_dict()
    assert means == pytest.approx({name: x.annual_mean for name, x in found.groups.items()})
    np.testing.assert_allclose(
        sum(x.annual["aggregate"] for x in found.groups.values()), found.annual["aggregate"]
    )
    assert found.groups["x"].table["occurrence_interval"][1][1] <= 50
    beyond = paid[paid.sum(axis=1) >= found.table["occurrence"][1] - 1e-4].sum(axis=0)
    np.testing.assert_allclose(found.places["share_beyond"], beyond / beyond.sum(), atol=1e-4)
    assert any(note.endswith("are not used: built.") for note in found.notes)


def test_scenarios_lie_near_their_loss_and_end_with_the_records_worst():
    found, record = answer().scenarios(50), persistent_fit().data["a"]
    assert found["event"].to_numpy().tolist() == [
        *(f"simulated {i}" for i in (1, 2, 3, 4)),
        "record",
    ]
    np.testing.assert_allclose(found["loss"], daily(found["a"].to_numpy()))
    np.testing.assert_allclose(found["loss"], found["place_loss"].sum("site"))
    np.testing.assert_allclose(found["loss"][:4], answer().table["occurrence"][1], rtol=0.1)
    worst = daily(record.sel(time=found["date"][-1]).to_numpy())
    assert found["loss"][-1] == worst == daily(record.to_numpy()).max()
    with pytest.raises(jx.InputError, match="from 2 to 1,000 years"):
        answer().scenarios(5000)


def test_a_function_sees_every_column_of_the_exposure():
    rows = pd.DataFrame(
        {"site": list("BAB"), "value": [1.0, 2, 3], "copes": [4, 3, 5], "code": ["01", "02", "03"]}
    )

    def function(days):
        assert days["code"].to_numpy().tolist() == ["01", "02", "03"]
        return ((days["a"] > days["copes"]) * days["value"]).sum("site")

    found = jx.loss(persistent_fit(), function, exposure=rows, **SMALL)
    own = persistent_fit().data["a"].sel(site=list("BAB")).to_numpy()
    assert found.record["aggregate"].sum() == ((own > [4, 3, 5]) @ [1, 2, 3]).sum()


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_one_more_place_adds_its_own_part_and_many_share_points(monkeypatch):
    data = persistent_fit().data
    fit = jx.fit(data, method="pairwise", num_samples=5, trend=False)
    rng, ask = (
        np.random.default_rng(0),
        functools.partial(jx.loss, fit, damage={"a": CURVE}, **SMALL),
    )
    lon = np.append(data["lon"], rng.uniform(data["lon"].min(), data["lon"].max(), 40))
    rows = pd.DataFrame(
        {"lon": lon, "lat": float(data["lat"][0]), "value": rng.uniform(50, 100, 43)}
    )
    tiny = rows[5:6].assign(lon=lon.mean(), value=0.1)
    for own in (rows[:3], rows):
        before, after = (ask(exposure=x) for x in (own, pd.concat([tiny, own], ignore_index=True)))
        np.testing.assert_allclose(
            after.places["annual_mean"][1:], before.places["annual_mean"], rtol=1e-4
        )
        change = after.annual["occurrence"] - before.annual["occurrence"]
        assert change.between(-0.01, 0.06).all() and change.max() > 0
    monkeypatch.setattr(thinning, "MOST_POINTS", 12)
    fewer = ask(exposure=rows)
    assert len(fewer.portfolio.locations) <= 15 and len(fewer.places) == 43
    assert before.annual_mean_interval[0] < fewer.annual_mean < before.annual_mean_interval[1]


@pytest.mark.parametrize("library", [np, jnp])
def test_a_function_gives_the_same_as_a_curve(library):
    def function(days):
        shares = library.interp(days["a"].to_numpy(), *CURVE.to_numpy().T)
        return shares @ days["value"].to_numpy()

    found, same = jx.loss(persistent_fit(), function, exposure=VALUES, **SMALL), answer()
    assert found.observed_annual_mean == pytest.approx(same.observed_annual_mean, rel=1e-5)
    error = same.annual["aggregate"].std() * (2 / 1000) ** 0.5
    assert abs(found.annual_mean - same.annual_mean) < 4 * error and found.places.empty


def only_beyond_the_record(days):
    return np.where(days["a"].max("site") > persistent_fit().data["a"].max(), np.nan, 1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda days: days["a"], r"one number for each time step.*shape \(\d+, 3\)"),
        (lambda days: None, "returned NoneType"),
        (lambda days: days, "returned Dataset"),
        (lambda days: days["gust"], "raised KeyError.*Dataset of a over"),
        (lambda days: np.nan * days["a"].sum("site"), "returned NaN for 1990-01-01"),
        (only_beyond_the_record, "returned NaN.* a from"),
    ],
)
def test_a_faulty_function_is_told_of(function, message):
    with pytest.raises(jx.InputError, match=message):
        jx.loss(persistent_fit(), function, **SMALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exposure": {"A": 1, "Z": 2}}, "names site Z"),
        ({"exposure": {"A": 1, "B": -2}}, "site B has a negative value, -2"),
        ({"exposure": None}, "give `exposure`"),
        ({"exposure": pd.DataFrame({"lon": [5.5], "lat": [45], "value": [1]})}, "Gaussian copula"),
        ({"damage": {"a": CURVE[::-1]}}, "not sorted, since intensity 4 follows 5"),
        ({"damage": {"gust": CURVE}}, "no field 'gust'"),
        (
            {"exposure": pd.DataFrame({"site": ["A"], "value": [1], "deductible": [-1]})},
            "deductible is negative",
        ),
        ({"exposure": pd.DataFrame({"site": ["A"], "value": [1], "limit": [0]})}, "the limit is 0"),
        ({"layer": (5, 0)}, "width above 0"),
        ({"layer": 5}, "two numbers"),
        ({"scenario": 1}, "scenario's period"),
        ({"periods": [1]}, "above 1"),
        ({"years": 20}, "at least 50"),
        ({"window": 0}, "The window must be"),
        ({"window": 400}, "limit is a year's 365"),
        ({"window": 10**9}, "the limit is 10,000"),
        ({"years": 10**9}, "the limit is 1,000,000"),
        ({"periods": range(2, 200)}, "number of periods is 198"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(jx.InputError, match=message):
        jx.loss(
            persistent_fit(), **{"exposure": VALUES, "damage": {"a": CURVE}} | SMALL | arguments
        )


def test_a_winter_is_one_year_and_other_months_do_not_count():
    asked = {"exposure": VALUES, "damage": {"a:mean2": [(-4, 1), (-2, 0)]}, "months": [12, 1]}
    found = jx.loss(persistent_fit(), **asked, **SMALL)
    assert set(found.events["month"]) == {12, 1}
    months = found.events.groupby("year")["month"]
    assert months.apply(lambda x: x.is_monotonic_decreasing).all()
    assert found.record["year"].tolist() == list(range(1990, 2019))
    assert (
        found.annual_mean_interval[0] < found.observed_annual_mean < found.annual_mean_interval[1]
    )


def test_it_resumes_and_knows_one_function_from_another(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "_YEARS_EACH", (20, 20))
    ask = functools.partial(jx.loss, persistent_fit(), years=100, periods=[5], checkpoint=tmp_path)

    def capped(most):
        return lambda days: days["a"].max("site").clip(3, most) - 3

    with pytest.raises(Crash):
        ask(capped(99), executor=Failing(2))
    resumed = ask(capped(99), executor=Failing(10))  # the resamples, and neither member
    pd.testing.assert_frame_equal(resumed.table, ask(capped(99), checkpoint=None).table)
    ask(capped(float(persistent_fit().data["a"].max())))
    assert len(list(tmp_path.glob("answer-*"))) == 2


@pytest.mark.slow
def test_the_command_writes_tables_a_hazard_set_and_a_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    persistent_fit().save("fit.nc")
    (tmp_path / "e.csv").write_text("Station;Value\nA;60,0\nB;300\nA;40\nC;0\n")
    (tmp_path / "c.csv").write_text("intensity;damage\n3;0\n4;0,1\n5;0,5\n")
    command = "loss fit.nc --exposure e.csv --damage a=c.csv --periods 5,50 --years 1000 --window 3"
    command += " --layer 10,50 --scenario 50"
    assert main(f"{command} --json --out out --hazard h.nc --report loss.html".split()) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["annual_mean"] == pytest.approx(answer(3).annual_mean)
    assert printed["table"][1]["aggregate_interval"] == pytest.approx(
        answer(3).table["aggregate_interval"][1]
    )
    events, years, curves = (
        pd.read_csv(f"out/{name}.csv") for name in ("event_losses", "year_losses", "exceedance")
    )
    assert events["Loss"] @ events["EventRate"] == pytest.approx(printed["annual_mean"])
    by_year = events.groupby("Period")["Loss"].max().reindex(years["Period"], fill_value=0)
    np.testing.assert_allclose(by_year, years["OccurrenceLoss"])
    (aggregate,) = curves.query("EPType == 3 and ReturnPeriod == 50")["Loss"]
    assert aggregate == pytest.approx(printed["table"][1]["aggregate"])
    with xr.open_dataset("h.nc", engine="h5netcdf") as hazard:
        assert hazard["intensity"].dims == ("time", "site") and hazard["latitude"].dims == ("site",)
        assert hazard["frequency"].sum() == pytest.approx(len(events) / 1000)
        np.testing.assert_allclose(hazard["loss"], daily(hazard["intensity"].to_numpy()), atol=1e-3)
    assert (
        len(printed["scenarios"]) == 5 and printed["layer"]["annual_mean"] < printed["annual_mean"]
    )
    assert len(pd.read_csv("out/scenarios.csv")) == 15 and (tmp_path / "out/scenarios.png").exists()
    assert "Expect a loss of about" in parse_page(tmp_path / "loss.html")[1]
    assert main(command.split()) == 0 and "Aggregate loss" in capsys.readouterr().out


def test_a_curve_in_other_units_gives_the_same_loss_and_the_notes_say_what_was_read():
    fit = persistent_fit()
    data = fit.data.assign(a=fit.data["a"].assign_attrs(units="m/s"))
    fit = dataclasses.replace(fit, study=dataclasses.replace(fit.study, data=data))
    curve = (CURVE * [3.6, 100]).set_axis(["intensity (km/h)", "damage (%)"], axis=1)
    found = jx.loss(fit, exposure=VALUES, damage={"a": curve}, **SMALL)
    assert found.annual_mean == pytest.approx(answer().annual_mean)
    assert "has 3 rows" in found.notes[0] and "The total value is 400." in found.notes[0]
    assert "3 to 5 m/s, with damage of up to 50%" in found.notes[1]


def test_a_record_too_short_to_judge_much_still_has_an_answer():
    data = persistent_fit().data.sel(time="1990")
    asked = {"exposure": VALUES, "damage": {"a": CURVE}, "months": [7, 8], "window": 14}
    found = jx.loss(data, **asked, **SMALL, dependence="gaussian", num_resamples=5)
    assert len(found.checks) <= 1 and found.annual_mean > 0


def test_a_hazard_file_that_fails_leaves_the_losses(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as caught:
        jx.loss(
            persistent_fit(),
            exposure=VALUES,
            damage={"a": CURVE},
            hazard=tmp_path / "h.nc",
            **SMALL,
        )
    assert caught.value.result.table.equals(answer().table)


@pytest.mark.parametrize("window", [1, 3])
def test_the_tables_add_up_to_the_curves(window):
    found = answer(window) if window > 1 else answer()
    by_year = found.events.groupby("year")["loss"].agg(["max", "sum"])
    by_year = by_year.reindex(found.annual["year"], fill_value=0)
    np.testing.assert_allclose(by_year, found.annual[["occurrence", "aggregate"]])
    assert found.annual["aggregate"].mean() == pytest.approx(found.annual_mean)
    for kind in ("occurrence", "aggregate"):
        beyond = found.annual[[kind]].to_numpy() - found.curve[kind].to_numpy()
        expected = found.simulated_years / found.curve["years"]
        assert np.all((beyond > 0).sum(axis=0) - 1 <= expected)
        assert np.all((beyond >= 0).sum(axis=0) + 1 >= expected)
        assert np.all(np.diff(found.curve[f"{kind}_interval"].tolist(), axis=0) >= 0)
    ends = [np.array(found.curve[f"{x}_interval"].tolist()) for x in ("occurrence", "aggregate")]
    assert np.all(ends[0] <= ends[1])
