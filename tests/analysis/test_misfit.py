import numpy as np
import pytest
from scipy import stats

import jaxext as jx
from benchmarks.common import simulate_scores
from jaxext.analysis import misfit
from jaxext.analysis.draws import Draws
from jaxext.dependence.factor import FactorDependence
from jaxext.methods.posterior import starts
from jaxext.methods.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.readers.arrays import from_arrays
from jaxext.results import verdict
from jaxext.runtime.workers import start_workers
from jaxext.samplers.problem import params_at
from tests.helpers import shared, slow, small_data

POSITIONS = np.column_stack([small_data()[axis] for axis in "xy"])


def flagged(seed, params):
    scores = simulate_scores(
        np.random.default_rng(seed), PAPER_STUDY, POSITIONS, 300, seed % 2 * 0.6
    )
    data = from_arrays(scores, POSITIONS, None)
    return misfit.table(Draws(FactorDependence(params), {}, data, jx.fit_margins(data, "ranks")))[
        "misfit"
    ].any()


@slow
def test_twelve_comparisons_raise_one_false_alarm_in_twenty_and_still_see_misfit():
    assert sum(flagged(seed, PAPER_STUDY) for seed in range(100)) <= stats.binom.isf(
        0.001, 100, 0.05
    )
    assert flagged(0, jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [0.5, 0.5]}))


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_the_posterior_of_alabamas_whole_record_is_flagged():
    study = prepare(shared("data/alabama_2010_2024.csv.gz"), fields=["tmax", "tmin"])
    problem = study.problem("collapsed")
    # So long a record leaves the posterior's mean next to its mode, which is far quicker to find.
    with start_workers() as workers:
        mode = params_at(problem.prior, starts.find_modes(problem, workers, 0, 1).theta[0])
    table = misfit.table(Draws(FactorDependence(mode), {}, study.data, study.margins))
    said = " ".join(verdict.misfits(table, "posterior"))
    assert "understates upper-tail dependence between tmax and tmin" in said
