import numpy as np
import pytest

import jaxext as jx
from jaxext.stations import atoms, ties
from tests.helpers import correlated, days_of, record

Z = correlated(0, 1000, 3)
RAIN = np.round(8 * np.maximum(Z - 0.4, 0) ** 1.5, 1)
HUMID = np.minimum(np.round(90 + 12 * Z), 100)
NONE = [np.nan] * 3


def with_first(values, count, value):
    return np.where(np.arange(len(values))[:, None] < count, value, values)


@pytest.mark.parametrize(
    ("values", "low", "high"),
    [
        (RAIN, [0] * 3, NONE),
        (np.maximum(np.exp(Z), [0.5, 0.5, 1]), [0.5, 0.5, 1], NONE),
        (np.where(Z < 0, 0, np.exp(Z / 2)), [0] * 3, NONE),
        (HUMID, NONE, [100] * 3),
        (with_first(HUMID, 3, 101), NONE, [100] * 3),
        (np.maximum(Z + np.array([1, 2.6, 9]), 0), [0, 0, np.nan], NONE),
        (np.round(20 + 2 * Z), NONE, NONE),
        (with_first(20 + 2 * Z, 100, -99), NONE, NONE),
    ],
    ids=["rain", "limits", "zero for a limit", "humidity", "strays", "rivers", "degrees", "code"],
)
def test_atoms_are_found_at_either_end(values, low, high):
    np.testing.assert_array_equal(atoms.find(values), [low, high])


@pytest.mark.parametrize(
    ("values", "refused", "heavy"),
    [
        (RAIN, False, True),
        (np.round(Z), False, True),
        (np.round(3 * Z), False, False),
        (with_first(20 + 2 * Z, 300, -99), True, True),
        (with_first(Z, 300, 0), True, True),
        (with_first(RAIN, 50, -99), True, True),
        (1.0 * (Z > 0), True, True),
    ],
)
def test_heavy_ties_are_censored_unless_they_look_like_a_code(values, refused, heavy):
    data = record(days_of(2000, 3)[:1000], v=values)
    assert ["--missing-code" in x for x in ties.spikes(data)] == [True] * refused
    assert bool(ties.heavy(data)) == heavy


def test_sums_and_means_never_reach_over_a_gap(tmp_path):
    times = np.delete(days_of(2000, 1)[:9], 6)
    rain = np.array([[0.1, 0.2, 0, 0, 0, 4, 1, 1], [1, 2, 3, np.nan, 5, 6, 7, 8]]).T
    data = jx.read(record(times, rain=rain), ["rain:sum3", "rain:mean2"])
    gap = np.nan
    np.testing.assert_array_equal(data["rain:sum3"][:, 0], [gap, gap, 0.3, 0.2, 0, 4, gap, gap])
    np.testing.assert_array_equal(
        data["rain:mean2"][:, 1], [gap, 1.5, 2.5, gap, gap, 5.5, gap, 7.5]
    )
    data.to_dataframe().to_csv(tmp_path / "sums.csv")
    for source in (data, tmp_path / "sums.csv"):
        np.testing.assert_array_equal(jx.read(source, "rain:sum3")["rain:sum3"], data["rain:sum3"])
    with pytest.raises(jx.InputError, match="rain on 7 time steps in a row"):
        jx.read(record(times, rain=rain), "rain:sum7")
    with pytest.raises(jx.InputError, match="no field snow"):
        jx.read(data, "snow:sum3")
