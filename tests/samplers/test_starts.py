"""How far from the end of a climb the chains start."""

import numpy as np

from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.samplers.collapsed import modes, plans, tuning
from jaxext.samplers.collapsed.state import Plan
from tests.helpers import REFERENCE, slow


@slow
def test_starts_are_a_few_deviations_off_however_sharp_the_mode(x64):
    problem = prepare(REFERENCE / "paper_scores.csv", margins="uniform").problem("collapsed")
    key, theta = np.ones((1, 2), np.uint32), np.array([problem.prior.unconstrain(PAPER_STUDY)])
    chain = plans.new_chains(problem, key, theta) | {"levels": modes.settle(problem, key, theta)}

    def gradient(step):
        return plans.run(problem, chain | {"theta": theta + step}, Plan(0, 1))[1].gradient[0, 0]

    def deviations(step):
        """The length of a step in standard deviations, by the curvature along it."""
        return np.sqrt(step @ (gradient(-step) - gradient(step)) / 2)

    roots = tuning.first_metric(problem, chain)
    spread = modes.disperse(problem.prior, theta.repeat(9, axis=0), roots, np.eye(9)) - theta
    lengths, axes = np.linalg.eigh(spread)
    assert deviations(0.1 * axes[:, 0]) > 8, "an unshaped step would be too long"
    assert np.isclose(lengths[-1], 0.1), "a broad direction keeps its full spread"
    for length, axis in zip(lengths, axes.T, strict=True):
        assert deviations(length * axis) < 5
        assert deviations(length * axis) > 3 or np.isclose(length, 0.1)
