"""What the pairwise method adds to the paper's model, on records whose truth is known."""

import json

import numpy as np
import pytest
from scipy import signal, stats

import jaxext as jx
from benchmarks.common import simulate_scores
from jaxext.cli import main
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import (
    SHORT,
    correlated,
    days_of,
    known_fit,
    near,
    pairwise_shape,
    parse_page,
    quiet,
    record,
    slow,
    small_data,
    small_shape,
)

pytestmark = slow
FEW = {"num_resamples": 6, "margins": "ranks"}
TIMES = days_of(2000, 12)
POSITIONS = np.random.default_rng(0).random((5, 2))
HOT_AND_DRY = jx.Event(above={"heat": "q0.95"}, below={"damp": "q0.05"}, share=0.6)


def negated(seed, days):
    """The paper's study, with its second field turned round."""
    scores = simulate_scores(np.random.default_rng(seed), PAPER_STUDY, POSITIONS, days)
    return scores[..., 0], 1 - scores[..., 1]


def dry_heat():
    heat, damp = negated(0, len(TIMES))
    data = record(TIMES, heat=stats.norm.ppf(heat), damp=stats.norm.ppf(damp))
    return data.drop_vars(["lon", "lat"]).assign_coords(
        x=("site", POSITIONS[:, 0]), y=("site", POSITIONS[:, 1])
    )


@pytest.fixture(scope="module")
def opposed():
    return jx.risk(dry_heat(), HOT_AND_DRY, **FEW)


@pairwise_shape
def test_a_negated_field_is_reversed_and_all_else_stays_in_its_direction(opposed, tmp_path):
    heat, damp = negated(1, 400_000)
    assert near(opposed, (((heat > 0.95) & (damp < 0.05)).sum(axis=1) >= 3).mean())
    assert "damp reversed" in opposed.model and not opposed.warnings
    assert any("Low extremes of damp go with high ones of heat" in x for x in opposed.notes)
    opposed.fit.save(tmp_path / "fit.nc")
    fit = jx.load(tmp_path / "fit.nc")
    assert fit.risk(HOT_AND_DRY).interval == opposed.interval and list(fit.params.reverse) == [0, 1]
    truth = stats.spearmanr(heat[:, 0], damp[:, 0]).statistic
    for made in (
        fit.simulate(4000),
        fit.simulate(years=11),
        jx.simulate(fit.params, 4000, at=POSITIONS),
    ):
        first, second = (x.isel(site=0).to_numpy().ravel() for x in made.data_vars.values())
        assert abs(stats.spearmanr(first, second).statistic - truth) < 4.5 * (2 / 4000) ** 0.5
    across = fit.tail_classes().query("field_1 != field_2")
    assert not across["probability_ad"].any() and not fit.misfit()["misfit"].any()


@pairwise_shape
def test_the_order_of_the_fields_changes_nothing_but_the_noise(opposed):
    other = jx.risk(dry_heat(), HOT_AND_DRY, fields=["damp", "heat"], **FEW)
    error = np.hypot(opposed.monte_carlo_error, other.monte_carlo_error)
    assert abs(other.probability - opposed.probability) < 4.5 * error
    ours, theirs = (jx.chi(x.fit.params, [0, 0.5], 0.95).to_numpy() for x in (opposed, other))
    np.testing.assert_allclose(ours, theirs[:, :, ::-1, ::-1], atol=0.01)
    np.testing.assert_allclose(other.fit.params.alpha[::-1], opposed.fit.params.alpha, rtol=1e-6)


@pairwise_shape
def test_without_the_reversal_the_checks_disagree_and_the_tie_moves_the_answer(
    opposed, tmp_path, capsys
):
    dry_heat().to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    line = f"risk {tmp_path}/data.nc --above heat=q0.999 --below damp=q0.001 --share 0.6 --json"
    line += (
        f" --margins ranks --resamples 6 --reverse none --no-pair-by-pair --out {tmp_path}/fit.nc"
    )
    assert main(line.split()) == 0
    found = json.loads(capsys.readouterr().out)
    far = opposed.fit.risk(jx.Event(above={"heat": "q0.999"}, below={"damp": "q0.001"}, share=0.6))
    assert found["model_probability"] < far.interval[0] and far.probability < found["interval"][1]
    assert (
        found["probability"] > 2 * found["model_probability"] and "reversed" not in found["model"]
    )
    assert any(row["disagrees"] for row in found["checks"]) and not far.checks["disagrees"].any()
    assert list(far.checks["count"]) == sorted(far.checks["count"]) and len(far.checks) > 3
    assert jx.load(tmp_path / "fit.nc").departures is None


@quiet
@small_shape
def test_a_posterior_advises_a_reversal_and_takes_one(short):
    data = small_data()
    turned = data.assign(b=1 - data["b"])
    fit = jx.fit(turned, reverse="b", **SHORT)
    np.testing.assert_allclose(fit.posterior["gamma"][:, :3], short.posterior["gamma"][:, :3], 1e-4)
    assert fit.params.reverse[1] == 1 and "reverse" not in fit.posterior
    long = small_data(days=400)
    with pytest.warns(jx.DataWarning, match="name b in `reverse`"):
        known_fit(long.assign(b=1 - long["b"]), PAPER_STUDY)


def test_the_likelihood_and_predictions_of_a_reversed_field_mirror_the_models():
    data = small_data()
    data["b"][3, 1] = np.nan
    plain = known_fit(data, PAPER_STUDY, margins="uniform")
    turned = known_fit(data.assign(b=1 - data["b"]), PAPER_STUDY, margins="uniform", reverse="b")
    np.testing.assert_allclose(turned.log_likelihood(), plain.log_likelihood(), atol=1e-3)
    ours, theirs = (x.predict(4, num_draws=400)["b"].to_numpy() for x in (plain, turned))
    np.testing.assert_allclose(
        np.delete(theirs, 1, axis=1), 1 - np.delete(ours, 1, axis=1), atol=1e-6
    )
    error = np.hypot(ours[:, 1].std(), theirs[:, 1].std()) / 400**0.5
    assert (
        abs(theirs[:, 1].mean() - 1 + ours[:, 1].mean())
        < 4.5 * error
        < abs(ours[:, 1].mean() - 0.5)
    )


def field_correlations(fit):
    return fit.fitted.estimates[0]._at_stations(fit.study.positions)[0, :, 0]


@pairwise_shape
@pytest.mark.parametrize("dry", [0, 0.6], ids=["continuous", "with an atom"])
def test_pairs_depart_from_distance_as_far_as_the_record_bears_out(dry):
    # Every second station lies in a valley, whose weather the others hardly share.
    valleys, heights = (correlated(seed, len(TIMES), 3, 0.85) for seed in (0, 1))
    z = np.stack([valleys, heights], axis=-1).reshape(-1, 6)
    values = np.maximum(z - stats.norm.ppf(dry), 0) if dry else z
    event = jx.Event(above={"a": "q0.95"}, sites=["A", "C", "E"])
    fit = jx.fit(record(TIMES, a=values), method="pairwise", num_samples=6, margins="ranks")
    root = np.linalg.cholesky(0.85 + 0.15 * np.eye(3))
    truth = (np.random.default_rng(0).normal(size=(400_000, 3)) @ root.T > 1.645).all(axis=1).mean()
    assert near(fit.risk(event), truth) and np.ptp(fit.departures["sizes"][:, -1].to_numpy()) > 0
    years = fit.simulate(years=12, scale="uniform", estimate_only=True)["a"].to_numpy()
    rho = np.corrcoef(stats.norm.ppf(years.reshape(-1, 6).T))
    assert rho[0, 2] - rho[0, 1] > 0.6


@pairwise_shape
def test_a_record_that_follows_distance_keeps_the_papers_correlations():
    positions = np.random.default_rng(1).random((12, 2))
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    z = np.random.default_rng(0).multivariate_normal(np.zeros(12), np.exp(-distances), 300)
    z = signal.lfilter([0.8], [1, -0.6], z, axis=0)
    z[:150, 0] = z[150:, 1] = np.nan
    fit = jx.fit(z[..., None], positions, method="pairwise", num_samples=5)
    params = fit.params
    base = (1 - params.nugget) * np.exp(-distances / params.lengthscale)
    apart = np.triu_indices(12, 1)
    own = (
        np.ma.corrcoef(np.ma.masked_invalid(z.T)).filled(0)[apart][1:]
        - np.exp(-distances)[apart][1:]
    )
    moved = (field_correlations(fit) - base)[apart]
    assert moved.std() < own.std() / 2 and abs(moved[0]) < 0.02


@pairwise_shape
def test_local_noise_is_allowed_for_unless_that_is_turned_off_and_then_the_checks_see_it():
    data = record(days_of(1980, 40), a=correlated(0, 14610, 12, 0.5))
    event, common = jx.Event(above={"a": "q0.97"}), np.linspace(-8, 8, 2001)
    every = stats.norm.cdf(common - stats.norm.isf(0.03) / 0.5**0.5) ** 12
    truth = np.trapezoid(every * stats.norm.pdf(common), common)
    risk = jx.risk(data, event, **FEW)
    assert risk.interval[0] < truth < risk.interval[1] < 30 * risk.interval[0] and not risk.warnings
    without = jx.risk(data, event, nugget=False, pair_by_pair=False, **FEW)
    assert without.model_probability > 5 * truth > 5 * without.interval[0]
    assert without.checks["disagrees"].any()
    assert without.fit.params.nugget is None


def test_two_of_three_fields_are_extreme_without_the_third_in_any_order(tmp_path):
    def fields(seed, days):
        rng = np.random.default_rng(seed)
        ab, ac, b, c, abc = rng.standard_exponential((5, days, 1))
        shocks = {"a": [ab, ac, abc], "b": [ab, b, abc], "c": [ac, c, abc]}
        return {k: np.max(x, axis=0) + 0.4 * rng.normal(size=(days, 2)) for k, x in shocks.items()}

    event = jx.Event(above={"a": "q0.995", "b": "q0.995"}, below={"c": "q0.6"}, sites="A")
    a, b, c = (stats.rankdata(x[:, 0]) / len(x) for x in fields(1, 2_000_000).values())
    truth = ((a > 0.995) & (b > 0.995) & (c < 0.6)).mean()
    data = record(days_of(1990, 30), **fields(0, 10957))
    risk, other = (jx.risk(data, event, fields=list(x), **FEW) for x in ("abc", "cab"))
    assert risk.fit.converged and 1 / 1.5 < risk.probability / truth < 1.5 and not risk.warnings
    error = np.hypot(risk.monte_carlo_error, other.monte_carlo_error)
    assert abs(risk.probability - other.probability) < 4.5 * error
    weights = risk.fit.estimate["subset_upper"]
    assert weights.sel(subset="b:c") < 0.3 * weights.sel(subset=["a:b", "a:c"]).min()
    theirs = other.fit.estimate["subset_upper"].sel(subset="c:a")
    np.testing.assert_allclose(theirs, weights.sel(subset="a:c"), rtol=0.01)
    years = risk.fit.simulate(years=300, scale="uniform", estimate_only=True).isel(site=0)
    hits = int(((years["a"] > 0.995) & (years["b"] > 0.995) & (years["c"] < 0.6)).sum())
    assert abs(hits - 300 * 365 * risk.model_probability) < 4.5 * np.hypot(hits**0.5, 0.04 * hits)
    without = jx.risk(data, event, subset_factors=False, margins="ranks")
    assert without.model_probability < truth / 5 < without.interval[1] / 5
    jx.report(without, tmp_path / "risk.html", backtest=False)
    words = parse_page(tmp_path / "risk.html")[1]
    assert "Milder versions of the event" in words
