"""Where the warm-up probes the levels, from which it learns the carry."""

import numpy as np

from jaxext.methods.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.samplers.collapsed import modes, plans, tuning, warmup, window
from tests.helpers import REFERENCE


def test_the_anchor_is_the_central_chain_and_sharp_edges_have_none():
    theta = np.array([[5.0, 5.0], [0.0, 0.0], [0.1, 0.1], [-0.1, -0.2], [0.2, 0.3]])
    chains = {"theta": theta, "interweave": np.zeros(5, bool)}
    assert warmup.anchor(chains).tolist() == [0.1, 0.1]
    assert warmup.anchor(chains | {"interweave": np.ones(5, bool)}) is None


def test_anchored_probes_see_the_levels_of_a_chain_and_not_its_parameters(x64):
    problem = prepare(REFERENCE / "paper_scores.csv", margins="uniform").problem("collapsed")
    key, theta = np.ones((1, 2), np.uint32), np.array([problem.prior.unconstrain(PAPER_STUDY)])
    chain, levels = plans.new_chains(problem, key, theta), modes.settle(problem, key, theta)

    def probes(anchor, **moved):
        seen = window.no_evidence(chain | {"levels": levels} | moved)
        return window._probe(problem, chain, chain["pivot"], anchor, seen).probes

    here = probes(None)
    np.testing.assert_array_equal(probes(theta[0], theta=theta + 0.1), here)
    assert not np.allclose(probes(None, theta=theta + 0.1), here)
    assert not np.allclose(probes(theta[0], levels=levels + 0.1), here)


def test_the_carry_is_not_misled_by_chains_that_travel_between_windows():
    rng, shift, stretch, count = np.random.default_rng(0), 0.7, -0.3, 4000

    def window_sum(level_offset, theta_offset):
        by_level, by_stretch = rng.normal(size=(2, count)) + level_offset
        by_theta = theta_offset - shift * by_level - stretch * by_stretch
        rows = np.stack([np.ones(count), by_level, by_stretch, by_theta])
        return (rows[:3] @ rows.T)[None]

    carry = tuning.learn_carry(np.stack([window_sum(1.0, 30.0), window_sum(0.0, 0.0)]))
    # The relation is exact, so only the ridge of about 1e-3 shrinks the slopes.
    np.testing.assert_allclose(carry["shift"], [[[[shift]]]], rtol=2e-3)
    np.testing.assert_allclose(carry["stretch"], [[[[stretch]]]], rtol=2e-3)
