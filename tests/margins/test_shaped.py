import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxext as jx
from jaxext.margins import calibration
from jaxext.stations.calendar import in_months
from jaxext.stations.dataset import cube
from tests.helpers import correlated, days_of, record, shared, summer


def chance_above(margins, field, value, times):
    """(sites,): the mean over the times."""
    sites = margins.dataset["site"].to_numpy()
    values = ("time", "site"), np.full((len(times), len(sites)), float(value))
    asked = xr.Dataset({field: values}, {"time": times.astype("M8[s]"), "site": sites})
    return 1 - margins.to_scores(asked)[field].mean("time").to_numpy()


def skewed(z, times):
    return 12 + 8 * summer(times) + 2 * np.sinh(np.arcsinh(z) - 0.45 * summer(times))


def test_the_shape_follows_the_season():
    times = days_of(1990, 30)
    data = record(times, tmin=skewed(correlated(0, len(times), 5), times))
    july = times[in_months(times, [7, 8])]
    threshold = 21.8
    residual = (threshold - 12 - 8 * summer(july)) / 2
    truth = stats.norm.sf(np.sinh(np.arcsinh(residual) + 0.45 * summer(july))).mean()
    shaped, plain = (
        chance_above(jx.fit_margins(data, kind), "tmin", threshold, july).mean()
        for kind in (None, "seasonal")
    )
    # The five sites are worth at least one, with this many summer days beyond the threshold.
    error = (truth * len(july)) ** -0.5
    assert abs(np.log(shaped / truth)) < 3 * error < np.log(plain / truth)


def test_a_closed_station_shares_the_networks_trend():
    times = days_of(1990, 30)
    z = correlated(1, len(times), 5)
    # A chance drift over its two years, which it would carry on for 28 more.
    z[:730, 0] += np.linspace(-0.3, 0.3, 730)
    z[730:, 0] = np.nan
    margins = jx.fit_margins(record(times, tmax=22 + 8 * summer(times) + 3 * z), trend=True)
    last = times[-365:]
    truth = stats.norm.sf((36 - 22 - 8 * summer(last)) / 3).mean()
    assert 0.5 < chance_above(margins, "tmax", 36, last)[0] / truth < 2
    (margin,) = margins.by_field
    change = margin.held(margins.climate(2019)).mean[0] - margin.held(margins.climate(1990)).mean[0]
    assert change[1:].min() - 0.1 < change[0] < change[1:].max() + 0.1


def test_a_bounded_looking_year_rules_nothing_out():
    times = days_of(2020, 1)
    data = record(times, tmax=25 + 6 * summer(times) + 8 * stats.norm.cdf(correlated(2, 366, 6)))
    beyond = float(data["tmax"].max()) + 2
    assert (chance_above(jx.fit_margins(data), "tmax", beyond, times) > 0).all()
    assert (chance_above(jx.fit_margins(data, "seasonal"), "tmax", beyond, times) == 0).any()


def test_one_year_at_one_shape_costs_little_beside_the_simple_model():
    times, later = days_of(2020, 1), days_of(2021, 30)
    new = 20 + 8 * summer(later) + 3 * correlated(3, len(later), 4)
    off = {"shaped": [], "seasonal": []}
    for seed, kind in ((seed, kind) for seed in range(8) for kind in off):
        data = record(times, t=20 + 8 * summer(times) + 3 * correlated(10 + seed, 366, 4))
        table = calibration.table(jx.fit_margins(data, kind), new[..., None], later, [0.02])
        off[kind].append(np.abs(np.log(table["share"] / 0.02)).mean())
    cost = np.subtract(off["shaped"], off["seasonal"])
    assert cost.mean() < 3 * stats.sem(cost) < 0.1


@pytest.mark.parametrize(
    ("name", "units", "stated", "expected"),
    [
        ("gust", "", None, (0, np.inf, "its name")),
        ("x1", "m3/s", None, (0, np.inf, "its units")),
        ("rh_min", "", None, (0, 100, "its name")),
        ("x1", "%", None, (0, 100, "its units")),
        ("x1", "", None, (0, np.inf, "the data")),
        ("tmax", "", None, (-np.inf, np.inf, "")),
        ("x1", "degC", (-5, 120), (-5, 120, "--bounds")),
    ],
)
def test_values_stay_within_bounds_whose_source_is_named(name, units, stated, expected):
    times = days_of(2000, 2)
    data = record(times, **{name: 90 * stats.logistic.cdf(correlated(4, len(times), 3) - 1)})
    data[name].attrs["units"] = units
    margins = jx.fit_margins(data, bounds=stated and {name: stated})
    assert margins.bounds[name] == expected
    for level in (1e-12, 1 - 1e-12):
        values = margins.to_values(xr.full_like(data, level))[name]
        assert ((expected[0] <= values) & (values <= expected[1])).all()


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ({"b": (0, 1)}, "names b"),
        ({"a": (0, None)}, "runs from -"),
        ({"a": (9, -9)}, "below its high"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bounds, cause):
    with pytest.raises(jx.InputError, match=cause):
        jx.fit_margins(record(days_of(2000, 1), a=correlated(0, 366, 3)), bounds=bounds)


def test_one_year_of_alabama_allows_what_later_years_brought():
    margins = jx.fit_margins(jx.read(shared("data/alabama_2020.csv")))
    assert (chance_above(margins, "tmax", 36, days_of(2020, 1)) > 0).all()
    scores = cube(margins.to_scores(jx.read(shared("data/alabama_2010_2024.csv.gz"), "tmax,tmin")))
    assert not np.isin(scores, [0, 1]).any()
