import json
import subprocess
import sys
import tempfile

import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.cli import main
from jaxext.inference.select.ranking import Selection
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import known_fit, shared, slow, small_data, small_shape, temperatures


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    small_data().to_dataframe().to_csv("data.csv")

    def run(line):
        status = main(line.split() if isinstance(line, str) else line)
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def saved(run):
    known_fit(
        temperatures().assign_coords(site=["=1+1", "[bold]", "c", "d", "e"]), PAPER_STUDY, 0.05
    ).save("fit.nc")


def test_help_does_not_load_the_heavy_libraries():
    code = "import sys; from jaxext.cli import main; main(['--help']); "
    code += "print({'jax', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@small_shape
def test_an_unconverged_fit_is_saved_says_so_and_exits_3(run, climbed):
    status, out, err = run(
        "fit data.csv --fields a,b --margins uniform --chains 2 --warmup 40 --draws 30"
    )
    assert status == 3 and "Not converged" in err and "alpha[a]" in out and "U: A" in out
    status, out, _ = run("summary fit.nc --json")
    assert status == 0 and json.loads(out)["converged"] is False
    assert (
        run("extend fit.nc --draws 5")[0] == 3 and jx.load("fit.nc").posterior.sizes["draw"] == 35
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit none.csv", "no file none.csv"),
        ("fit data.csv --fields a,c", "no field c"),
        ("fit data.csv --fix alpha", "NAME=VALUE"),
        ("fit data.csv --fix alpha=two", "takes numbers"),
        ("fit data.csv --chains many", "--chains"),
        ("fit data.csv --margins cubic", "--margins"),
        ("fit data.csv --out nowhere/fit.nc", "Cannot write"),
        ("fit data.csv --out data.csv", "one of the inputs"),
        ("fit data.csv --checkpoint data.csv", "names a folder"),
        ("select data.csv --grid beta=1,2", "beta"),
        ("select data.csv --out a.nc --checkpoint a.nc", "its own file"),
        ("summary data.csv", "not a whole fit"),
        ("simulate --out x.csv --param alpha=1", "gamma"),
        ("simulate --out x.txt", ".nc or .csv"),
        ("nonsense", "nonsense"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(run, line, cause):
    status, out, err = run(line)
    assert (
        (status, out) == (2, "")
        and cause in err
        and err.startswith("error:")
        and "Traceback" not in err
    )


def test_a_fit_whose_folder_has_gone_is_kept_elsewhere(run, tmp_path, monkeypatch):
    fit = known_fit(small_data(), PAPER_STUDY)
    (tmp_path / "out").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(
        "jaxext.inference.fit.fit", lambda *_, **__: (tmp_path / "out").rmdir() or fit
    )
    status, _, err = run("fit data.csv --out out/fit.nc")
    (spare,) = tmp_path.glob("jaxext-*/fit.nc")
    assert status == 2 and f"kept in {spare}" in err and "Cannot write" in err
    assert jx.load(spare).posterior.equals(fit.posterior)


@pytest.mark.parametrize("gone", ["out", "table"])
def test_select_keeps_the_one_file_when_the_other_fails(gone, run, tmp_path, monkeypatch):
    ranking = pd.DataFrame({"chi_error": [0.1, 0.2]}, pd.Index([1, 2], name="rank"))
    found = Selection(ranking, known_fit(small_data(), PAPER_STUDY))
    for folder in ("out", "table"):
        (tmp_path / folder).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(
        "jaxext.inference.select.ranking.select",
        lambda *_, **__: (tmp_path / gone).rmdir() or found,
    )
    status, out, err = run("select data.csv --out out/fit.nc --table table/ranks.csv --json")
    assert status == 2 and "Cannot write" in err
    assert json.loads(out)["candidates"][1] == {"rank": 2, "chi_error": 0.2}
    if gone == "out":
        assert pd.read_csv("table/ranks.csv", index_col="rank").equals(ranking)
    else:
        assert jx.load("out/fit.nc").posterior.equals(found.best.posterior)


def test_inspect_reports_without_fitting(run):
    data = temperatures(days=100)
    data["a"][3, 1], data["b"][5, 0] = -999, 300
    data.to_dataframe().to_csv("data.csv")
    status, out, err = run("inspect data.csv --fields a,b --missing-code -77 --json")
    found = json.loads(out)
    assert (status, found["num_sites"], found["complete_days"], found["start"]) == (
        0,
        5,
        99,
        "2019-01-01",
    )
    assert found["fields"][1]["mean"] == pytest.approx(float(data["b"].mean()))
    assert "1 of -999" in err and "b = 300 at p1" in err and len(found["warnings"]) == 2
    assert "too few sites" in run("inspect data.csv --only-sites p1")[2]


def test_chi_keeps_names_from_becoming_formulas(run, saved):
    assert run("chi fit.nc --threshold 0.9 --out chi.csv")[0] == 0
    table = pd.read_csv("chi.csv")
    assert len(table) == 90 and {"'=1+1", "[bold]"} <= set(table["site_1"])


@pytest.mark.slow
def test_simulate_predict_and_risk(run, saved):
    assert run("simulate fit.nc --days 30 --scale data --out days.csv")[0] == 0
    assert jx.read("days.csv").sizes == {"time": 30, "site": 5}
    given = (
        "--param alpha=2,3 --param gamma=0.5 --param delta_upper=0.5 --param delta_lower=0.5 "
        "--param lengthscale=0.3"
    )
    assert run(f"simulate {given} --grid 4x3 --out grid.nc")[0] == 0
    assert xr.load_dataset("grid.nc")["b"].shape == (1, 3, 4)
    assert (
        run("predict fit.nc --day 2019-07-20 --grid 4 --above a=0.9 --draws 50 --out map.nc")[0]
        == 0
    )
    assert xr.load_dataset("map.nc")["a_above"].dims == ("lat", "lon")
    line = "risk fit.nc --above a=q0.9 --at [bold] --months 7,8"
    found = json.loads(run(f"{line} --json")[1])
    assert abs(found["probability"] - 0.1) < 4.5 * found["monte_carlo_error"]
    assert all(words in run(line)[1] for words in ("at [bold]", "Return period", "not episodes"))


@slow
def test_alabama_end_to_end(run):
    status, out, _ = run(
        ["fit", str(shared("data/alabama_2020.csv")), "--fields", "tmax,tmin", "--out", "fit.nc"]
    )
    assert status == 0 and "366 days" in out and "Converged" in out
    assert "shaped margins" in out and "days follow each other" in out
