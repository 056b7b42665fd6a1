"""Every command on a record whose rain is 0 on 60% of days, and whose true risks are known."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxext as jx
from benchmarks import seasonal_records
from jaxext.cli import main
from jaxext.inference.prepare import prepare
from tests.helpers import (
    correlated,
    days_of,
    near,
    pairwise_shape,
    parse_page,
    record,
    shared,
    summer,
)

pytestmark = [pairwise_shape]
WINTER = [12, 1, 2]
EVENTS = [
    jx.Event(above={"prcp": 8, "gust": 20}, share=0.5),
    jx.Event(above={"prcp": 0}),
    jx.Event(below={"prcp": 0.1}, above={"gust": 16}, share=0.5),
]


@pytest.fixture(scope="module")
def data():
    return seasonal_records.record(0, "ours", 20, "storms")


@pytest.fixture(scope="module")
def storm(data):
    return jx.risk(data, EVENTS[0], months=WINTER, trend=False, num_resamples=12)


def test_joint_risks_are_recovered_from_censored_rain(storm, data):
    truths = seasonal_records.truth("ours", EVENTS, WINTER, 100_000, "storms")
    for risk, truth in zip([storm, *map(storm.fit.risk, EVENTS[1:])], truths, strict=True):
        assert near(risk, truth) and not risk.warnings
        # The interval is no wider than a plain count's, but for the error of a width from 12 resamples.
        width, counted = (np.ptp(np.log(x)) for x in (risk.interval, risk.observed_interval))
        assert width < counted * (1 + 3 / (2 * 11) ** 0.5)
    assert f"prcp is 0 on {(data['prcp'] == 0).mean():.0%} of days" in storm.model


@pytest.mark.slow
def test_the_saved_fit_gives_dry_days_and_chi_and_refuses_what_it_cannot(storm, data, tmp_path):
    storm.fit.save(tmp_path / "fit.nc")
    fit = jx.load(tmp_path / "fit.nc")
    assert fit.risk(EVENTS[0]).spells_interval == storm.spells_interval
    dry = (fit.simulate(4000, scale="data")["prcp"] == 0).mean("site")
    winters = data["prcp"].sel(time=data["time"].dt.season == "DJF")
    # The model's share differs from the record's by less than the latter's own error.
    assert abs(dry.mean() - (winters == 0).mean()) < 4.5 * dry.std() * (1 / 4000 + 1 / 1800) ** 0.5
    with pytest.warns(jx.DataWarning, match="lower tail of prcp at 0.1 lies inside its atom"):
        chi = fit.chi()
    assert chi["empirical"].notna().all() and len(chi) == 190 + 45
    assert not fit.misfit()["misfit"].any() and len(fit.misfit()) == 8
    days = data.sel(time=data["time"].dt.season == "DJF").isel(time=slice(300))
    hidden = days.assign(prcp=days["prcp"].where(days["site"] != days["site"][0]))
    filled, truth = fit.fill(hidden).isel(site=0), days["prcp"].isel(site=0)
    assert fit.fill(hidden.isel(time=[0]))["prcp_high"][0, 1:].equals(days["prcp"][0, 1:])
    assert ((truth > filled["prcp_high"]).mean() - 0.05) < 4 * np.sqrt(2 * 0.05 * 0.95 / 300)
    assert abs(filled["prcp_median"] - truth).mean() < 0.8 * abs(truth - truth.median()).mean()
    assert fit.log_likelihood(days.isel(time=slice(50))).mean() > 1, "independence would give 0"


@pytest.mark.parametrize(
    "side", [{"below": {"prcp": "q0.1"}}, {"below": {"prcp": 0}}, {"above": {"prcp": "q0.3"}}]
)
def test_a_tail_inside_the_atom_gets_a_way_out(data, side):
    with pytest.raises(
        jx.InputError, match=r'inside an atom.*below={"prcp": 0\.1}.*above={"prcp": 0}'
    ):
        jx.risk(data, jx.Event(**side))


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda x: jx.fit(x, method="posterior"),
        lambda x: jx.fit(x, sampler="paper"),
        jx.select,
        jx.find_mode,
    ],
)
def test_methods_that_need_continuous_margins_name_one_that_does_not(data, call):
    with pytest.raises(jx.InputError, match=r"prcp is exactly 0 on .*method=.pairwise"):
        call(data.isel(time=slice(400)))


@pytest.mark.slow
def test_a_small_atom_leaves_the_posterior_its_ranks_and_warns(data):
    calm = (data[["gust"]].isel(time=slice(200)) - 6).clip(0)
    with pytest.warns(jx.DataWarning, match=r"gust is 0 on \d+% of days.*method=.pairwise"):
        assert not prepare(calm, pairwise=None).margins.censored
    assert prepare(calm, pairwise=True).margins.censored


@pytest.mark.slow
def test_fit_picks_the_pairwise_method_and_the_commands_take_its_file(
    data, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    data.isel(site=slice(4)).to_netcdf("data.nc", engine="h5netcdf")
    assert (
        main(["fit", "data.nc", "--fields", "prcp:sum2,gust", "--months", "12,1,2", "--draws", "6"])
        == 0
    )
    assert "so the fit uses --method pairwise" in capsys.readouterr().err
    assert (
        main(
            [
                "risk",
                "fit.nc",
                "--above",
                "prcp:sum2=15",
                "--share",
                "0.5",
                "--duration",
                "3",
                "--json",
            ]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    first, sums = found["episodes"][0], data["prcp"][:, :4].rolling(time=2).sum()
    assert (
        ((sums.sel(time=slice(first["start"], first["end"])) > 15).sum("site") >= 2).sum()
        == first["length"]
        >= 3
    )
    assert (
        found["spells_interval"][0]
        < found["observed_spells_per_year"]
        < found["spells_interval"][1]
    )
    assert (
        main(
            ["return-levels", "fit.nc", "--above", "prcp:sum2", "--out", "x.csv", "--plot", "x.png"]
        )
        == 0
    )
    assert pd.read_csv("x.csv")["level"].is_monotonic_increasing and (tmp_path / "x.png").exists()
    assert main(["risk", "fit.nc", "--above", "prcp:sum3=15"]) == 2
    assert "no field 'prcp:sum3'" in capsys.readouterr().err


@pytest.mark.slow
def test_the_page_of_a_risk_is_self_contained_and_names_stay_text(data, tmp_path):
    field, site = r"<script>$\nosuch$", r"<b>$\x$"
    named = (
        data[["prcp"]].isel(site=slice(3)).rename(prcp=field).assign_coords(site=[site, "b", "c"])
    )
    risk = jx.risk(
        named, jx.Event(above={field: 12}, sites=[site, "b"]), months=[1], num_resamples=5
    )
    jx.report(risk, tmp_path / "page.html", backtest=False)
    tags, text = parse_page(tmp_path / "page.html")
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    assert [a["src"][:10] for _, a in tags if "src" in a] == ["data:image"] * 3
    assert field in text and site in text and str(risk.episodes["start"].iloc[-1].date()) in text
    assert f"{risk.observed_days} of the 620 days" in text and "Expect this about " in text


@pytest.mark.slow
def test_validate_and_both_reports_take_rain(storm, data, tmp_path):
    table = jx.validate(data.sel(time=data["time"].dt.season == "DJF"))
    assert "prcp below 0.1 and gust below" in " ".join(table["event"])
    assert table["disagrees"].sum() <= stats.binom.isf(0.001, len(table), 0.05)
    jx.report(storm.fit, tmp_path / "fit.html", backtest=False)
    assert "lies inside its atom" in parse_page(tmp_path / "fit.html")[1]
    jx.report(storm, tmp_path / "risk.html")
    assert "fitted without every second year" in parse_page(tmp_path / "risk.html")[1]


@pytest.mark.slow
def test_one_station_is_enough_for_a_risk(data):
    lone = data.isel(site=[0])
    for event in (EVENTS[0], jx.Event(above={"prcp": 8})):
        risk = jx.risk(lone, event, months=WINTER, num_resamples=8)
        assert risk.observed_interval[0] < risk.probability < risk.observed_interval[1]
        assert len(risk.fit.summary()) and risk.fit.converged


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_frances_winter_rain_with_high_water():
    event = jx.Event(above={"prcp": 5, "discharge": "q0.75"}, share=0.5)
    risk = jx.risk(shared("data/france_1999_2018.csv.gz"), event, months=WINTER)
    assert risk.observed_days >= 20 and 1 / 1.5 < risk.probability / risk.observed < 1.5


@pytest.mark.slow
def test_coarse_rounding_leaves_a_risk_as_it_was():
    """Steps of a standard deviation. Unless they count as blur, this risk falls by a seventh."""
    times = days_of(1960, 60)
    true = 10 * summer(times) + np.linspace(0, 2, 6) + 2 * correlated(0, len(times), 6, 0.97)
    exact, rounded = (
        jx.risk(record(times, t=x), jx.Event(above={"t": u}), months=[3, 4, 5], num_resamples=5)
        for x, u in ((true, 5), (2 * np.round(true / 2), 4))
    )
    # Both rest on the same days, so they differ by less than either does from the truth.
    assert abs(np.log(rounded.probability / exact.probability)) < 2 / exact.observed_days**0.5
