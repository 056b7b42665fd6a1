import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxext as jx
from jaxext.inference import collapsed, paper, tuning
from jaxext.study import prepare
from tests.helpers import small_data


def gappy_problem(sampler):
    data = small_data(days=41)
    data["a"][3, 1] = np.nan
    return prepare(data, margins="uniform").problem(sampler)


@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
def test_samplers_lower_for_cuda_with_no_host_callback(x64, sampler):
    problem, keys, theta = gappy_problem(sampler), np.zeros((4, 2), np.uint32), np.zeros((4, 9))
    if sampler == "paper":
        loop, arguments = (
            paper.iterations,
            (paper.State(**paper.new_chains(problem, keys, theta)), 0, 5, 3),
        )
    else:
        plan = collapsed.Plan(0, 5, 4, 1, 1, 2, 3.0, np.zeros((collapsed.CHUNK, 11)))
        loop, arguments = (
            collapsed.sweeps,
            (collapsed.State(**tuning.new_chains(problem, keys, theta)), plan),
        )
    leaves, structure = jax.tree.flatten((problem, *arguments))
    flat = jax.jit(lambda *x: jax.tree.leaves(loop.batched(*structure.unflatten(x))))
    module = jax.export.export(flat, platforms=["cuda"])(*leaves).mlir_module()
    assert "stablehlo.while" in module
    assert not any(
        word in module for word in ("_callback", "infeed", "outfeed", "stablehlo.send", "lapack")
    )


def test_unknown_device_is_refused():
    with pytest.raises(jx.InputError, match="no device 'cpu:7'"):
        jx.fit(small_data(), margins="uniform", device="cpu:7")


SHARDED = """
import sys, warnings, numpy as np, jaxext as jx
from jaxext.inference import collapsed, workers
from tests.helpers import small_data
warnings.simplefilter("ignore")
# As on an accelerator, the chains run as one batch.
workers.Workers.vectorise = True
fit = jx.fit(small_data(), margins="uniform", num_chains=4, num_warmup=20, num_samples=5, device="cpu:all")
texts = [x.as_text() for x in collapsed.sweeps._compiled.values()]
split = all("all-reduce" in x and ",14]" in x for x in texts)
np.savez(sys.argv[1], theta=fit.run.trace["theta"], split=split)
"""


@pytest.mark.xdist_group("small shape")
@pytest.mark.filterwarnings("ignore::jaxext.ConvergenceWarning")
def test_forty_days_over_three_devices_in_one_batch_give_the_single_device_draws(tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run(
        [sys.executable, "-c", SHARDED, tmp_path / "out.npz"], env=environment, check=True
    )
    single = jx.fit(small_data(), margins="uniform", num_chains=4, num_warmup=20, num_samples=5)
    with np.load(tmp_path / "out.npz") as sharded:
        assert sharded["split"], "each device should hold 14 of the 40 days"
        np.testing.assert_allclose(sharded["theta"], single.run.trace["theta"], atol=1e-4)
