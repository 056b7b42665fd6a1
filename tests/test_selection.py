import numpy as np
import pytest

import jaxext as jx
from jaxext.inference import collapsed, screening
from tests.helpers import despite_crashes, quiet, tiny_data, tiny_shape

pytestmark = [tiny_shape, quiet]
SETTINGS = {"margins": "uniform", "num_chains": 2, "num_warmup": 20, "num_samples": 10}
GRID = {"alpha[a]": [1, 30], "alpha[b]": [1], "delta_upper": [0.6], "delta_lower": [0.0, 0.6]}


def test_select_ranks_candidates_compiles_once_and_resumes(tmp_path, monkeypatch):
    before = len(collapsed.sweeps._compiled)
    table, best = jx.select(tiny_data(), grid=GRID, **SETTINGS)
    assert len(collapsed.sweeps._compiled) <= before + 1
    assert len(table) == 4 and table["chi_error"].is_monotonic_increasing
    assert table.loc[table["log_likelihood"].idxmax(), "alpha[a]"] == 1
    assert best.params.alpha[0] == table["alpha[a]"].iloc[0]
    again = despite_crashes(
        lambda executor: jx.select(
            tiny_data(), grid=GRID, **SETTINGS, checkpoint=tmp_path, executor=executor
        ),
        250,
        monkeypatch,
    )
    assert again.table.equals(table) and again.best.posterior.equals(best.posterior)


def test_candidates_with_a_singular_correlation_come_last(monkeypatch):
    monkeypatch.setattr(
        screening, "well_conditioned", lambda problem, _: problem.prior.values[0] > 1
    )
    grid = GRID | {"alpha[a]": [1, 2], "delta_lower": [0.6]}
    with pytest.warns(jx.DataWarning, match=r"1 of 2 candidates.*nugget"):
        table, _ = jx.select(tiny_data(), grid=grid, **SETTINGS)
    assert table["alpha[a]"].tolist() == [2, 1] and np.isnan(table["chi_error"][2])
    with pytest.raises(jx.InputError, match="nugget"):
        jx.select(tiny_data(), grid=grid | {"alpha[a]": [1]}, **SETTINGS)
