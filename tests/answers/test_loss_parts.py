"""The parts of a loss that need no fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxext.answers.losses import annual, clause, damage
from jaxext.answers.losses.cover import Cover
from jaxext.answers.losses.harm import Harm
from jaxext.errors import InputError
from jaxext.questions import functions
from jaxext.readers.curve import read_curves
from jaxext.readers.exposure import read_exposure
from tests.helpers import days_of


def one_by_one(losses, window):
    """The hours clause as it is worded: take the largest run of free days, again and again."""
    free, found = np.ones(len(losses), bool), []
    while (free & (losses > 0)).any():
        runs = [
            (start, int(np.cumprod(free[start : start + window]).sum()))
            for start in np.flatnonzero(free & (losses > 0))
        ]
        start, length = max(runs, key=lambda run: losses[run[0] : sum(run)].sum())
        free[start : start + length] = False
        found.append((start, length, losses[start : start + length].sum()))
    return np.transpose(sorted(found))


@pytest.mark.parametrize("window", [1, 2, 3, 7, 500])
@pytest.mark.parametrize("share", [0.15, 1])
def test_events_are_the_largest_runs_and_no_day_counts_twice(window, share):
    rng = np.random.default_rng(window)
    losses = rng.exponential(size=300) * (rng.random(300) < share)
    found = clause.events(losses, window)
    np.testing.assert_allclose(found, one_by_one(losses, window))
    assert found.loss.sum() == pytest.approx(losses.sum())


def test_equal_losses_and_none_at_all():
    found = clause.events(np.ones(10_000), 3)
    assert found.loss.sum() == 10_000 and found.loss.max() == 3
    assert (found.start[1:] >= (found.start + found.length)[:-1]).all()
    assert not clause.by_year(clause.events(np.zeros(9), 3).loss, np.zeros(0, int), 2).any()


def cover_of(exposure):
    count = exposure.coverages.shape[1]
    return Cover(
        np.arange(count),
        np.zeros(count, int),
        exposure.coverages,
        exposure.terms,
        np.zeros(count, int),
    )


def test_curves_are_linear_then_flat_and_never_destroy_more_than_the_value():
    wind, cold = np.array([[10, 20], [0, 0.8], [1, 1]]), np.array([[-10, 0], [0.5, 0], [1, 1]])
    kinds = [damage.Vulnerability(np.arange(2), [wind, cold])]
    curves = damage.CurveDamage(["wind", "t"], kinds, cover_of(read_exposure({"A": 100, "B": 10})))
    values = np.array([[[15, 5], [30, 5]], [[20, -20], [0, -5]], [[99, 0], [99, 0]]], float)
    asked = [values], days_of(2000, 1)[:3], np.array([True, True, False])
    found = Harm.of(curves, *asked, 1).outcome(curves)
    np.testing.assert_allclose(found.losses[:, 0, 0], [48, 102.5])
    np.testing.assert_allclose(found.by_row, [140, 10.5])
    np.testing.assert_allclose(found.beyond[:, :2], [[0, 8], [50, 0]])
    assert curves.signs.tolist() == [1, -1]
    both = Harm.of(curves, *asked, 2)
    np.testing.assert_allclose(both.outcome(curves).by_row, [100, 8])
    np.testing.assert_allclose(both.outcome(curves._replace(sums_steps=True)).by_row, [100, 10])


def test_a_function_that_looks_back_is_not_cut_by_blocks(monkeypatch):
    monkeypatch.setattr(functions, "_BLOCK_CELLS", 1)
    values, times = np.random.default_rng(0).random((365, 2, 1)), days_of(2001, 1).astype("M8[s]")

    def weekly(days):
        return days["x"].sum("site").rolling(time=7).sum() * days["time"].dt.month

    caller = functions.Caller(weekly, "It", {"x": {}}, {"site": ["A", "B"]})
    function = damage.FunctionDamage(caller, np.arange(2), 0)
    found = Harm.of(function, np.array_split(values, 9), times, np.ones(365, bool), 1).losses
    months = times.astype("M8[M]").astype(int) % 12 + 1
    expected = np.convolve(values.sum(axis=(1, 2)), np.ones(7))[:365] * months
    np.testing.assert_allclose(found[6:], expected[6:])


LOCATION = {
    "LocNumber": "007",
    "Latitude": 50,
    "Longitude": 8,
    "BuildingTIV": 600,
    "ContentsTIV": 300,
    "BITIV": 100,
}


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"LocLimit6All": 0}, 500),
        ({"LocDed1Building": 400}, 200),
        ({"LocDed6All": 0.1, "LocDedType6All": 2}, 400),
        ({"LocDed6All": 0.1, "LocDedType6All": 1, "LocParticipation": 0.5}, 225),
        (
            {"LocLimit3Contents": 100, "LocDed5PD": 50, "LocLimit4BI": 0.2, "LocLimitType4BI": 1},
            360,
        ),
        ({"LocDed1Building": 100, "LocDed6All": 30, "LocLimit6All": 350}, 350),
    ],
)
def test_open_exposure_datas_terms_apply_level_by_level(terms, paid):
    exposure = read_exposure(pd.DataFrame([LOCATION | terms]))
    losses, by_row = cover_of(exposure)(np.array([[0.5]]), np.ones((1, 1)))
    assert losses[0, 0].tolist() == pytest.approx([500, paid]) and by_row == pytest.approx([paid])
    assert exposure.values.frame["site"].tolist() == ["007"] and not exposure.unused


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"LocMinDed6All": 5}], "LocMinDed6All is set"),
        ([{"LocDed6All": 5, "LocDedType6All": 2}], "at most 1"),
        ([{}, {}], "has a row already"),
        ([{"LocCurrency": "EUR"}, {"LocCurrency": "GBP", "LocNumber": "2"}], "EUR, GBP"),
    ],
)
def test_a_location_file_that_would_be_misread_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        read_exposure(pd.DataFrame([LOCATION | x for x in rows]))


def test_climadas_tables_and_its_deductible_on_the_assets_affected():
    row = {
        "geometry": "POINT (8 50.5)",
        "value": 1000.0,
        "deductible": 100.0,
        "cover": 150.0,
        "impf_WS": 2.0,
    }
    exposure = read_exposure(pd.DataFrame([row]))
    assert exposure.values.frame[["lon", "lat"]].to_numpy().tolist() == [[8, 50.5]]
    assert exposure.labels(exposure.curves["WS"]).tolist() == ["2"]
    table = {
        "impact_fun_id": [1, 1, 2, 2],
        "intensity": [0, 10] * 2,
        "mdd": [0, 1, 0, 0.6],
        "paa": [1, 1, 0, 1],
    }
    curve = read_curves(pd.DataFrame(table).assign(peril_id="WS", intensity_unit="m/s"), "gust")[
        "WS", "2"
    ]
    rows = np.array([curve.intensity.values, curve.damage, curve.affected])
    curves = damage.CurveDamage(
        ["gust"], [damage.Vulnerability(np.arange(1), [rows])], cover_of(exposure)
    )
    found = curves.of_events(np.array([5.0, 10]).reshape(2, 1, 1), np.ones(2), np.arange(2))
    np.testing.assert_allclose(found.losses[:, 0], [[150, 100], [600, 150]])
    assert curve.intensity.unit == "m/s"


def test_levels_and_means_beyond_them_are_those_of_the_distribution():
    losses, periods = stats.expon.ppf(np.arange(1, 20_001) / 20_001), np.array([2, 50, 200.0])
    np.testing.assert_allclose(annual.levels(losses, periods), np.log(periods), rtol=1e-6)
    np.testing.assert_allclose(annual.levels(losses, np.array(1e6)), np.log(1e6), rtol=1e-6)
    np.testing.assert_allclose(annual.means_beyond(losses, periods), np.log(periods) + 1, rtol=0.01)
