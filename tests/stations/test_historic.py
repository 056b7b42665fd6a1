import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxext as jx
from jaxext.cli import main
from jaxext.margins import site_levels
from jaxext.margins.shaped.largest import Sample
from jaxext.stations import historic
from tests.helpers import days_of, pairwise_shape, quiet, record

LAW = stats.genextreme(-0.1, 300, 100)
YEARS = np.arange(1625, 2025)
DATES = np.array([f"{year}-03-01" for year in YEARS], "M8[s]")
SPAN = (1625, 1984)


def floods(seed=0, known=8):
    """Forty gauged years, and the largest floods of the 360 before."""
    flow = LAW.rvs((len(YEARS), 1), random_state=seed)
    kept = (SPAN[1] < YEARS) | (flow[:, 0] >= np.sort(flow[:360, 0])[-known])
    return record(DATES[kept], flow=flow[kept])


def level(margins, chance):
    dates = margins.dataset["time"].to_numpy()[-365:]
    return site_levels.levels_of(margins.by_field[0], 1, 1, np.array([chance]), dates)[0, 0]


def test_lone_early_peaks_are_named_and_count_as_no_ordinary_years():
    data = floods()
    with pytest.warns(jx.DataWarning, match=r"only large peaks: 8 from.*historic=\(16"):
        margins = jx.fit_margins(data)
    assert margins.dataset.equals(jx.fit_margins(data.sel(time=slice("1985", None))).dataset)


def test_a_record_with_gaps_has_seldom_any_lone_peaks():
    alarms = 0
    for seed in range(100):
        kept = (YEARS > 1984) | (np.random.default_rng(seed).random(len(YEARS)) < 0.01)
        flow = LAW.rvs((kept.sum(), 1), random_state=seed)
        alarms += any(historic.concerns(record(DATES[kept], flow=flow)))
    assert alarms <= stats.binom.isf(1e-3, 100, 0.05)


@pytest.mark.slow
def test_historic_years_bring_the_100_year_flood_closer_to_the_truth():
    errors = []
    for seed in range(80):
        data = floods(seed)
        both = jx.fit_margins(data, historic=SPAN), jx.fit_margins(data.isel(time=slice(8, None)))
        errors.append([np.log(level(x, 0.01) / LAW.isf(0.01)) for x in both])
    with_them, without = np.transpose(errors)
    assert abs(with_them.mean()) < with_them.std(), "its bias is less than its noise"
    gain = abs(without) - abs(with_them)
    assert gain.mean() > 2 * stats.sem(gain)


def test_historic_peaks_beside_a_daily_record():
    days, law, errors = days_of(1785, 240), stats.genpareto(0.1, 20, 30), []
    for seed in range(8):
        # Each flood lasts three days.
        flow = np.repeat(law.rvs(len(days) // 3 + 1, random_state=seed), 3)[: len(days)]
        peaks = pd.Series(flow, days)[:"2004"].resample("YS").max().nlargest(6).sort_index()
        times = np.concatenate([peaks.index.to_numpy("M8[D]"), days[-7305:]])
        data = record(times, flow=np.append(peaks, flow[-7305:])[:, None])
        found = level(jx.fit_margins(data, historic=(1785, 2004)), 1 / 365 / 20)
        errors.append(np.log(found / law.isf(1 / 365 / 20)))
    assert abs(np.mean(errors)) < 3 * stats.sem(errors) < 0.15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"historic": (1625, 2005)}, "has an ordinary year"),
        ({"historic": (1500, 1600)}, "the record has none"),
        ({"historic": (1984, 1625)}, "must run forwards"),
        ({"historic": "1625-1984"}, "a first and a last year"),
        ({"historic": SPAN, "kind": "ranks"}, "goes with shaped margins"),
    ],
)
def test_years_that_cannot_be_historic_are_refused(options, cause):
    with pytest.raises(jx.InputError, match=cause):
        jx.fit_margins(floods(), **options)


@pytest.mark.slow
@quiet
@pairwise_shape
def test_the_command_takes_them_and_a_saved_fit_keeps_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    floods().to_dataframe().to_csv("peaks.csv")
    assert main(["inspect", "peaks.csv"]) == 0
    assert "only large peaks" in "".join(capsys.readouterr())
    asked = ["return-levels", "--above", "flow", "--yearly", "--json"]
    options = ["peaks.csv", "--historic", "1625-1984"]
    assert main([*asked, *options, "--resamples", "5"]) == 0
    first = json.loads(capsys.readouterr().out)
    assert main(["fit", *options, "--method", "pairwise", "--draws", "5", "--out", "fit.nc"]) == 0
    capsys.readouterr()
    assert main([*asked, "fit.nc"]) == 0
    assert json.loads(capsys.readouterr().out)["table"] == first["table"]
    assert any("8 historic peaks as the largest of 1625 to 1984" in x for x in first["notes"])
    assert main([*asked, "peaks.csv", "--historic", "1625"]) == 2


def test_a_historic_peak_lasts_as_long_as_the_gauged_floods():
    flow = np.zeros((7300, 1))
    flow[np.arange(100, 7000, 300)[:, None] + np.arange(5), 0] = np.arange(1.0, 24)[:, None]
    both = Sample(flow, np.ones_like(flow), 3).with_historic(np.array([[50.0]]), 1, np.ones(1))
    # The historic years are half of all, so its five days count by half.
    assert both.weight[both.values == 50] == pytest.approx([5 / 2], rel=0.02)
