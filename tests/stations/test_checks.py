import pytest

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.stations import checks, ties
from tests.helpers import temperatures


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda d: d.assign_coords(lon=("site", [1, 1, 2, 3, 4.0]), lat=("site", [5.0] * 5)),
            "p1 and p2 are at the same place",
        ),
        (lambda d: d.assign(b=d["b"].where(d["site"] != "p3", 7.0)), "b never varies at site p3"),
        (lambda d: d.assign(b=(d["b"] - 12).clip(0)), r"b is exactly 0 on \d+% of days"),
        (lambda d: d.isel(time=slice(10)), "too few days"),
        (lambda d: d.isel(site=[0]), "too few sites"),
    ],
)
def test_data_that_the_model_cannot_take(change, cause):
    with pytest.raises(jx.InputError, match=cause):
        prepare(change(temperatures(days=100)))


def test_rounding_and_absurd_values_get_warnings_and_clean_data_none():
    data = temperatures(days=366)
    assert not list(checks.concerns(data.round(1)))
    assert not list(ties.found(data.round(1)))
    assert "heavily rounded" in next(ties.found((data / 4).round()))
    data["b"][200, 1] = 85.8
    assert "b = 85.8 at p2 on 2019-07-20" in next(checks.concerns(data))
