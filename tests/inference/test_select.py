import numpy as np
import pytest

import jaxext as jx
from jaxext.inference.select import candidates, screening
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.runtime.workers import start_workers
from tests.helpers import GRID, TINY, WEAK, despite_crashes, quiet, select_data, select_shape, slow

pytestmark = [select_shape, quiet, slow]


def test_candidates_are_ranked_and_the_best_is_sampled(selected):
    table, best = selected
    assert len(table) == 4 and table["chi_error"].is_monotonic_increasing
    assert table.loc[table["log_likelihood"].idxmax(), "alpha[a]"] == 1
    assert best.params.alpha[0] == table["alpha[a]"].iloc[0]


def test_a_near_tie_leaves_doubt_in_the_tail_classes():
    # Alpha gamma delta passes 1 for the second alpha alone, and forty days cannot tell the two apart.
    fix = {"gamma": 0.5, "delta_upper": 0.6, "delta_lower": 0.6, "alpha[b]": 1}
    data = jx.simulate(
        jx.Params(**WEAK.to_dict() | {"alpha": [3.3, 1]}),
        40,
        at=np.random.default_rng(0).random((5, 2)),
    )
    table, best = jx.select(
        data, grid={"alpha[a]": [3.3, 3.4]}, fix=fix, **TINY | {"num_samples": 100}
    )
    weight = table.set_index("alpha[a]")["weight"]
    assert weight.sum() == pytest.approx(1) and weight.min() > 0.3
    assert best.tail_classes()["probability_ad"][0] == pytest.approx(weight[3.4], abs=0.02)
    assert best.plain.tail_classes()["probability_ad"][0] in (0, 1)


def test_screening_resumes_midway(selected, tmp_path, monkeypatch):
    prior, data = selected.best.study.problem("collapsed")

    def screen(executor):
        with start_workers(executor) as workers:
            workers = workers._replace(checkpoint=Checkpoint(tmp_path))
            return workers.complete("screening", screening.screen, data, [(prior, 0)])

    (end,) = despite_crashes(screen, 38, monkeypatch)
    assert end["log_likelihood"] == selected.table["log_likelihood"][1]


def test_candidates_with_a_singular_correlation_come_last(monkeypatch):
    monkeypatch.setattr(
        screening, "well_conditioned", lambda problem, _: problem.prior.values[0] > 1
    )
    grid = GRID | {"alpha[a]": [1, 2], "delta_lower": [0.6]}
    with pytest.warns(jx.DataWarning, match=r"1 of 2 candidates.*nugget"):
        table, _ = jx.select(select_data(), grid=grid, **TINY)
    assert table["alpha[a]"].tolist() == [2, 1] and np.isnan(table["chi_error"][2])
    with pytest.raises(jx.InputError, match="nugget"):
        jx.select(select_data(), grid=grid | {"alpha[a]": [1]}, **TINY)


def test_a_long_record_is_ranked_on_all_its_days_and_not_on_its_sample(
    selected, monkeypatch, tmp_path
):
    monkeypatch.setattr(candidates, "_LONG_RECORD", 30)
    monkeypatch.setattr(candidates, "_SAMPLE_DAYS", 10)
    table, _ = jx.select(select_data(), grid=GRID, checkpoint=tmp_path, **TINY)
    assert table["alpha[a]"][1] == selected.table["alpha[a]"][1]
    ours, whole = (x.set_index([*GRID]).sort_index() for x in (table, selected.table))
    # Every candidate is scored on all days, where a sample would give a part of the log-likelihood.
    assert np.all(np.abs(ours["log_likelihood"] / whole["log_likelihood"] - 1) < 0.25)
    # A climb ends within about a posterior standard deviation of its mode, in five parameters.
    np.testing.assert_allclose(*(x["log_likelihood"].loc[1] for x in (ours, whole)), atol=2.5)
    again, _ = jx.select(select_data(), grid=GRID, checkpoint=tmp_path, **TINY)
    assert again.equals(table)
