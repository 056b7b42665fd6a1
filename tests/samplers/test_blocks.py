"""The sweep in blocks, against the plain log posterior of all days at once."""

import jax
import numpy as np
import pytest

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.model.blocks import thinned
from jaxext.model.examples import PAPER_STUDY
from jaxext.samplers import batches
from jaxext.samplers.collapsed import modes, plans
from jaxext.samplers.collapsed.state import Plan
from tests.helpers import quiet, slow

pytestmark = quiet
POSITIONS = np.random.default_rng(0).random((16, 2))


def record(days, gaps=False):
    scores = np.array(jx.model.simulate(jax.random.key(days), PAPER_STUDY, POSITIONS, days))
    if gaps:
        # Scattered cells, a long run at one site, a field that is out, and days with next to nothing.
        scores[np.random.default_rng(1).random(scores.shape) < 0.04] = np.nan
        scores[50:170, 3] = np.nan
        scores[100:130, :, 1] = np.nan
        scores[[7, 199, days - 1], 1:] = np.nan
    return prepare(scores, POSITIONS, margins="uniform").problem("collapsed")


def assert_sweep_sees_the_posterior(problem):
    rng, n = np.random.default_rng(2), problem.data.scores.shape[-1]
    theta = problem.prior.unconstrain(PAPER_STUDY) + 0.1 * rng.normal(size=9)
    chain = plans.new_chains(problem, batches.keys(rng, 1), np.asarray(theta)[None])
    plain = jax.jit(jax.value_and_grad(jx.model.collapsed_log_posterior))
    totals = []
    for levels in rng.normal(size=(2, 1, 2, n)):
        seen = plans.run(problem, chain | {"levels": levels}, Plan(0, 1))[1]
        value, gradient = plain(
            theta, levels[0].T, problem.data._replace(blocks=None), problem.prior
        )
        np.testing.assert_allclose(seen.gradient[0, 0], gradient, rtol=1e-9, atol=1e-7)
        totals.append(float(value - seen.days.sum()))
    assert totals[0] == pytest.approx(totals[1], abs=1e-7)
    # A tiny step is accepted only if the value changes as that gradient says.
    tiny = chain | {
        "root": chain["root"] + np.eye(9),
        "step_size": np.full((1, 2), 1e-6),
        "levels": levels,
    }
    moved = plans.run(problem, tiny, Plan(0, 16, 1))[1]
    assert np.all(1 - moved.acceptance < 0.01 * np.abs(moved.jump @ np.asarray(gradient)))


@slow
def test_with_gaps_of_every_size_and_on_a_sample_of_the_days(x64):
    problem = record(333, gaps=True)
    assert len(problem.data.blocks.data.gaps) == 3
    assert_sweep_sees_the_posterior(problem)
    sample = problem._replace(data=thinned(problem.data, 2))
    assert_sweep_sees_the_posterior(sample)
    assert shapes(sample) == shapes(problem)
    theta = np.asarray(problem.prior.unconstrain(PAPER_STUDY))
    (found,) = modes.height(problem, {}, theta)
    days = jx.model.integrated_log_likelihood(PAPER_STUDY, problem.data)
    expected = days + problem.prior.log_density(theta) / 333
    np.testing.assert_allclose(found.state["days"], expected, atol=1e-6)


def shapes(problem):
    leaves, structure = jax.tree.flatten(plans.for_device(problem)[0])
    return structure, [x.shape for x in leaves]


@slow
def test_records_of_other_lengths_have_the_same_shapes():
    assert shapes(record(90)) == shapes(record(1096))
    assert shapes(record(4200)) == shapes(record(16_000)) != shapes(record(90))


def test_a_pattern_is_inverted_once_however_many_days_have_it():
    scores = np.random.default_rng(0).random((500, 16, 2))
    scores[:300, 2], scores[200:, 5, 0] = np.nan, np.nan
    (gaps,) = jx.model.observe(scores, POSITIONS).gaps
    assert sorted(gaps.repeats.ravel().tolist()) == [100, 200, 200]


def test_a_mode_on_a_sample_of_days_is_dropped_only_if_it_is_surely_lower():
    theta, noise = np.arange(3.0)[:, None], np.tile([1.0, -1.0], 500)
    days = np.stack([0 * noise, noise - 0.03, 0.1 * noise - 0.03])
    for sampled, kept in ((True, [0, 1]), (False, [0])):
        order, count = modes.rank(theta, days, sampled)
        assert order.tolist() == kept and count == len(kept)
