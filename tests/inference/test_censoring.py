import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from jaxext.inference.pairwise import censoring
from tests.helpers import correlated

N = 200_000
RUNS = censoring.runs_of_cells(4)


def test_the_runs_of_censored_values_have_the_chances_of_their_cells():
    """The atoms' masses change from day to day, across two of the cuts and at both ends."""
    u, rng = ndtr(correlated(0, N, 2, 0.7))[..., None], np.random.default_rng(1)
    cuts, mass = np.array([[0.5, 0.7, 0.8, 0.95]]), np.zeros((2, N, 2, 1))
    mass[0], mass[1, :, 1] = rng.uniform(0.3, 0.75, u.shape), rng.uniform(0, 0.1, (N, 1))
    scores = np.where(u < mass[0], 0, np.where(u > 1 - mass[1], 1, u))
    found = censoring.classify(scores, mass, np.ones(N), cuts)[..., 0]
    edges = ndtri([1e-12, *cuts[0], 1 - 1e-12])
    normal = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]])
    cells = np.diff(np.diff(normal.cdf(np.stack(np.meshgrid(edges, edges), -1)), axis=0), axis=1)
    chance = (RUNS @ cells @ RUNS.T)[*found.T]
    # Over the outcomes that a day allows, the mean of 1 / chance is their number, only if it is right.
    allowed = np.prod(1 + ((mass[0] <= cuts) & (cuts <= 1 - mass[1])).sum(axis=-1), axis=1)
    ratio = 1 / chance / allowed
    assert abs(ratio.mean() - 1) < 4.5 * ratio.std() / N**0.5 < 0.05
    cell = np.searchsorted(cuts[0], u[..., 0])
    assert RUNS[found, cell].mean() > 0.99 and len(np.unique(found)) == 8


def test_ties_at_a_cut_go_to_the_side_where_most_of_them_lie():
    scores = np.repeat([0.1, 0.2, 0.3, 0.4, 0.5, np.nan], [4, 22, 50, 20, 4, 7])[:, None, None]
    found = censoring.classify(
        scores, np.zeros((2, 107, 1, 1)), np.ones(107), np.array([censoring.CUTS])
    )
    assert np.bincount(found.ravel() + 1).tolist() == [7, 4, 22, 50, 20, 4]
