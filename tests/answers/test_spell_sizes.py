"""Extremes over a window, the sizes of spells, derived fields and areas: each is a series under one curve."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.cli import main
from jaxext.questions.derived import Derivation
from jaxext.questions.sizing import Sizing
from jaxext.stations import areas, windows
from tests.helpers import parse_page, persistent, persistent_fit, slow

pytestmark = pytest.mark.xdist_group("years shape")
EXCESS = np.array([-1, 2, 3, -1, 4, -9, -9, 1, -2, -2, -2, 5, -9.0])
QUIET = {"progress_bar": False}


def runs(beyond):
    return [
        list(x)
        for is_beyond, x in itertools.groupby(range(len(beyond)), beyond.__getitem__)
        if is_beyond
    ]


@pytest.mark.parametrize(
    ("of", "bridge", "expected"),
    [
        ("length", 0, [0, 2, 2, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0]),
        ("length", 2, [0, 7, 7, 7, 7, 7, 7, 7, 0, 0, 0, 1, 0]),
        ("volume", 1, [0, 9, 9, 9, 9, 0, 0, 1, 0, 0, 0, 5, 0]),
        ("volume", "sequent-peak", [0, 8, 8, 8, 8, 0, 0, 1, 0, 0, 0, 5, 0]),
        ("length", "sequent-peak", [0, 4, 4, 4, 4, 0, 0, 1, 0, 0, 0, 1, 0]),
    ],
)
def test_each_step_has_the_size_of_its_spell(of, bridge, expected):
    assert Sizing.checked(of, bridge).sizes(EXCESS)[1].round().tolist() == expected


def test_a_gap_makes_only_the_spells_beside_it_unknown():
    found = Sizing.checked("volume", 0).sizes(np.array([1, 2, np.nan, -1, 3, -np.inf]))[1]
    np.testing.assert_array_equal(found, [np.nan, np.nan, np.nan, 0, 3, 0])


@pytest.mark.parametrize("name", ["a:max3", "a:min4", "a:mean2"])
def test_years_get_the_windows_that_the_record_does(name):
    study, weights = persistent_fit().study, np.array([[0.2], [0.3], [0.5]])
    made = Derivation.of([name], study.network.stations, {})._replace(weights=weights)
    found = np.concatenate(list(made(np.array_split(study.record.values, 7), study.record.times)))
    expected = windows.derive(study.data, [name])[name].to_numpy() @ weights
    np.testing.assert_allclose(found[4:, :, 0], expected[4:], atol=1e-8)


@pytest.mark.parametrize("of", ["length", pytest.param("volume", marks=slow)])
def test_the_sizes_of_spells_hold_the_truth_and_give_back_their_period(of):
    def sizes(values):
        below = -2 - values.mean(axis=1)
        return np.sort([len(x) if of == "length" else below[x].sum() for x in runs(below > 0)])

    fit, asked = persistent_fit(), {"below": {"a": -2}, "weights": "equal"}
    found = jx.return_levels(fit, **asked, of=of, periods=[1, 10], **QUIET)
    truth, own = sizes(persistent(1, 1000 * 365)), sizes(fit.data["a"].to_numpy())
    for years, _, low, high in found.table.to_numpy():
        assert low - 0.5 < truth[-round(1000 / years)] < high + 0.5 < 2.5 * low
    assert found.record["level"].max() == pytest.approx(own[-1])
    if of == "volume":
        risk = fit.risk(jx.Event(**asked), volume=found.table["level"][1])
        assert risk.spell_return_period_years == pytest.approx(10, rel=0.05)
        assert len(risk.episodes) == (own > found.table["level"][1]).sum()


@slow
def test_the_commands_take_sizes_and_bridges(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    persistent_fit().save("fit.nc")
    rates = []
    for more in ("", "--bridge 2 --report page.html"):
        assert main(f"risk fit.nc --above a=2.5 --at A --duration 6 --json {more}".split()) == 0
        rates.append(json.loads(capsys.readouterr().out)["spells_per_year"])
    assert (
        rates[1] > 1.5 * rates[0]
        and "across breaks of up to 2 days" in parse_page(tmp_path / "page.html")[1]
    )
    line = "return-levels fit.nc --above a=q0.9 --of volume --bridge sequent-peak --yearly --during 2030-2039"
    assert main([*line.split(), "--periods", "10", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["table"][0]["chance_during"] == pytest.approx(
        0.65, abs=0.02
    )


@pytest.mark.slow
def test_a_derived_field_that_remembers_gives_what_the_same_mean_does():
    fit, derived = persistent_fit(), {"b": lambda days: days["a"].rolling(time=3).mean()}
    own = fit.risk(jx.Event(above={"b": 3}, share=0.5), derived=derived)
    same = fit.risk(jx.Event(above={"a:mean3": 3}, share=0.5))
    assert own.observed_days == same.observed_days > 0
    assert abs(own.probability - same.probability) < 4.5 * 2**0.5 * same.monte_carlo_error


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_only_what_a_function_needs_is_fitted_and_gaps_do_not_spread():
    data = persistent_fit().data.assign(other=lambda x: -x["a"]).copy(deep=True)
    data["a"][100:110] = np.nan
    derived = {"b": lambda days: days["a"].rolling(time=50).mean().clip(-1, 1)}
    asked = {"dependence": "gaussian", "num_resamples": 5, **QUIET}
    found = jx.attribute(
        data, jx.Event(above={"b:min3": 0.8}, weights="equal"), derived=derived, **asked
    )
    assert found.fit.study.fields == ["a"] and found.ratio_interval[0] < 1 < found.ratio_interval[1]
    assert np.isnan(found.question.observed.record.values[365:]).sum() == 0


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (
            {"derived": {"b": lambda days: days["a"].sum("site")}},
            "function of b must return.*and site",
        ),
        ({"derived": {"b": lambda days: days["c"]}}, "function of b raised KeyError"),
        ({"derived": {"b": lambda days: days["a"].where(days["a"] > 0)}}, "returned NaN for"),
        ({"derived": {"b": 3}}, "functions by name"),
        ({"above": "a", "of": "length"}, "needs a threshold"),
        ({"above": {"a": 2}}, "no threshold"),
        ({"above": {"a": 2}, "of": "area"}, "length or volume"),
        ({"above": {"a": 2}, "of": "length", "bridge": -1}, "bridge"),
        ({"above": {"a": 99}, "of": "length"}, "too few"),
        ({"above": {"a": 2, "a:mean3": 1}, "of": "volume"}, "only one"),
    ],
)
def test_bad_input_is_named(asked, message):
    with pytest.raises(jx.InputError, match=message):
        jx.return_levels(persistent_fit(), **{"above": "b"} | asked, **QUIET)


def test_cells_count_by_their_area_and_scattered_stations_have_none():
    cells = pd.DataFrame(itertools.product([0, 1, 2, 9], [0, 60]), columns=["lon", "lat"])[:6]
    np.testing.assert_allclose(areas.of_cells(cells) / 60, [1, 0.5] * 3)
    assert areas.of_cells(pd.DataFrame({"lon": [0, 1, 2.5], "lat": [3, 1, 2]})) is None
