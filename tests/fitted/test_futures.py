"""Futures from a table of changes, and from a made-up climate model with a known change and a large bias."""

import calendar
import functools
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.cli import main
from jaxext.fitted.when import When
from jaxext.inference.prepare import prepare
from jaxext.stations.calendar import month_of, year_of
from tests.helpers import correlated, days_of, parse_page, persistent, record, slow, summer

pytestmark = pytest.mark.xdist_group("years shape")
TIMES, YEAR = days_of(1991, 30), days_of(2001, 1).astype("M8[s]")
MONTHS = np.arange(1, 13)


@functools.cache
def stations():
    rain = 6 * np.maximum(correlated(1, len(TIMES), 3), 0) ** 1.5
    data = record(TIMES, tmax=np.round(15 + persistent(0, len(TIMES))), prcp=rain.round(1))
    data["tmax"].attrs["units"] = "degC"
    return data


@functools.cache
def places():
    return prepare(stations(), pairwise=True).network.stations


@functools.cache
def fit():
    return jx.fit(stations()[["tmax"]], dependence="gaussian", num_samples=12, progress_bar=False)


def model(seed=0, warming=3.0):
    """On a grid, 8 degrees too warm and twice as wet, with drizzle. It changes from 2005 to 2080."""
    times = days_of(1971, 130)
    way = ((year_of(times) - 2005.5) / 74.5)[:, None]
    z, east = correlated(seed, len(times), 4), np.array([0, 1, 0, 1])
    fields = {
        "tasmax": (296 + way * (warming + summer(times) + east) + 1.5 * z * (1 + 0.2 * way), "K"),
        "pr": (1.3**way * 12 * np.log1p(np.exp(6 * z[::-1])) ** 1.5 / 6**1.5 / 86400, "kg m-2 s-1"),
    }
    variables = {
        k: (("time", "lat", "lon"), x.reshape(-1, 2, 2), {"units": u})
        for k, (x, u) in fields.items()
    }
    return xr.Dataset(
        variables, {"time": times.astype("M8[s]"), "lat": [44.9, 46.2], "lon": [4.9, 7.4]}
    )


def quantiles(chance, resample=None, **asked):
    """(fields, days, sites): in the climate that is asked for, and in the record's average."""
    when = When.of(asked.get("year"), None, asked.get("changes"), asked.get("projection"), None)
    climates = when.climate(places(), []), places().network.margins.average()
    scores = np.full((365, 3), chance)
    return [
        np.array([x.to_values(scores, YEAR) for x in places().held(c).margins(resample=resample)])
        for c in climates
    ]


def test_a_table_shifts_and_scales_each_month():
    table = pd.DataFrame(
        {
            "Month": calendar.month_name[1:],
            "tasmax (degF)": 1.8 * MONTHS,
            "prcp (%)": -20.0,
        }
    )[::-1]
    for chance in (0.7, 0.999):
        (heat, rain), (usual_heat, usual_rain) = quantiles(chance, changes=table)
        middle = (YEAR - YEAR.astype("M8[M]")).astype("m8[D]").astype(int) == 14
        np.testing.assert_allclose((heat - usual_heat)[middle].T, [MONTHS] * 3, atol=0.01)
        np.testing.assert_allclose(rain / usual_rain, 0.8, rtol=0.01)
    assert not quantiles(0.3, changes=table)[0][1].any()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"month": MONTHS[:-1], "tmax": 1}, "no row for Dec"),
        ({"month": [*MONTHS, "DJF"], "tmax": 1}, "second row for Dec"),
        ({"month": MONTHS + 1, "tmax": 1}, "'13' where a month"),
        ({"month": MONTHS, "wind": 1}, "no column for tmax"),
        ({"month": MONTHS, "prcp": 1}, "in percent, in a column"),
        ({"month": MONTHS, "prcp (%)": -100}, "leaves none"),
        ({"month": MONTHS, "tmax (%)": 5}, "suits only amounts"),
    ],
)
def test_a_faulty_table_is_named(columns, message):
    with pytest.raises(jx.InputError, match=message):
        quantiles(0.5, changes=pd.DataFrame(columns))


@pytest.mark.parametrize("year", [2080, 2100])
def test_a_models_change_is_taken_by_season_quantile_and_cell_and_its_bias_cancels(year):
    way, east = (year - 2005.5) / 74.5, np.array([0, 0, 1])
    for chance, z in ((0.5, 0), (0.977, 2)):
        (heat, rain), (usual_heat, usual_rain) = quantiles(chance, projection=model(), year=year)
        error = heat - usual_heat - way * (3 + summer(YEAR) + east + 0.3 * z)
        # A quarter's quantile has an error of up to 0.11. At the run's end, the spread lags by 0.06.
        for months in np.split(MONTHS, 4):
            assert abs(error[np.isin(month_of(YEAR), months)].mean(axis=0)).max() < 0.06 + 3 * 0.11
    assert (rain / usual_rain).mean() == pytest.approx(1.3**way, rel=0.1)


def test_an_ensemble_has_the_mean_change_and_each_resample_one_models():
    asked = {"projection": [model(1, 2.0), model(2, 6.0)], "year": 2080}
    changes = [np.subtract(*quantiles(0.5, x, **asked))[0, :, 0].mean() for x in (None, 0, 1)]
    assert changes == pytest.approx([4, 2, 6], abs=0.15)


@pytest.mark.parametrize(
    ("spoil", "year", "message"),
    [
        (lambda x: x.sel(time=slice("2030", None)), 2080, "lacks the record's years"),
        (lambda x: x, 2120, "runs from 1971 to 2100. It needs 2120"),
        (lambda x: x.assign_coords(lon=x["lon"] + 40), 2080, "Nothing lies near the stations"),
        (lambda x: x.rename(tasmax="a", pr="b"), 2080, "has no tmax"),
        (lambda x: x, None, "needs .*year"),
    ],
)
def test_a_projection_that_cannot_serve_is_named(spoil, year, message):
    with pytest.raises(jx.InputError, match=message):
        quantiles(0.5, projection=spoil(model()), year=year)


@slow
def test_a_shift_below_the_rounding_is_not_undone_by_the_tie():
    event, table = (
        jx.Event(above={"tmax": 18}, share=0.5),
        pd.DataFrame({"month": MONTHS, "tmax": 0.4}),
    )
    long = np.median(15 + persistent(5, 3000 * 365), axis=1)
    shifted, same = (fit().risk(event, changes=x) for x in (table, table.assign(tmax=0)))
    truth = np.mean(long + 0.4 > 18.5) / np.mean(long > 18.5)
    assert shifted.probability / same.probability == pytest.approx(truth, rel=0.15)
    assert "tmax is 0.4 °C higher" in " ".join(shifted.notes)


@slow
def test_the_commands_take_futures_and_an_ensembles_spread_enters_the_interval(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    fit().save("fit.nc")
    for name, run in {"a": model(1, 1.0), "b": model(2, 3.0), "c": model(3, 2.0)}.items():
        run.to_netcdf(f"{name}.nc", engine="h5netcdf")

    def asked(options):
        assert main(f"risk fit.nc --above tmax=23 --share 0.5 --json {options}".split()) == 0
        return json.loads(capsys.readouterr().out)

    both = asked("--projection a.nc --projection b.nc --year 2080")
    one = asked("--projection c.nc --year 2080 --during 2031-2060 --report page.html")
    assert np.divide(*both["interval"]) < np.divide(*one["interval"]) / 3
    assert 0 < one["chance_during"] < 1 - np.exp(-30 * one["spells_per_year"])
    words = parse_page(tmp_path / "page.html")[1]
    assert "at least once from 2031 to 2060" in words and "the climate of 2080 in c.nc" in words
    pd.DataFrame({"season": ["DJF", "MAM", "JJA", "SON"], "tmax": [1, 2, 4, 1]}).to_csv(
        "c.csv", index=False
    )
    line = "simulate fit.nc --years 50 --changes c.csv --estimate-only --out years.nc"
    assert main(line.split()) == 0
    with xr.open_dataset("years.nc") as years:
        assert float(years["tmax"].mean() - stations()["tmax"].mean()) == pytest.approx(2, abs=0.12)
