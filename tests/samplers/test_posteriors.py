"""Whole fits against independent answers."""

import dataclasses

import jax
import numpy as np
import numpyro.infer
import pytest

import jaxext as jx
from jaxext.fitted.from_params import paper_study
from jaxext.inference.prepare import prepare
from jaxext.model.params import flatten
from jaxext.samplers import batches
from jaxext.samplers.collapsed import kernel, reflections
from tests.helpers import REFERENCE, mean_and_error, quiet, reference, shared, tiny_data

pytestmark = pytest.mark.slow


def assert_matches(fit, expected):
    table, mean, sd = fit.summary(), *(np.array(list(expected[k].values())) for k in ("mean", "sd"))
    assert fit.converged and list(table.index) == list(expected["mean"])
    assert np.all(np.abs(table["mean"] - mean) < 0.25 * sd)
    np.testing.assert_allclose(table["sd"], sd, rtol=0.2)


@pytest.fixture(scope="module")
def study():
    return jx.fit(REFERENCE / "paper_scores.csv", margins="uniform")


@quiet
@pytest.mark.xdist_group("paper shape")
def test_chains_on_the_wrong_side_of_one_half_come_back(study):
    theta = study.run.chains["theta"] * np.where(np.arange(9) == 4, -1, 1)
    astray = dataclasses.replace(
        study, run=study.run._replace(chains=study.run.chains | {"theta": theta})
    )
    assert (jx.extend(astray, 49).posterior["delta_upper"][:, -1] > 0.6).all()
    climbed = reflections.improve(
        study.study.problem("collapsed"), batches.split(astray.run.chains, False)[0]
    )
    assert climbed["theta"][0, 4] == pytest.approx(-theta[0, 4])


@quiet
@pytest.mark.xdist_group("paper shape")
def test_papers_study_then_new_data_without_recompiling(study):
    assert_matches(study, reference("paper_posterior.json"))
    assert not jax.config.jax_enable_x64
    compiled = []

    def listen(event, seconds, fun_name="", **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            compiled.append(fun_name)

    data, before = paper_study(1), len(kernel.sweeps.executables)
    jax.monitoring.register_event_duration_secs_listener(listen)
    jax.jit(lambda x: x + 1)(0.0)
    assert len(compiled) == 1, "the listener must hear compilations"
    jx.fit(data, margins="uniform", num_chains=2, num_warmup=30, num_samples=10)
    jax.monitoring.unregister_event_duration_listener(listen)
    # Only the comparison of modes, which a fit makes when its climbs disagree, may be new.
    assert [name for name in compiled[1:] if "integrated" not in name] == []
    assert len(kernel.sweeps.executables) == before


@quiet
def test_alabama_scores():
    fit = jx.fit(
        shared("data/alabama_scores.csv"), margins="uniform", num_samples=500, adjust=False
    )
    assert_matches(
        fit if fit.converged else jx.extend(fit),
        reference(shared("reference/alabama_posterior.json")),
    )


@quiet
def test_nuts_and_both_samplers_agree_with_missing_cells():
    model = {
        "margins": "uniform",
        "fix": {"alpha": 1, "delta_upper": 0.8, "delta_lower": 0.6},
    }
    fits = [
        jx.fit(tiny_data(), **model, num_chains=2, num_samples=1200, adjust=False),
        jx.fit(
            tiny_data(),
            **model,
            num_chains=2,
            sampler="paper",
            num_warmup=2000,
            num_samples=3000,
            adjust=False,
            thinning=15,
        ),
    ]
    draws = [np.stack(fit.scalars[fit.free].tolist(), axis=-1) for fit in fits]
    prior, data = prepare(tiny_data(), **model).problem("paper")
    with jax.enable_x64(True):
        sampler = numpyro.infer.NUTS(jx.model.numpyro_model, max_tree_depth=5)
        nuts = numpyro.infer.MCMC(sampler, num_warmup=200, num_samples=1400, progress_bar=False)
        nuts.run(jax.random.key(0), data, prior)
    draws.append(
        np.concatenate(
            [np.asarray(nuts.get_samples(True)[k]) for k in ("gamma", "lengthscale", "rho")], -1
        )
    )
    centre = draws[0].mean(axis=(0, 1))
    for power in (1, 2):
        (ours, error), *others = (
            mean_and_error(np.abs(x - centre) if power == 2 else x) for x in draws
        )
        for mean, other_error in others:
            assert np.all(np.abs(mean - ours) < 4.5 * np.hypot(error, other_error))
            assert np.all(other_error < 0.15 * draws[0].std(axis=(0, 1))), "too noisy to tell"


@quiet
def test_three_fields_are_recovered():
    truth = jx.Params(
        alpha=[3, 4, 2.5],
        gamma=[0.4, 0.6, 0.5],
        delta_upper=0.6,
        delta_lower=0.4,
        lengthscale=[0.6, 0.3, 0.4],
        rho=[-0.5, 0.3, 0.1],
    )
    data = jx.simulate(truth, 100, at=np.random.default_rng(0).random((10, 2)))
    table = jx.fit(data, margins="uniform", num_chains=2, num_warmup=100, num_samples=150).summary()
    values = flatten(truth)
    assert list(table.index[-3:]) == ["rho[a:b]", "rho[a:c]", "rho[b:c]"]
    assert np.all(np.abs(table["mean"] - values) < 4 * table["sd"]) and np.all(
        table["sd"][-3:] < 0.08
    )


@quiet
def test_one_field_with_its_own_covariance_and_a_nugget(tmp_path):
    def cauchy(h):
        return 1 / (1 + h**2)

    truth = jx.Params(
        alpha=3,
        gamma=0.4,
        delta_upper=0.3,
        delta_lower=0.5,
        lengthscale=0.4,
        nugget=0.15,
        covariance=cauchy,
    )
    data = jx.simulate(truth, 80, at=np.random.default_rng(0).random((8, 2)))
    fit = jx.fit(
        data,
        margins="uniform",
        covariance=cauchy,
        nugget=True,
        num_chains=2,
        num_warmup=100,
        num_samples=150,
    )
    row = fit.summary().loc["nugget[a]"]
    assert abs(row["mean"] - 0.15) < 4 * row["sd"] < 0.3
    assert fit.posterior["delta_upper"].min() >= 0.5
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(jx.InputError, match="covariance="):
        jx.load(tmp_path / "fit.nc")
    jx.report(jx.load(tmp_path / "fit.nc", covariance=cauchy), tmp_path / "page.html")
    assert "1 - delta give the same model" in (tmp_path / "page.html").read_text()
