import numpy as np
import pytest

import jaxext as jx
from jaxext.diagnostics import tail_dependence
from jaxext.inference.tails.targets import ChiTargets
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import despite_crashes, quiet, small_data, tails_shape

pytestmark = [tails_shape, quiet, pytest.mark.slow]
SETTINGS = {"method": "tails", "num_samples": 16}


@pytest.fixture(scope="module")
def fit():
    return jx.fit(small_data(days=4000), **SETTINGS)


def test_tails_method_recovers_chi_and_is_labelled(fit, tmp_path):
    assert fit.converged and "not a posterior" in repr(fit) and not fit.misfit()["misfit"].any()

    def chi(params):
        return tail_dependence.pair_chi(params, fit.study.positions, 0.9)

    spread = np.std([chi(x.params) for x in fit.fitted.seasons[0].spaced(16)], axis=0)
    assert np.all(np.abs(chi(fit.params) - chi(PAPER_STUDY)) < 4.5 * spread) and spread.max() < 0.04

    fit.save(tmp_path / "fit.nc")
    loaded = jx.load(tmp_path / "fit.nc")
    assert loaded.method == "tails" and loaded.summary()["r_hat"].isna().all()
    given = loaded.summary()["2.5%"].dropna().index
    assert list(given) == ["gamma[a]", "gamma[b]", "delta_upper", "delta_lower"]
    with pytest.raises(jx.InputError, match="posterior"):
        jx.extend(loaded, 5)


def test_searches_resume_midway(fit, tmp_path, monkeypatch):
    # With a step to each piece, every evaluation would make its target anew.
    monkeypatch.setattr(ChiTargets, "__call__", _cached(ChiTargets.__call__))
    settings = SETTINGS | {"num_samples": 3, "checkpoint": tmp_path}
    resumed = despite_crashes(
        lambda executor: jx.fit(fit.data, **settings, executor=executor), 60, monkeypatch
    )
    assert resumed.posterior.equals(fit.posterior.isel(draw=slice(3)))


def _cached(make_target):
    made = {}
    return lambda self, i: made[i] if i in made else made.setdefault(i, make_target(self, i))
