import numpy as np
import pytest

from jaxext.stations import stuck
from tests.helpers import correlated, days_of, record, summer

TIMES = days_of(2000, 20)
NOISE = correlated(0, len(TIMES), 6)


def between(first, last):
    return (np.datetime64(first) <= TIMES) & (np.datetime64(last) >= TIMES)


def rain():
    """Dry all summer, and on half of the days in winter."""
    return np.round(8 * np.maximum(NOISE - 2 * summer(TIMES) - 2, 0), 1)


@pytest.mark.parametrize("digits", [0, 1])
def test_zeros_keyed_in_two_summers_are_both_named(digits):
    values = np.round(8 + 9 * summer(TIMES) + 3 * NOISE, digits)
    assert not list(stuck.runs(record(TIMES, tmin=values)))
    values[between("2004-06-01", "2004-07-15") | between("2011-06-01", "2011-06-30"), 1] = 0
    first, second = stuck.runs(record(TIMES, tmin=values))
    assert "tmin at B is 0 for 45 values in a row, from 2004-06-01 to 2004-07-15" in first
    assert "30 values in a row, from 2011-06-01" in second


def test_a_dry_season_is_not_named_but_a_year_without_rain_is():
    values = rain()
    assert not list(stuck.runs(record(TIMES, prcp=values)))
    assert not list(stuck.runs(record(TIMES[:366], prcp=values[:366])))
    values[between("2009-07-01", "2010-06-30"), 2] = 0
    (said,) = stuck.runs(record(TIMES, prcp=values))
    assert "prcp at C is 0" in said and "from 2009-" in said


def test_snow_that_lies_unchanged_for_weeks_is_not_named():
    falls = np.round(3 * np.maximum(NOISE - 1.3, 0))
    depth = np.zeros_like(falls)
    for day in np.flatnonzero(summer(TIMES) < -0.3):
        depth[day] = depth[day - 1] + falls[day]
    assert not list(stuck.runs(record(TIMES, snow=depth)))
