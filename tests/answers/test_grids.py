import numpy as np
import pytest
from distributed import Client

import jaxext as jx
from benchmarks.grids import grid
from jaxext.dependence import vecchia
from jaxext.margins import stand_ins
from jaxext.runtime import cluster
from tests.helpers import quiet, slow

HEAT = jx.Event(above={"tmax": 31}, share=0.5)
ASKED = {"months": [7, 8], "num_resamples": 10, "progress_bar": False}
pytestmark = [slow, quiet, pytest.mark.xdist_group("grid")]


@pytest.fixture(scope="module")
def data():
    return grid(18).sel(time=slice("2009", None))


@pytest.fixture(scope="module", autouse=True)
def wide():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vecchia, "_DENSE_SERIES", 0)
        yield


@pytest.fixture(scope="module")
def risk(data):
    return jx.risk(data, HEAT, **ASKED)


def test_a_sample_of_the_cells_gives_the_interval_of_them_all(data, risk, monkeypatch):
    monkeypatch.setattr(stand_ins, "NARROW", 1000)
    monkeypatch.setattr(vecchia, "_DENSE_SERIES", 1000)
    monkeypatch.setattr("jaxext.questions.events._SAMPLED", 1000)
    whole = jx.risk(data, HEAT, **ASKED)
    assert "stand_in" in risk.fit.margins.dataset and "stand_in" not in whole.fit.margins.dataset
    error = np.hypot(risk.monte_carlo_error, whole.monte_carlo_error)
    assert abs(risk.probability - whole.probability) < 4 * error
    # Each resample has the weights of its counterpart, so their errors must agree one by one.
    dates, half = risk.question.dates[:1], np.full((1, 324), 0.97)
    sampled, own = (
        np.array(
            [x.fit.fitted.resamples[i].fit()[0][0].to_values(half, dates)[0] for i in range(10)]
        )
        for x in (risk, whole)
    )
    sampled, own = sampled - sampled.mean(axis=0), own - own.mean(axis=0)
    assert np.corrcoef(sampled.ravel(), own.ravel())[0, 1] > 0.8
    assert sampled.std() == pytest.approx(own.std(), rel=0.15)


def test_its_fit_is_saved_whole_and_has_a_summary_years_and_levels(risk, tmp_path):
    risk.fit.save(tmp_path / "fit.nc")
    fit = jx.load(tmp_path / "fit.nc")
    assert fit.risk(HEAT).interval == risk.interval
    assert len(fit.misfit()) == 4
    years = fit.simulate(years=100, estimate_only=True, progress_bar=False)["tmax"]
    summers = fit.data["tmax"].sel(time=fit.data["time"].dt.month.isin([7, 8]))
    # Each cell's mean, about that of the grid, is the record's within the error of 12 summers.
    pattern = (summers - summers.mean("site")).groupby("time.year").mean()
    gaps = (years - years.mean("site")).mean(["year", "day"]) - pattern.mean("year")
    assert gaps.std() < 2 * pattern.std("year").mean() / 12**0.5
    assert years.std().item() == pytest.approx(summers.std().item(), rel=0.1)
    levels = jx.return_levels(
        fit, above="tmax", each_site=True, periods=[10], progress_bar=False
    ).table
    assert len(levels) == 324 and (levels["low"] < levels["high"]).all()


def test_a_cluster_gives_the_same_answer_and_gets_the_record_once(data, risk, monkeypatch):
    sent, tasks, handle = {}, [], cluster.Cluster._handle

    def noted(self, part):
        sent[handle(self, part).key] = type(part).__name__
        tasks.append(type(part).__name__)
        return handle(self, part)

    monkeypatch.setattr(cluster.Cluster, "_handle", noted)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        client.run(exec, "from jaxext.dependence import vecchia; vecchia._DENSE_SERIES = 0", {})
        found = jx.risk(data, HEAT, **ASKED, executor=client)
    assert (found.probability, *found.interval, found.spells_per_year) == pytest.approx(
        (risk.probability, *risk.interval, risk.spells_per_year), rel=1e-6
    )
    # It goes once for the fit, and once for the question.
    assert list(sent.values()).count("Record") == 2 and tasks.count("Record") > 20
