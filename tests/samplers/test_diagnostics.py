import numpy as np

from jaxext.samplers import diagnostics

NOISE = np.random.default_rng(0).normal(size=(4, 1000, 2))


def explain(draws):
    return " ".join(diagnostics.explain(diagnostics.diagnose(draws), draws, ["alpha", "rho"]))


def test_independent_draws_have_converged_even_in_one_chain():
    assert explain(NOISE) == explain(NOISE[:1]) == ""


def test_a_chain_that_never_moved_is_named():
    draws = NOISE.copy()
    draws[2, :, 1] = 0.0
    assert "Chain 2 never moved in rho" in explain(draws)
    assert not diagnostics.diagnose(np.ones((4, 1000, 2))).converged


def test_separate_modes_are_told_from_slow_mixing():
    apart = NOISE + np.array([0, 0, 9, 9])[:, None, None] * [1, 0]
    assert "different modes: their means of alpha" in explain(apart)
    slow = explain(NOISE.cumsum(axis=1))
    assert "ESS" in slow and "R-hat" in slow and "modes" not in slow
    assert "too few" in explain(NOISE[:, :3])
