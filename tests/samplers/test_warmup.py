"""What the warm-up learns: the maps of the latents, the integration time and the share of each sweep."""

import numpy as np
import pytest

from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.samplers.collapsed import factor_tuning, modes, plans, tuning, warmup, window
from jaxext.samplers.collapsed.state import LONG_TRAJECTORY, SHORT_TRAJECTORY, Plan
from tests.helpers import REFERENCE, slow


@pytest.fixture
def at_truth(x64):
    """The paper's study, an untuned chain at its true parameters, and levels that suit them."""
    problem = prepare(REFERENCE / "paper_scores.csv", margins="uniform").problem("collapsed")
    key, theta = np.ones((1, 2), np.uint32), np.array([problem.prior.unconstrain(PAPER_STUDY)])
    return problem, plans.new_chains(problem, key, theta), modes.settle(problem, key, theta)


def test_the_anchor_is_the_central_chain_and_sharp_edges_have_none():
    theta = np.array([[5.0, 5.0], [0.0, 0.0], [0.1, 0.1], [-0.1, -0.2], [0.2, 0.3]])
    chains = {"theta": theta, "interweave": np.zeros(5, bool)}
    assert warmup.anchor(chains).tolist() == [0.1, 0.1]
    assert warmup.anchor(chains | {"interweave": np.ones(5, bool)}) is None


@slow
def test_anchored_probes_see_the_levels_of_a_chain_and_not_its_parameters(at_truth):
    problem, chain, levels = at_truth
    theta = chain["theta"]

    def probes(anchor, **moved):
        seen = window.no_evidence(chain | {"levels": levels} | moved)
        return window._probe(problem, chain, chain["pivot"], anchor, 0, seen).probes

    here = probes(None)
    np.testing.assert_array_equal(probes(theta[0], theta=theta + 0.1), here)
    assert not np.allclose(probes(None, theta=theta + 0.1), here)
    assert not np.allclose(probes(theta[0], levels=levels + 0.1), here)


def test_the_level_map_is_not_misled_by_chains_that_travel_between_windows():
    rng, shift, stretch, count = np.random.default_rng(0), 0.7, -0.3, 4000

    def window_sum(level_offset, theta_offset):
        by_level, by_stretch = rng.normal(size=(2, count)) + level_offset
        by_theta = theta_offset - shift * by_level - stretch * by_stretch
        rows = np.stack([np.ones(count), by_level, by_stretch, by_theta])
        return (rows[:3] @ rows.T)[None]

    learned = tuning.learn_level_map(np.stack([window_sum(1.0, 30.0), window_sum(0.0, 0.0)]))
    # The relation is exact, so only the ridge of about 1e-3 shrinks the slopes.
    np.testing.assert_allclose(learned["shift"], [[[[shift]]]], rtol=2e-3)
    np.testing.assert_allclose(learned["stretch"], [[[[stretch]]]], rtol=2e-3)


@pytest.mark.parametrize(
    ("correlations", "time"), [([-0.6, -0.6], SHORT_TRAJECTORY), ([-0.6, 0.3], LONG_TRAJECTORY)]
)
def test_the_trajectory_is_short_only_if_every_parameter_swings(correlations, time):
    draws = np.random.default_rng(0).normal(size=(4, 100, 2))
    for i in range(1, 100):
        draws[:, i] += correlations * draws[:, i - 1]
    assert tuning.learn_integration_time(5 + draws) == time
    rejected_often = np.repeat(draws, 3, axis=1)
    assert tuning.learn_integration_time(rejected_often) == time


@pytest.mark.parametrize("sweeps", [1, 12])
def test_chains_that_have_not_moved_keep_the_long_trajectory(sweeps):
    assert tuning.learn_integration_time(np.ones((4, sweeps, 9))) == LONG_TRAJECTORY


@slow
def test_sweeps_take_the_time_of_their_chains_and_the_long_one_by_default(at_truth):
    problem, untuned, levels = at_truth
    chain = untuned | {
        "levels": levels,
        "root": np.tile(1e-8 * np.eye(9), (1, 2, 1, 1)),
        "step_size": np.full((1, 2), 1.6),
    }

    def reach(chain):
        return np.linalg.norm(plans.run(problem, chain, plans.full_sweeps(chain, 0, 1))[1].jump)

    # On so small a scale the density is flat, so a shorter time goes less far.
    long, short = (
        reach(chain | {"turn": np.array([x])}) for x in (LONG_TRAJECTORY, SHORT_TRAJECTORY)
    )
    assert short < long == reach(chain)


@pytest.mark.parametrize(
    ("reach", "share"), [([1, 4], 7 / 8), ([1, 0.25], 1 / 8), ([0.2, 5], 1 / 2)]
)
def test_sweeps_go_to_the_kind_that_reaches_further(reach, share):
    levels = np.array([[2.0, 0.5], [0.0, 0.1]])
    assert tuning.factor_share(np.array([[levels, levels * reach]])) == share


@slow
def test_the_learned_map_of_the_factors_quietens_the_gradient(at_truth):
    problem, untuned, levels = at_truth
    chain, probes, noise = untuned | {"levels": levels, "interweave": np.ones(1, bool)}, 0, []
    for i in range(40):
        chain, _ = plans.run(problem, chain, Plan(2 * i, 1, walks=8))
        probes += factor_tuning.probe(problem, chain, i)[0]
    for each in (chain, chain | factor_tuning.learn(probes)):
        gradients = []
        for i in range(4):
            each, record = plans.run(
                problem, each, Plan(100 + 16 * i, 16, walks=8, factor_share=1.0)
            )
            gradients.append(record.gradient[0])
        # From the changes between sweeps, since the levels mix slowly under walks alone.
        noise.append(np.diff(np.concatenate(gradients), axis=0).var(axis=0)[4:6].sum())
    assert noise[1] < 0.7 * noise[0]
