import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxext.hazard import site_checks

RECORDS = 2000


def share_that_disagree(shared, ratio, years=30, stations=20):
    """Each station expects half a spell a year. A regional storm reaches a share of the stations."""
    rng, expected = np.random.default_rng(0), np.full((stations, years), 0.5)
    storms = rng.poisson(0.5 * ratio / shared, (RECORDS, 1, years))
    counts = rng.binomial(storms, shared, (RECORDS, stations, years))
    return np.mean([site_checks.network_disagrees(x, expected) for x in counts])


@pytest.mark.parametrize("shared", [0.05, 0.5, 1.0])
@pytest.mark.parametrize("years", [12, 30])
def test_sound_levels_seldom_disagree_however_closely_the_stations_move(shared, years):
    assert share_that_disagree(shared, 1, years) <= stats.binom.isf(1e-4, RECORDS, 0.01) / RECORDS


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_a_shared_bias_shows_in_the_sum(ratio):
    assert share_that_disagree(0.2, ratio) > 0.9


def test_the_warning_says_which_way():
    checked = pd.DataFrame({"site": ["A", "B"], "years": 2.0, "expected": 30.0, "count": 12})
    (told,) = site_checks.warnings(checked.assign(disagrees=False, network_disagrees=True))
    assert "24 spells, where 60 are expected" in told and "too extreme" in told
