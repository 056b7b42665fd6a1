"""No command loses a file: not an input, not another output, and not when a write fails."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import jaxext as jx
from jaxext.cli import main
from jaxext.files import write_atomically
from tests.helpers import Crash, Failing, persistent_fit, slow

LOSS = "loss data.nc --exposure e.csv --damage a=c.csv"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stations/old").mkdir(parents=True)
    for name in (
        "stations/A.csv",
        "stations/old/B.nc",
        "data.nc",
        "e.csv",
        "c.csv",
        "exceedance.csv",
    ):
        Path(name).write_text("precious")
    Path("stations/linked.csv").symlink_to("../c.csv")
    os.link("data.nc", "twin.nc")
    return tmp_path


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("return-levels stations --above a --out stations/A.csv", "in the folder stations"),
        ("fit stations --out stations/../stations/old/B.nc", "one of the inputs"),
        ("validate stations --out c.csv", "one of the inputs"),
        ("fit data.nc --out twin.nc", "one of the inputs"),
        ("select data.nc --sites stations --table stations/A.csv", "one of the inputs"),
        ("return-levels data.nc --above a --weights e.csv:people --out e.csv", "one of the inputs"),
        ("return-levels data.nc --above a --covariate c.csv --out c.csv", "one of the inputs"),
        ("risk data.nc --above a=1 --given-above b=twin.nc --out twin.nc", "one of the inputs"),
        ("simulate data.nc --at e.csv --out e.csv", "one of the inputs"),
        ("loss data.nc --exposure e.csv --damage a=exceedance.csv --out .", "one of the inputs"),
        (f"{LOSS} --hazard a.nc --save-fit ./a.nc", "its own file"),
        (f"{LOSS} --out a.nc --hazard a.nc", "its own file"),
        (f"{LOSS} --out results --save-fit results/exceedance.csv", "must end in .nc"),
        ("risk data.nc --above a=1 --out x.html --report x.html", "must end in .nc"),
        ("risk data.nc --above a=1 --out result.csv", "must end in .nc"),
        ("chi data.nc --out chi.nc", "must end in .csv"),
        ("report data.nc --out page.nc", "must end in .html"),
        ("risk data.nc --above a=1 --resamples 1000000", "the limit is 10,000"),
        ("risk data.nc --above a=1 --threads 100000", "the limit is 1,024"),
        (f"{LOSS} --window 1000000000", "the limit is 10,000"),
        ("fit data.nc --chains 100000", "the limit is 1,000"),
        ("simulate data.nc --years 100000000 --out y.nc", "the limit is 1,000,000"),
    ],
)
def test_it_is_refused_before_anything_is_read_or_written(line, cause, folder, capsys):
    before = contents(folder)
    assert main(line.split()) == 2 and cause in capsys.readouterr().err
    assert contents(folder) == before


def test_the_next_write_removes_what_a_killed_one_left(tmp_path):
    left = [".a[1].nc.0123abcd.partial", ".b.nc.0123abcd.partial"]
    for name in left:
        (tmp_path / name).touch()
    write_atomically(tmp_path / "a[1].nc", b"")
    assert sorted(path.name for path in tmp_path.iterdir()) == [left[1], "a[1].nc"]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    persistent_fit().save("fit.nc")
    Path("e.csv").write_text("site,value\nA,1\nB,1\n")
    Path("c.csv").write_text("intensity,damage\n2,0\n5,1\n")


def on_a_small_disk(line, size):
    """A command whose files cannot grow past a size."""
    code = "import resource, sys; from jaxext.cli import main; "
    code += f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size})); sys.exit(main())"
    return subprocess.run(
        [sys.executable, "-c", code, *line.split()], capture_output=True, text=True
    )


@slow
def test_a_full_disk_loses_only_the_files_that_do_not_fit(saved):
    line = "loss fit.nc --exposure e.csv --damage a=c.csv --years 300 --out tables --hazard h.nc --json"
    done = on_a_small_disk(line, 100_000)
    assert done.returncode == 2 and json.loads(done.stdout)["annual_mean"] > 0
    assert all(f"{x}: File too large" in done.stderr for x in ("h.nc", "event_losses.csv"))
    assert len(list(Path("tables").iterdir())) == 4
    done = on_a_small_disk("simulate fit.nc --years 300 --out years.nc", 100_000)
    assert done.returncode == 2 and "years.nc: File too large" in done.stderr
    assert sorted(map(str, Path().iterdir())) == ["c.csv", "e.csv", "fit.nc", "tables"]


@slow
def test_the_run_after_a_kill_leaves_no_hidden_file(saved):
    words = ["simulate", "fit.nc", "--out", "years.nc", "--years"]
    with subprocess.Popen([sys.executable, "-m", "jaxext", *words, "50000"]) as child:
        while not any(x.stat().st_size for x in Path().glob(".*") if x.exists()):
            assert child.poll() is None
            time.sleep(0.05)
        child.send_signal(signal.SIGKILL)
    assert len(list(Path().glob(".years.nc.*"))) == 1
    assert main([*words, "2"]) == 0 and not list(Path().glob(".*"))


@slow
def test_a_page_works_on_the_given_workers_and_checkpoint(saved):
    line = "risk fit.nc --above a=3 --checkpoint work --report risk.html"
    assert main(line.split()) == 0
    risk = jx.risk("fit.nc", jx.Event(above={"a": "3"}), checkpoint="work")
    assert list(Path("work").glob("*/jaxext-backtest-*")) and list(
        Path("work").glob("*/*other-events*")
    )
    with pytest.raises(Crash):
        jx.report(risk, "again.html", executor=Failing(0))
    with pytest.raises(jx.InputError, match="tpu"):
        jx.report(risk, "again.html", device="tpu")
    jx.report(risk, "again.html", checkpoint="work", executor=Failing(2))
