import numpy as np
import pytest

import jaxext as jx
from jaxext.analysis import dependence
from jaxext.inference import tail_fit
from jaxext.theory import PAPER_STUDY


def test_tails_method_recovers_chi_is_labelled_and_resumes(tmp_path, monkeypatch):
    data = jx.simulate(PAPER_STUDY, 4000, at=np.random.default_rng(0).random((6, 2)))
    settings = {"method": "tails", "num_samples": 16, "checkpoint": tmp_path / "work"}
    fit = jx.fit(data, **settings)
    assert fit.converged and "not a posterior" in repr(fit) and not fit.misfit()["misfit"].any()

    def chi(params):
        return dependence.pair_chi(params, fit.study.positions, 0.9)

    spread = np.std([chi(params) for params in fit._draws.spaced(16)], axis=0)
    assert np.all(np.abs(chi(fit.params) - chi(PAPER_STUDY)) < 4.5 * spread) and spread.max() < 0.04

    (tmp_path / "work" / "jaxext-bootstrap-2.npz").unlink()
    monkeypatch.setattr(tail_fit, "_from_scratch", None)
    assert jx.fit(data, **settings).posterior.equals(fit.posterior)

    fit.save(tmp_path / "fit.nc")
    loaded = jx.load(tmp_path / "fit.nc")
    assert loaded.method == "tails" and loaded.summary()["r_hat"].isna().all()
    with pytest.raises(jx.InputError, match="posterior"):
        jx.extend(loaded, 5)
