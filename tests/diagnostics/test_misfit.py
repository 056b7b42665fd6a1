import numpy as np
import pytest
from scipy import stats

import jaxext as jx
from benchmarks.common import simulate_scores
from jaxext.dependence.factor import FactorDependence
from jaxext.diagnostics.misfit import Misfit
from jaxext.fitted.draws import Draws
from jaxext.fitted.estimators import POSTERIOR
from jaxext.inference.posterior import starts
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.readers.arrays import from_arrays
from jaxext.results import verdict
from jaxext.runtime.workers import start_workers
from jaxext.samplers.problem import params_at
from tests.helpers import shared, slow, small_data

POSITIONS = np.column_stack([small_data()[axis] for axis in "xy"])


def said(params, data, margins):
    tables = Misfit(Draws(FactorDependence(params), {}, data, margins)).tables()
    return " ".join(verdict.misfits(tables.get, POSTERIOR, "km"))


def flagged(seed, params, truth=PAPER_STUDY, days=300):
    scores = simulate_scores(np.random.default_rng(seed), truth, POSITIONS, days, seed % 2 * 0.6)
    data = from_arrays(scores, POSITIONS, None)
    return said(params, data, jx.fit_margins(data, "ranks"))


@slow
def test_all_the_tables_together_raise_one_false_alarm_in_twenty_and_still_see_misfit():
    alarms = sum(bool(flagged(seed, PAPER_STUDY)) for seed in range(60))
    assert alarms <= stats.binom.isf(0.001, 60, 0.05)
    assert flagged(0, jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [0.5, 0.5]}))


@slow
def test_a_misfit_that_averages_out_over_the_pairs_shows_by_distance_and_by_sites():
    like = PAPER_STUDY.to_dict() | {"alpha": [0.3, 0.3], "rho": 0}
    truth = jx.Params(**like | {"lengthscale": 0.8})
    scores = simulate_scores(np.random.default_rng(0), truth, POSITIONS, 4000)
    data = from_arrays(scores, POSITIONS, None)
    margins = jx.fit_margins(data, "ranks")
    # The same mean correlation, whatever the distance.
    distances = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=-1)[np.triu_indices(5, 1)]
    flat = jx.Params(**like | {"lengthscale": 1e4, "nugget": 1 - np.exp(-distances / 0.8).mean()})
    tables = Misfit(Draws(FactorDependence(flat), {}, data, margins)).tables()
    found = tables["distance"].query("misfit")
    assert not tables["pairs"]["misfit"].any() and list(found["field_1"]) == list(found["field_2"])
    assert len(found) == 2 and "apart" in said(flat, data, margins)
    apart = jx.Params(**like | {"lengthscale": 0.1})
    rows = Misfit(Draws(FactorDependence(apart), {}, data, margins)).tables()["sites"]
    rows = rows.query("share == 0.9")
    assert rows["misfit"].all() and (rows["model"] < rows["empirical"]).all()


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_the_posterior_of_alabamas_whole_record_is_flagged():
    study = prepare(shared("data/alabama_2010_2024.csv.gz"), fields=["tmax", "tmin"])
    problem = study.problem("collapsed")
    # So long a record leaves the posterior's mean next to its mode, which is far quicker to find.
    with start_workers() as workers:
        mode = params_at(problem.prior, starts.find_modes(problem, workers, 0, 1).theta[0])
    found = said(mode, study.data, study.margins)
    assert "understates upper-tail dependence between tmax and tmin" in found
