"""Intervals that allow for estimated margins and for days that follow each other."""

import jax
import numpy as np
import pytest

import jaxext as jx
from jaxext.inference.posterior import reported
from jaxext.margins import kinds, scores
from jaxext.model import likelihood
from jaxext.model.blocks import as_blocks, block, total, weighted
from jaxext.model.examples import PAPER_STUDY
from jaxext.pages import summary
from jaxext.samplers.problem import constrain_all
from jaxext.stations import resampling
from tests.helpers import Failing, quiet, slow, small_data, small_shape

pytestmark = [small_shape, quiet]
RANKED = {"num_chains": 2, "num_warmup": 40, "num_samples": 60}


@pytest.fixture(scope="module")
def ranked():
    return jx.fit(small_data(), **RANKED)


def test_ranked_data_are_adjusted_by_default_and_keep_their_chains(ranked, tmp_path):
    plain = jx.fit(small_data(), **RANKED, adjust=False)
    assert ranked.plain.posterior.equals(plain.posterior) and plain.plain is plain
    ours, theirs = ranked.summary(), plain.summary()
    assert ours["r_hat"].equals(theirs["r_hat"]) and (ours["sd"] / theirs["sd"]).mean() > 1.05
    assert "times as wide" in summary.notes(ranked)[0] and "too narrow" in summary.notes(plain)[0]
    ranked.save(tmp_path / "fit.nc")
    longer = jx.extend(jx.load(tmp_path / "fit.nc"), 10)
    assert "adjusted" in repr(longer) and "adjusted" not in repr(jx.extend(plain, 1))
    assert longer.plain.posterior.isel(draw=slice(60)).equals(plain.posterior)
    assert jx.adjust(plain, 40).posterior.equals(ranked.posterior)


@pytest.mark.slow
def test_known_scores_of_independent_days_are_left_as_they_are(converged):
    assert converged.plain is converged and not summary.notes(converged)
    assert summary.priors(converged)["alpha[a]"] == "Exponential(rate=1)"


@pytest.mark.filterwarnings("ignore:.*heavily rounded")
@slow
def test_adjustment_leaves_honest_intervals_and_widens_those_of_repeated_days(converged):
    repeated = small_data().isel(time=np.repeat(np.arange(8), 5)).assign_coords(time=np.arange(40))
    fits = converged, jx.fit(repeated, margins="uniform", num_samples=100)
    # Student's allowance for so few blocks is taken out.
    allowed = [resampling.reach(x.study.record.blocks.max() + 1, 200) / 1.96 for x in fits]
    ratios = [
        jx.adjust(x, 200).summary()["sd"] / x.plain.summary()["sd"] / y
        for x, y in zip(fits, allowed, strict=True)
    ]
    # Blocks of four should widen by about 1.7, with an error of 5% from 200 resamples. That holds where
    # the data speak, as for rho. Eight distinct days leave most others to the prior.
    assert 0.95 < ratios[0].median() < 1.25 < ratios[1]["rho"]
    assert ratios[1]["rho"] > 1.25 * ratios[0]["rho"]
    assert "follow each other" in summary.notes(fits[1])[0]


def test_adjustment_resumes(ranked, tmp_path):
    whole = jx.adjust(ranked, 20, checkpoint=tmp_path)
    next(tmp_path.glob("*adjusting-7-of-24.npz")).unlink()
    again = jx.adjust(ranked, 20, checkpoint=tmp_path, executor=Failing(1))
    assert again.posterior.equals(whole.posterior)


def test_ctrl_c_during_the_adjustment_keeps_the_draws(ranked):
    kept = jx.adjust(ranked, executor=Failing(3, KeyboardInterrupt))
    assert kept.settings["interrupted"] and kept.posterior.equals(ranked.plain.posterior)


@slow
def test_a_fit_by_algorithm_1_is_adjusted_too():
    fit = jx.fit(small_data(), sampler="paper", num_chains=2, num_warmup=2000, num_samples=3000)
    own, collapsed = (
        np.log(x.posterior["lengthscale"]).std(["chain", "draw"])
        / np.log(x.plain.posterior["lengthscale"]).std(["chain", "draw"])
        for x in (fit, jx.fit(small_data(), num_samples=600))
    )
    # Algorithm 1 has about four effective draws, so the logarithm of its spread has an error of 0.35.
    assert (own > 1.3).all() and (abs(np.log(own / collapsed)) < 2 * 0.35).all()


@pytest.mark.parametrize("in_blocks", [False, True])
@slow
def test_a_weighted_day_counts_as_that_many_copies(in_blocks, x64):
    rng = np.random.default_rng(0)
    positions, counts = rng.random((4, 2)), rng.integers(1, 4, 30)
    values = np.where(rng.random((30, 4, 2)) < 0.1, np.nan, rng.random((30, 4, 2)))

    @jax.jit
    def log_density(data):
        blocks = as_blocks(data.blocks if in_blocks else data._replace(blocks=None))
        common, constant = likelihood.common(PAPER_STUDY, blocks.data, blocks.weight.sum())

        def by_day(_, i):
            fixed = likelihood.on_days(common, block(blocks, i))
            return likelihood.log_density_given_sums(0 * fixed.centre, fixed, block(blocks, i)), ()

        return constant + total(blocks, by_day, 0.0)[0]

    copies = weighted(values.repeat(counts, axis=0), positions, np.ones(counts.sum()))
    assert log_density(weighted(values, positions, 1.0 * counts)) == pytest.approx(
        log_density(copies)
    )


@pytest.mark.parametrize("kind", [kinds.RANKS, kinds.POOLED])
def test_weighted_ranks_are_those_of_repeated_days(kind):
    rng = np.random.default_rng(0)
    values, counts = (
        rng.integers(9, size=(30, 3, 2)) * rng.choice([1, 1, np.nan], (30, 3, 2)),
        rng.integers(1, 4, 30),
    )
    found = scores.weighted_rank(values, 1.0 * counts, kind).repeat(counts, axis=0)
    np.testing.assert_allclose(found, scores.rank(values.repeat(counts, axis=0), kind))


def test_stretched_draws_keep_valid_correlations():
    prior = jx.model.make_prior(["a", "b", "c"], np.eye(2))
    moved = 3 * np.random.default_rng(0).normal(size=(200, prior.size))

    def least(scalars):
        a, b, c = prior.split(scalars).rho.T
        return (1 + 2 * a * b * c - a**2 - b**2 - c**2).min()

    assert least(constrain_all(prior, moved)) < 0 < least(reported._valid(prior, 0 * moved, moved))
