import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.model.inversion import invert
from jaxext.runtime import compilation, executables
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import start_workers
from jaxext.samplers import batches, paper
from jaxext.samplers.collapsed import kernel, plans
from jaxext.samplers.support import scatter
from tests.helpers import quiet, slow, small_data


def gappy_problem(sampler):
    data = small_data(days=41)
    data["a"][3, 1] = np.nan
    return prepare(data, margins="uniform").problem(sampler)


@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
def test_samplers_lower_for_cuda_with_no_host_callback(x64, sampler):
    problem, keys, theta = gappy_problem(sampler), np.zeros((4, 2), np.uint32), np.zeros((4, 9))
    if sampler == "paper":
        loop = paper.iterations
        arguments = (paper.State(**paper.new_chains(problem, keys, theta)), 0, 5, 3)
    else:
        plan = kernel.Plan(0, 5, 4, 1, 1, 2, 3.0, np.zeros((kernel.CHUNK, 11)))
        loop = kernel.sweeps
        chains = plans.new_chains(problem, keys, theta)
        arguments = (kernel.State._make(chains[name] for name in kernel.State._fields), plan)
    leaves, structure = jax.tree.flatten((problem, *arguments))
    flat = jax.jit(lambda *x: jax.tree.leaves(loop.batched(*structure.unflatten(x))))
    module = jax.export.export(flat, platforms=["cuda"])(*leaves).mlir_module()
    assert "stablehlo.while" in module
    calls = set(re.findall(r"stablehlo.custom_call @(\w+)", module))
    assert not any("callback" in name or "lapack" in name for name in calls)
    assert not re.search(r"stablehlo.(infeed|outfeed|send|recv)", module)


def test_unknown_device_is_refused():
    with pytest.raises(jx.InputError, match="no device 'cpu:7'"):
        jx.fit(small_data(), margins="uniform", device="cpu:7")


def sweeps(device, count=4):
    """Six sweeps of some chains, half of them interweaving: in one batch, or else one by one."""
    problem = prepare(small_data(), margins="uniform").problem("collapsed")
    # Random numbers are drawn by block, and several devices take all days as one.
    problem, rng = problem._replace(data=problem.data._replace(blocks=None)), generator(0)
    chains = plans.new_chains(problem, batches.keys(rng, count), scatter(problem.prior, rng, count))
    chains |= {
        "root": chains["root"] + 0.03 * np.eye(9),
        "interweave": np.arange(count) < count / 2,
    }
    with start_workers(device=device) as workers:
        tasks = [
            (x, kernel.Plan(0, 6, 2, 2, 1, 1)) for x in batches.split(chains, workers.vectorise)
        ]
        moved = batches.merge([chain for chain, _ in workers.map(plans.run, problem, tasks)])
    assert np.all(moved["theta"] != chains["theta"])
    return np.column_stack([moved["theta"], moved["levels"].reshape(count, -1)])


SHARDED = """
import sys, numpy as np
from jaxext.runtime import workers
from jaxext.samplers.collapsed import kernel
from tests.runtime.test_devices import sweeps

workers.Workers.vectorise = True  # as on an accelerator
state = sweeps("cpu:all", int(sys.argv[2]))
(text,) = (x.as_text() for x in kernel.sweeps.executables)
np.savez(sys.argv[1], state=state, split="all-reduce" in text and f",{sys.argv[3]}]" in text)
"""


@slow
@pytest.mark.parametrize(("chains", "devices", "days_each"), [(4, 3, 14), (2, 2, 20)])
def test_forty_days_over_several_devices_in_one_batch_give_the_single_device_result(
    tmp_path, chains, devices, days_each
):
    command = [sys.executable, "-c", SHARDED, tmp_path / "out.npz", str(chains), str(days_each)]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)}
    subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], check=True)
    with np.load(tmp_path / "out.npz") as sharded:
        assert sharded["split"], "each device should hold its share of the days"
        np.testing.assert_allclose(sharded["state"], sweeps(None, chains), atol=1e-8)


@slow
@quiet
def test_the_posterior_is_the_same_with_no_tuning_and_nothing_stored(converged, monkeypatch):
    monkeypatch.setenv("JAXEXT_PLAIN_XLA", "1")
    monkeypatch.setattr(compilation, "cpu_options", pytest.fail)
    monkeypatch.setattr(executables, "stored", pytest.fail)
    tuned, plain = converged.summary(), jx.fit(small_data(), margins="uniform", seed=1).summary()
    error = np.hypot(*(x["sd"] / x["ess_bulk"] ** 0.5 for x in (tuned, plain)))
    assert np.all(abs(tuned["mean"] - plain["mean"]) < 4.5 * error)


def test_a_cpu_is_never_given_a_batch_of_lapack_calls(x64):
    """jaxlib runs a batch on XLA's thread pool, and deadlocks if chains occupy all of that."""
    text = jax.jit(invert).lower(np.zeros((3, 20, 20))).as_text()
    calls = [line for line in text.splitlines() if "custom_call @lapack" in line]
    assert calls and not any("3x20x20" in line for line in calls)


CROWDED = """
from concurrent.futures import ThreadPoolExecutor
import jax, numpy as np
from jaxext.model.inversion import invert
from jaxext.cores import SINGLE_THREADED_BLAS, num_cores

jax.config.update("jax_enable_x64", True)
matrices, count = np.tile(np.eye(200) + 1, (8, 1, 1)), 4 * num_cores()
chain = jax.jit(lambda x: jax.lax.fori_loop(0, 10, lambda _, x: invert(x)[0], x))
chain = chain.lower(matrices).compile()
with SINGLE_THREADED_BLAS, ThreadPoolExecutor(count) as pool:
    for found in pool.map(lambda x: np.asarray(chain(x)), [matrices] * count):
        np.testing.assert_allclose(found, matrices, atol=1e-8)
"""


@slow
def test_more_chains_than_cores_invert_large_matrices_without_deadlock():
    """With one batched LAPACK call in their place, this never ends."""
    subprocess.run([sys.executable, "-c", CROWDED], check=True, timeout=300)


ON_THE_SECOND = """
import sys, warnings, jax, jaxext as jx
from jaxext.runtime import compilation
from benchmarks import seasonal_records

warnings.simplefilter("ignore")
used, compile = set(), compilation._on_one_device
def noted(source, function, arguments, device, brief):
    used.add((device.id, source.__name__))
    return compile(source, function, arguments, device, brief)
compilation._on_one_device = noted

data, own = seasonal_records.record(0, "ours", 6)[["tmax"]].isel(site=slice(4)), {"device": "cpu:1"}
risk = jx.risk(data, jx.Event(above={"tmax": 33}), num_resamples=5, months=[7], **own)
jx.report(risk.fit, sys.argv[1], **own)
jx.report(risk, sys.argv[1], **own)
jx.validate(data, **own)
risk.fit.predict(data.isel(time=[200]), grid=3, **own)
risk.fit.simulate(years=2, **own)
risk.fit.simulate(5, **own)
assert len(used) > 8 and not [x for x in used if x[0] != 1], sorted(used)
"""


@slow
def test_every_program_runs_on_the_device_that_was_asked_for(tmp_path):
    command = [sys.executable, "-c", ON_THE_SECOND, tmp_path / "page.html"]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], check=True)
