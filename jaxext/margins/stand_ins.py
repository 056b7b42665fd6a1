"""A wide network's resamples fit a sample of its sites. Every site takes the error of the one most like it.

Neighbours on a grid share their weather, and so their error. Among stations, the error of another with as
long a record is of the right size.
"""

from collections.abc import Mapping

import numpy as np
import scipy

from jaxext.stations import sampling

# The most sites that are fitted together.
SAMPLE = 80
# Up to this many, every site stands for itself.
NARROW = 200
# The variables that a resample changes.
CHANGED = ("floor", "ceiling", "mean", "log_variance", "quantile", "atom_logit")


def choose(positions: np.ndarray, seen: np.ndarray) -> np.ndarray | None:
    """Each site's stand-in, by its place and by which values (n, d, p) it has; None on a narrow network."""
    if len(positions) <= NARROW:
        return None
    count, when = seen.sum(axis=0), np.linspace(0, 1, len(seen))
    middle = np.einsum("n,ndp->dp", when, seen) / np.maximum(count, 1)
    likeness = np.hstack(
        [positions / (np.ptp(positions, axis=0).max() or 1), np.log1p(count) / 2, middle]
    )
    sample = sampling.spread(likeness, SAMPLE)
    return sample[scipy.spatial.KDTree(likeness[sample]).query(likeness)[1]]


def batches(stand_in: np.ndarray) -> list[np.ndarray]:
    """The sample, and then the other sites in like groups that each span the network."""
    sample = np.unique(stand_in)
    rest = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(stand_in)), sample))
    return [sample, *map(np.sort, np.array_split(rest, -(-len(rest) // SAMPLE)))]


def carried_over(
    estimate: Mapping[str, np.ndarray], refit: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """All sites' coefficients (..., sites, fields) in a resample, from the sample's ``refit``."""
    stand_in = estimate["stand_in"]
    sample, place = np.unique(stand_in, return_inverse=True)

    def error(own: np.ndarray, refitted: np.ndarray) -> np.ndarray:
        return np.nan_to_num(refitted - own[..., sample, :]).take(place, axis=-2)

    variance, table = estimate["log_variance"][0], estimate["quantile"].astype(float)
    sizes = {
        "mean": np.nan_to_num(np.exp((variance - variance[stand_in]) / 2)),
        "log_variance": 1,
        "atom_logit": 1,
    }
    found = {
        k: estimate[k] + size * error(estimate[k], refit[k])
        for k, size in sizes.items()
        if k in refit
    }
    # The gaps between quantiles change by factors, so that they stay in order.
    gaps, middle = np.diff(table, axis=1), table.shape[1] // 2
    factors = np.nan_to_num(np.diff(refit["quantile"], axis=1) / gaps[..., sample, :], nan=1)
    gaps *= factors.take(place, axis=-2)
    table[:, middle] += error(table[:, middle], refit["quantile"][:, middle])
    for k in range(1, middle + 1):
        table[:, middle + k] = table[:, middle + k - 1] + gaps[:, middle + k - 1]
        table[:, middle - k] = table[:, middle - k + 1] - gaps[:, middle - k]
    return found | {"quantile": table}
