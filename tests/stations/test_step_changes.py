import numpy as np

from jaxext.stations import step_changes
from jaxext.stations.time_step import consecutive, next_month
from tests.helpers import correlated, days_of, record

TIMES = days_of(2000, 8)
DAY = np.arange(len(TIMES))


def said(*kept):
    values = np.where(np.transpose(kept), correlated(0, len(TIMES), len(kept)), np.nan)
    return list(step_changes.found(record(TIMES, level=values)))


def test_gaps_are_no_change_of_step():
    scattered = np.random.default_rng(0).random((3, len(TIMES))) < [[0.2], [0.5], [0.9]]
    assert not said(DAY >= 0, DAY % 7 < 5, DAY % 365 < 90, *scattered)


def test_a_step_that_changes_and_steps_that_differ_are_named():
    (change,) = said(DAY >= 0, (DAY % 7 == 0) | (DAY >= 1456))
    assert "level at B has a value every 7 days, but every day from 2003-12-27" in change
    (differing,) = said(DAY >= 0, DAY % 7 == 0)
    assert "level at A has a value every day, and level at B every 7 days" in differing


def test_a_leap_day_that_the_calendar_lacks_is_no_gap():
    leap = np.isin(TIMES, np.array(["2000-02-29", "2004-02-29"], "M8[D]"))
    assert consecutive(TIMES[~leap]).all() and next_month(TIMES[~leap])[58] == 3
    assert (~consecutive(np.delete(TIMES, [59, 89]))).sum() == 2
