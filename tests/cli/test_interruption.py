"""Real processes, and real signals."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import jaxext as jx
from jaxext.cli import main
from tests.helpers import REFERENCE, small_data, small_shape

pytestmark = [small_shape, pytest.mark.filterwarnings("ignore::jaxext.ConvergenceWarning")]
FIT = [
    "fit",
    "data.csv",
    "--margins",
    "uniform",
    "--chains",
    "2",
    "--warmup",
    "150",
    "--draws",
    "600",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_data().to_dataframe().to_csv("data.csv")


@pytest.fixture(scope="module")
def uninterrupted():
    return jx.fit(
        small_data(), margins="uniform", num_chains=2, num_warmup=150, num_samples=600
    ).posterior


@pytest.fixture
def spawn():
    children = []
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def spawn(*arguments):
        children.append(
            subprocess.Popen([sys.executable, "-m", *arguments], stdout=subprocess.DEVNULL)
        )
        return children[-1]

    yield spawn
    for child in children:
        child.kill()
        child.wait()


def iteration(folder="work"):
    try:
        with np.load(f"{folder}/jaxext-chains.npz") as state:
            return int(state["iteration"])
    except FileNotFoundError:
        return 0


def wait_for(condition, child):
    deadline = time.monotonic() + 400
    while not condition():
        assert child.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def test_kill_then_ctrl_c_then_resume_gives_the_uninterrupted_draws(uninterrupted, spawn):
    command = [*FIT, "--checkpoint", "work"]
    child = spawn("jaxext", *command)
    wait_for(lambda: iteration() > 30, child)
    helpers = psutil.Process(child.pid).children(recursive=True)
    child.kill()
    child.wait()
    assert iteration() < 750 and not helpers

    child = spawn("jaxext", *command[:-3], "100000", "--checkpoint", "other")
    wait_for(lambda: iteration("other") > 150, child)
    child.send_signal(signal.SIGINT)
    assert child.wait() == 130
    kept = jx.load("fit.nc").posterior.isel(draw=slice(600))
    assert kept.equals(uninterrupted.isel(draw=slice(kept.sizes["draw"])))

    assert main(command) in (0, 3)
    assert jx.load("fit.nc").posterior.equals(uninterrupted)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_draws(uninterrupted, spawn):
    distributed = pytest.importorskip("distributed")
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "scheduler.json",
    ]
    scheduler = spawn("distributed.cli.dask_scheduler", "--port", "0", *local)
    workers = [
        spawn("distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *local)
        for _ in range(2)
    ]
    wait_for(
        lambda: (
            Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}")
        ),
        scheduler,
    )
    address = json.loads(Path("scheduler.json").read_text())["address"]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    child = spawn("jaxext", *FIT, "--scheduler", address, "--checkpoint", "work")
    wait_for(lambda: iteration() > 30, child)
    workers[0].kill()
    assert iteration() < 750 and child.wait(400) in (0, 3)
    assert jx.load("fit.nc").posterior.equals(uninterrupted)


def test_a_write_that_fails_midway_leaves_the_old_file(tmp_path):
    (tmp_path / "old.nc").write_text("precious")
    code = (
        "import resource, sys, jaxext as jx; fit = jx.load(sys.argv[1]); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)); fit.save('old.nc')"
    )
    child = subprocess.run(
        [sys.executable, "-c", code, REFERENCE / "fit_version_1.nc"], capture_output=True, text=True
    )
    assert "nothing there was changed" in child.stderr
    assert (tmp_path / "old.nc").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "old.nc"]
