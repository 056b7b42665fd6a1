"""Places with no station, in mountains whose truth is known."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.margins.kriging import Kriging
from tests.helpers import WEAK, days_of, known_fit, record, summer

pytestmark = [pytest.mark.xdist_group("mountains")]
RNG = np.random.default_rng(0)
LON, HEIGHT, OWN = RNG.uniform(5, 7, 12), RNG.uniform(0, 2000, 12), RNG.normal(0, 0.5, 12)
TIMES = days_of(2000, 8)
PARAMS = jx.Params(**WEAK.to_dict() | {"lengthscale": [150, 150]})
PLACES = pd.DataFrame(
    {"site": ["low", "high"], "lon": [5.8, 6.1], "lat": [45.4, 45.6], "elevation": [200, 1700]}
)


def temperature(height, times=TIMES):
    return 15 - 0.0065 * np.asarray(height) + 8 * summer(times)


@functools.cache
def mountains():
    blank = record(TIMES, LON, t=np.zeros((len(TIMES), 12))).assign_coords(
        elevation=("site", HEIGHT)
    )
    scores = jx.simulate(PARAMS, len(TIMES), at=blank)
    t = temperature(HEIGHT) + OWN + 3 * ndtri(scores["a"].to_numpy())
    dry = 0.7 - HEIGHT / 10_000
    rain = -5 * np.log(np.minimum((1 - scores["b"].to_numpy()) / (1 - dry), 1))
    return blank.assign(t=(("time", "site"), t), rain=(("time", "site"), rain + 0))


@functools.cache
def fit():
    return known_fit(
        mountains(),
        PARAMS,
        pairwise=True,
        pair_by_pair=False,
        subset_factors=False,
        reverse="none",
        fix={"rho": 0.3},
    )


def test_krigings_errors_are_as_large_as_it_says():
    rng, inside = np.random.default_rng(1), []
    for _ in range(12):
        positions, height = rng.random((50, 2)), rng.random(50)
        covariance = np.exp(
            -np.linalg.norm(positions[:, None] - positions, axis=-1) / 0.4
        ) + 0.1 * np.eye(50)
        values = 9 * height[:, None] + np.linalg.cholesky(covariance) @ rng.normal(size=(50, 2))
        kriging = Kriging(positions[:30], height[:30], values[:30])
        points = kriging.points(positions[30:], height[30:])
        root, missed = (
            kriging.error_root(points),
            kriging.weights(points) @ values[:30] - values[30:],
        )
        spread = np.std(
            [kriging.error(root, values[:30], i, np.arange(20)) for i in range(200)], axis=0
        )
        inside.append(np.mean(abs(missed) < 1.96 * spread))
    assert abs(np.mean(inside) - 0.95) < 4 * np.std(inside) / 12**0.5 < 0.1


@pytest.mark.slow
def test_years_follow_the_elevation_and_a_station_is_its_own():
    station = pd.DataFrame({"site": ["copy"], "lon": [LON[3]], "lat": [45.0]})
    years = fit().simulate(years=40, at=pd.concat([PLACES, station]), estimate_only=True)
    means = years["t"].mean(["year", "day"]).to_numpy()
    np.testing.assert_allclose(
        means[:2], temperature(PLACES["elevation"]).mean(axis=0), atol=4 * 0.5 / 12**0.5 * 1.5
    )
    np.testing.assert_allclose(
        (years["rain"] == 0).mean(["year", "day"])[:2], [0.68, 0.53], atol=0.04
    )
    network, scores = fit().fitted.network, np.array([[0.01], [0.999]])
    mixed = network.locate(pd.concat([PLACES, station])).margins()
    for own, found in zip(network.record.margins, mixed, strict=True):
        expected = own.at([3]).to_values(scores, TIMES[:2])
        np.testing.assert_allclose(found.at([2]).to_values(scores, TIMES[:2]), expected, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ranks", "seasonal", "pooled"])
def test_plain_margins_are_interpolated_too(kind):
    network = prepare(mountains()[["t"]], margins=kind).network
    (margin,) = network.locate(PLACES).margins(rng=np.random.default_rng(0))
    scores = np.full((len(TIMES), 2), 0.5)
    middle = margin.to_values(scores, TIMES)
    assert np.diff(middle.mean(axis=0)) == pytest.approx(0 if kind == "pooled" else -9.75, abs=2.5)
    np.testing.assert_allclose(margin.to_scores(middle, TIMES), scores, atol=1e-6)


def test_a_risk_there_holds_the_truth_in_an_interval_that_is_wider_than_a_stations():
    there = fit().risk(jx.Event(above={"t": 17}, sites=PLACES[1:]))
    truth = ndtr((temperature([1700]) - 17) / 3).mean()
    assert there.interval[0] < truth < there.interval[1] and "interpolated" in " ".join(there.notes)
    assert there.observed_interval[0] < there.probability < there.observed_interval[1]
    level = 17 + 0.0065 * (1700 - HEIGHT[0]) + OWN[0]
    here = fit().risk(jx.Event(above={"t": level}, sites=["A"]))
    assert np.divide(*there.interval[::-1]) > 1.3 * np.divide(*here.interval[::-1])


@pytest.mark.slow
def test_a_loss_there_holds_the_truth():
    curve = {"t": [(-12, 1), (-6, 0)]}
    found = jx.loss(fit(), exposure=PLACES.assign(value=1), damage=curve, years=400, periods=[10])
    values = temperature([200, 1700]) + 3 * np.random.default_rng(0).normal(
        size=(50, len(TIMES), 2)
    )
    truth = np.interp(values, [-12, -6], [1, 0]).sum(axis=2).mean() * 365
    low, high = found.annual_mean_interval
    assert low < truth < high < 8 * low and low < found.observed_annual_mean < high
    assert found.places["share"][1] > 0.95


@pytest.mark.slow
def test_maps_in_degrees():
    with pytest.warns(jx.DataWarning, match="Elevation matters for t.* is missing"):
        days = fit().simulate(3, grid=4, scale="data")
        levels = jx.return_levels(fit(), above="t", each_site=True, grid=4, periods=[10])
    assert days["t"].dims == ("time", "lat", "lon") and np.isfinite(days["t"]).all()
    assert jx.plot.field_map(days["t"][0]).collections[0].get_clim() != (0, 1)
    # One corner is a station, whose elevation is known.
    widths = levels.table["high"] - levels.table["low"]
    assert len(widths) == 16 and ((widths > 5) == levels.table["elevation"].isna()).all()
    assert jx.plot.level_map(levels).collections[0].get_array().shape == (4, 4)


@pytest.mark.slow
def test_a_day_is_predicted_in_degrees_at_a_station_that_was_left_out():
    data = mountains().assign(
        rain=mountains()["t"] * 0 + np.random.default_rng(0).normal(size=(len(TIMES), 12))
    )
    others = known_fit(data.isel(site=slice(1, None)), PARAMS)
    draws = others.predict("2003-07-20", at=data.isel(site=[0, 1]), scale="data", num_draws=100)[
        "t"
    ]
    seen = data["t"].sel(time="2003-07-20").to_numpy()
    assert abs(draws[:, 0].mean() - seen[0]) < 4 * draws[:, 0].std() < 4 * 2.5
    assert (draws[:, 1] == seen[1]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"lon": [5.8, 12]},
            r"Far outside the network, by up to \d+ km from the nearest station: high\.",
        ),
        (
            {"elevation": [200, 3500]},
            r"Far outside the stations' elevations of \d+ to \d+ m: high\.",
        ),
        ({"elevation": [np.nan, 900]}, r"Elevation matters for t.*missing for low\."),
    ],
)
def test_doubtful_places_are_named(change, message):
    with pytest.warns(jx.DataWarning, match=message):
        fit().study.ask(
            jx.Event(above={"t": 1}, sites=PLACES.assign(**change)), None, None, None, 1
        )


def test_two_stations_are_too_few():
    network = prepare(mountains()[["t"]].isel(site=[0, 1]), pairwise=True).network
    with pytest.raises(jx.InputError, match="t has a record at 2 of the stations"):
        network.locate(PLACES).margins()


@pytest.mark.slow
def test_stations_that_are_left_out_are_missed_by_their_own_oddness():
    table = jx.validate(mountains()[["t"]], leave_out="stations")
    errors = pd.DataFrame(table.attrs["summary"])["error"]
    expected = np.hypot(OWN.std(), 0.37)  # with the standard error of a 2% point of 730 values
    assert len(table) == 12 * 8 and errors.between(expected / 2, 2 * expected).all()
    assert table["disagrees"].mean() < 0.2
