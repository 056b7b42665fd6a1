import numpy as np
import pytest

import jaxext as jx
from jaxext.stations import checks, neighbours
from tests.helpers import correlated, days_of, record, shared, summer

pytestmark = pytest.mark.filterwarnings("ignore::jaxext.DataWarning")


def network(sites, change=lambda x: x, field="tmax"):
    times = days_of(2000, 1)
    values = 15 + 8 * summer(times) + 3 * correlated(0, len(times), sites, 0.7)
    values[:, 1] = change(values[:, 1])
    return record(times, lon=-87 + 0.3 * np.arange(sites), **{field: values})


@pytest.mark.parametrize("sites", [3, 12])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda x: 1.8 * x + 32, "may be in degrees Fahrenheit"),
        (lambda x: x + 273.15, "may be in kelvin"),
        (lambda x: 10 * x, "a tenth as large"),
        (lambda x: np.roll(x, 1), "runs one late"),
        (lambda x: np.roll(x, -1), "runs one early"),
    ],
)
def test_the_odd_series_alone_is_named(sites, change, said):
    (found,) = checks.concerns(network(sites, change))
    assert "tmax at site B " in found and said in found


def test_a_mountain_and_a_large_river_are_in_line():
    assert not [*checks.concerns(network(6, lambda x: x - 14))]
    assert not [*checks.concerns(network(6, lambda x: 10 * x, "discharge"))]


def test_a_lost_sign_is_named_but_not_the_date_line():
    data = network(5)
    for lon in ([179, 179.5, -179.9, -179, 181.5], [359, 359.5, 0.1, 1, -1.5]):
        assert not [*neighbours.far_sites(data.assign_coords(lon=("site", lon)))]
    (found,) = checks.concerns(data.assign_coords(lon=data["lon"] * [1, 1, -1, 1, 1]))
    assert "Site C lies far" in found and "sign of its lon" in found
    with pytest.warns(jx.DataWarning, match="Site C lies far"), pytest.raises(jx.InputError):
        jx.fit(data.assign_coords(lon=data["lon"] * [1, 1, -1, 1, 1]), fix={"nothing": 1})


@pytest.mark.parametrize(
    "name",
    [
        "alabama_2020.csv",
        "alabama_2010_2024.csv.gz",
        "conus_2019_2021.csv.gz",
        "france_1999_2018.csv.gz",
        "formats/ahccd_1950-2013.nc",
    ],
)
def test_real_networks_raise_no_alarm(name):
    data = jx.read(shared(f"data/{name}"))
    assert not [*neighbours.far_sites(data), *neighbours.odd_series(data)]
