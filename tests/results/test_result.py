import html
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxext as jx
from jaxext.cli import app, main
from jaxext.spelling import Message
from tests.helpers import quiet, slow

pytestmark = [quiet, pytest.mark.xdist_group("results")]
NAME = "<b>$1$"
WET = jx.Event(above={"prcp": 20}, share=0.5)


@pytest.fixture(scope="module")
def fit():
    """Six cells of a grid, of which one has a name that looks like markup."""
    data = jx.read(jx.example()["stations"], ["prcp"], start=2011).isel(site=slice(6))
    cells = {
        "lon": ("site", [8.0, 9, 10] * 2),
        "lat": ("site", np.repeat([49.0, 48], 3)),
        "site": [NAME, *"BCDEF"],
    }
    return jx.fit(data.assign_coords(cells), num_resamples=5, progress_bar=False)


def loss(fit):
    exposure = pd.DataFrame({"site": [NAME, "B"], "value": [1e6, 2e6], "group": ["x", "y"]})
    return jx.loss(
        fit, exposure=exposure, damage={"prcp": jx.example()["curve"]}, years=300, layer=(10, 5000)
    )


RESULTS = [
    pytest.param(jx.Fit, lambda fit: fit, "estimate", marks=slow),
    (jx.Risk, lambda fit: fit.risk(WET), "probability"),
    (jx.ReturnLevels, lambda fit: jx.return_levels(fit, above="prcp"), "level"),
    pytest.param(
        jx.Risk,
        lambda fit: fit.risk(WET, given=jx.Event(above={"prcp": 5})),
        "probability",
        marks=slow,
    ),
    pytest.param(
        jx.ReturnLevels,
        lambda fit: jx.return_levels(fit, above=["prcp", "prcp:sum3"]),
        None,
        marks=slow,
    ),
    pytest.param(jx.Loss, loss, "group_aggregate", marks=slow),
    pytest.param(
        jx.Attribution, lambda fit: jx.attribute(fit, WET), "probability_ratio", marks=slow
    ),
    pytest.param(jx.Backtest, lambda fit: jx.validate(fit.data), None, marks=slow),
    pytest.param(
        jx.Backtest,
        lambda fit: jx.validate(fit.data, leave_out="stations"),
        "predicted",
        marks=slow,
    ),
]


@pytest.mark.parametrize(("kind", "ask", "name"), RESULTS)
def test_a_result_prints_plots_and_gives_a_dataset_that_can_be_saved(
    fit, kind, ask, name, tmp_path
):
    result = ask(fit)
    assert type(result) is kind and str(result) == repr(result)
    page = result._repr_html_()
    assert NAME not in page and html.escape(str(result).partition("\n")[0]) in page
    ax = Figure().subplots()
    assert result.plot(ax=ax) is ax and ax.has_data()
    dataset = result.to_dataset()
    dataset.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf"), dataset)
    assert (
        name is None
        or dataset[f"{name}_low"].dims == dataset[f"{name}_high"].dims == dataset[name].dims
    )


def test_the_command_line_prints_the_same_but_for_the_options_names(fit, tmp_path, capsys):
    fit.save(tmp_path / "fit.nc")
    assert main(["risk", str(tmp_path / "fit.nc"), "--above", "prcp=5"]) == 0
    printed, risk = capsys.readouterr().out.strip(), fit.risk(jx.Event(above={"prcp": 5}))
    assert "All 6 sites must pass at once; --share" in printed and str(risk) == Message(printed)
    assert "`share`" in " ".join(pickle.loads(pickle.dumps(risk.notes)))


@slow
def test_levels_lie_over_a_grids_axes_or_over_the_sites_and_their_files_have_the_checks(
    fit, tmp_path
):
    levels = jx.return_levels(fit, above="prcp", each_site=True, periods=[2, 10])
    grid, row = levels.to_dataset(), levels.table.query("site == 'F' and years == 10")
    assert grid["level"].dims == ("period", "lat", "lon") and grid["level"].attrs["units"] == "mm"
    assert grid["level_high"].sel(period=10, lat=48, lon=10) == row["high"].item()
    some = jx.return_levels(fit, above="prcp", each_site=True, sites=["B", "F"]).to_dataset()
    assert some["count"].dims == ("site", "period") and some["site"].values.tolist() == ["B", "F"]
    fit.save(tmp_path / "fit.nc")
    for name in ("levels.nc", "levels.csv"):
        assert (
            main(
                [
                    "return-levels",
                    str(tmp_path / "fit.nc"),
                    "--above=prcp",
                    f"--out={tmp_path / name}",
                ]
            )
            == 0
        )
    for saved in (xr.load_dataset(tmp_path / "levels.nc"), pd.read_csv(tmp_path / "levels.csv")):
        assert (
            np.asarray(saved["expected"])[0] == pytest.approx(10 / 2, rel=0.05) and "count" in saved
        )


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: jx.risk("none.csv", WET, resamples=10), "mean `num_resamples`"),
        (lambda: jx.fit("none.csv", draws=10), "mean `num_samples`"),
        (lambda: jx.read("none.csv", timezone="UTC"), "mean `time_zone`"),
        (lambda: jx.return_levels("none.csv", start=2000), "option of `jaxext.read`"),
    ],
)
def test_a_wrong_name_gets_a_suggestion_before_any_work(call, advice):
    with pytest.raises(jx.InputError, match=advice) as raised:
        call()
    assert isinstance(raised.value, TypeError) and len(raised.value.options) == 1


def test_every_signature_names_all_its_arguments():
    for function in (x for name in jx.__all__ if inspect.isfunction(x := getattr(jx, name))):
        assert all(x.kind != x.VAR_KEYWORD for x in inspect.signature(function).parameters.values())
    assert (
        "tail_share" in inspect.signature(jx.loss).parameters and "tail_share:" in jx.loss.__doc__
    )


def test_each_commands_help_opens_with_an_example_that_it_understands(capsys):
    for name in (x for x in app if not x.startswith("-")):
        example = app[name].usage.split()
        assert app.parse_args(example[1:])[0].__name__ == name.replace("-", "_")
    main(["risk", "--help"])
    assert "jaxext risk stations.csv" in capsys.readouterr().out.splitlines()[0]
