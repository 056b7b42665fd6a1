import jax
import numpy as np
import pytest
from scipy import stats

from jaxext.model.params import betas
from jaxext.samplers.collapsed import level_moves

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)
ROOT = np.array([[0.5, 0], [0.3, 0.4]])
POINTS = RNG.normal(size=(5, 2))
LEVELS = np.array([0.4, -0.2])


def propose(kind, levels):
    n = levels.shape[1]
    tiled = np.repeat(POINTS[..., None], n, axis=-1)
    return level_moves.propose(
        jax.random.key(kind), levels, np.random.default_rng(kind).normal(size=levels.shape), kind=kind,
        root=np.repeat(ROOT[..., None], n, axis=-1), beta=betas(np.array([2, 3.0]), 0.4, 0.8, 0.6),
        landmarks=tiled, archive=tiled,
    )  # fmt: skip


def mixture(kind):
    if kind == 2:
        return [stats.multivariate_normal(c, 0.81 * ROOT @ ROOT.T) for c in POINTS]
    widths = 0.7 * np.linalg.norm(ROOT, axis=1) + 0.1 * np.abs(POINTS)
    broad = stats.multivariate_normal([0, 0], (1 + np.abs(POINTS).max(axis=0)) ** 2)
    return [
        *(stats.multivariate_normal(c, w**2) for c, w in zip(POINTS, widths, strict=True)),
        broad,
    ]


@pytest.mark.parametrize("kind", [1, 2])
def test_hastings_terms_are_those_of_the_mixtures_drawn_from(kind):
    proposal, bias = propose(kind, np.repeat(LEVELS[:, None], 20_000, axis=1))
    parts = mixture(kind)
    expected = np.log(sum(c.pdf(LEVELS) for c in parts) / sum(c.pdf(proposal.T) for c in parts))
    np.testing.assert_allclose(bias, expected, atol=1e-10)

    def cdf(x):
        return np.mean([stats.norm.cdf(x, c.mean.sum(), c.cov.sum() ** 0.5) for c in parts], axis=0)

    assert stats.kstest(np.sum(proposal, axis=0), cdf).pvalue > 1e-4


def test_walk_is_symmetric():
    start = np.random.default_rng(1).uniform(-2, 2, (2, 600_000))
    end, bias = propose(0, start)
    inside = np.all(np.abs(end) < 2, axis=0)
    cells = [(np.floor(np.asarray(x)[:, inside]) + 2).T @ [4, 1] for x in (start, end)]
    flow = np.histogram2d(*cells, bins=16)[0]
    assert np.max(np.abs(flow - flow.T) / np.sqrt(flow + flow.T)) < 4.5 and not np.any(bias)
