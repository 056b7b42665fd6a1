"""Real processes, and real signals."""

import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import jaxext as jx
from jaxext.cli import main
from tests.helpers import (
    FIRST,
    GRID,
    pairwise_shape,
    quiet,
    select_data,
    select_shape,
    slow,
    small_data,
    small_shape,
)

pytestmark = quiet
FIT = shlex.split("fit data.csv --margins uniform --chains 2 --warmup 150 --draws 600")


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


def saved(path, name):
    try:
        with np.load(path) as state:
            return state[name]
    except FileNotFoundError:
        return 0


def iteration(folder="work"):
    return saved(f"{folder}/jaxext-chains.npz", "iteration")


def wait_for(condition, child):
    deadline = time.monotonic() + 400
    while not condition():
        assert child.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)


def kill_when(condition, child):
    wait_for(condition, child)
    assert not psutil.Process(child.pid).children(recursive=True), "these would outlive it"
    child.kill()
    assert child.wait() == -signal.SIGKILL


@small_shape
@slow
def test_kill_then_ctrl_c_then_resume_gives_the_uninterrupted_draws(uninterrupted, spawn):
    command = [*FIT, "--checkpoint", "work"]
    kill_when(lambda: any(Path("work").glob("jaxext-warm-up*")), spawn("jaxext", *command))
    assert iteration() < 750

    child = spawn("jaxext", *command[:-3], "100000", "--checkpoint", "other")
    wait_for(lambda: iteration("other") > 150, child)
    child.send_signal(signal.SIGINT)
    assert child.wait() == 130
    kept = jx.load("fit.nc").posterior.isel(draw=slice(600))
    assert kept.equals(uninterrupted.isel(draw=slice(kept.sizes["draw"])))

    assert main(command) in (0, 3)
    assert jx.load("fit.nc").posterior.equals(uninterrupted)


@select_shape
@slow
def test_select_resumes_after_a_kill(selected, spawn):
    select_data().to_dataframe().to_csv("data.csv")
    command = shlex.split(
        "select data.csv --margins uniform --chains 2 --warmup 20 --draws 10 --checkpoint work "
        "--table table.csv --out best.nc"
    )
    command += [f"--grid={name}={','.join(map(str, values))}" for name, values in GRID.items()]
    kill_when(lambda: any(Path("work").glob("jaxext-screening*")), spawn("jaxext", *command))
    assert not Path("table.csv").exists() and main(command) == 3
    table = pd.read_csv("table.csv", converters={"log_likelihood": float})
    assert table["log_likelihood"].tolist() == selected.table["log_likelihood"].tolist()
    assert jx.load("best.nc").posterior.equals(selected.best.posterior)


@pairwise_shape
@slow
def test_the_bootstrap_resumes_after_a_kill_and_ctrl_c_keeps_its_refits(spawn):
    command = shlex.split("fit data.csv --method pairwise --draws 2000 --checkpoint work")

    def finished(refit):
        return saved(f"work/jaxext-bootstrap-{refit}-of-2000.npz", "share") == 1

    kill_when(lambda: finished(1), spawn("jaxext", *command))
    child = spawn("jaxext", *command)
    wait_for(lambda: all(map(finished, range(1, 7))), child)
    child.send_signal(signal.SIGINT)
    assert child.wait() == 130
    kept, whole = jx.load("fit.nc"), jx.fit(small_data(), method="pairwise", num_samples=6)
    assert "interrupted" in kept.problems[0] and kept.estimate.equals(whole.estimate)
    assert kept.posterior.isel(draw=slice(6)).equals(whole.posterior)


@small_shape
@slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_draws(uninterrupted, spawn):
    distributed = pytest.importorskip("distributed")
    local = shlex.split(
        "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 "
        "--scheduler-file scheduler.json"
    )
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


@slow
def test_a_write_that_fails_midway_leaves_the_old_file(tmp_path):
    (tmp_path / "old.nc").write_text("precious")
    code = (
        "import resource, sys, jaxext as jx; fit = jx.load(sys.argv[1]); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)); fit.save('old.nc')"
    )
    child = subprocess.run(
        [sys.executable, "-c", code, FIRST / "seasonal.nc"], capture_output=True, text=True
    )
    assert "nothing there was changed" in child.stderr
    assert (tmp_path / "old.nc").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", "old.nc"]
