import numpy as np
from scipy import stats

import jaxext as jx
from benchmarks.common import simulate_scores
from jaxext.analysis import misfit
from jaxext.analysis.draws import Draws
from jaxext.model.examples import PAPER_STUDY
from jaxext.readers.arrays import from_arrays
from tests.helpers import slow, small_data

POSITIONS = np.column_stack([small_data()[axis] for axis in "xy"])


def flagged(seed, params):
    scores = simulate_scores(
        np.random.default_rng(seed), PAPER_STUDY, POSITIONS, 300, seed % 2 * 0.6
    )
    data = from_arrays(scores, POSITIONS, None)
    return misfit.table(Draws(params, {}, data, jx.fit_margins(data, "ranks")))["misfit"].any()


@slow
def test_twelve_comparisons_raise_one_false_alarm_in_twenty_and_still_see_misfit():
    assert sum(flagged(seed, PAPER_STUDY) for seed in range(100)) <= stats.binom.isf(
        0.001, 100, 0.05
    )
    assert flagged(0, jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [0.5, 0.5]}))
