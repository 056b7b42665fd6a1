"""Drawing the paper's model in double precision: given a day's observations, or from stated parameters."""

import jax
import numpy as np
from jax import Array

from jaxext.dependence.coregional import spatial_root
from jaxext.model import integrated, laplace, observe
from jaxext.model.correlation import joint_correlation, mixing
from jaxext.model.params import Params, oriented
from jaxext.model.simulation import from_independent_fields, to_uniform

_between = jax.jit(joint_correlation)


def _independent_fields(
    rng: np.random.Generator, params: Params, positions: np.ndarray, count: int
) -> np.ndarray:
    """Draws (p, m, count) of the Gaussian fields, before they are mixed."""
    fields = rng.normal(size=(params.num_fields, len(positions), count))
    for k, shares in enumerate(np.eye(params.num_fields)):
        fields[k] = spatial_root(params, positions, shares) @ fields[k]
    return fields


@jax.jit
def _scores(key: Array, params: Params, fields: Array) -> Array:
    return to_uniform(from_independent_fields(key, params, fields), params).T


def _key(rng: np.random.Generator) -> Array:
    return jax.random.key(rng.integers(2**62))


def draw(rng: np.random.Generator, params: Params, positions: np.ndarray, count: int) -> np.ndarray:
    """Scores (count, m, p) of independent days."""
    with jax.enable_x64(True):
        return np.array(
            _scores(_key(rng), params, _independent_fields(rng, params, positions, count))
        )


@jax.jit
def _scores_given_sums(params: Params, z: Array, t: Array) -> Array:
    return to_uniform(t[:, None] + laplace.from_gaussian(z), params).T


def draw_given(
    rng: np.random.Generator,
    params: Params,
    scores: np.ndarray,
    stations: np.ndarray,
    points: np.ndarray,
    count: int,
) -> np.ndarray:
    """Scores (n, count, m, p) at the points, given each day's scores (n, d, p) at the stations.

    T is drawn from its posterior. That fixes the Gaussian field at the observed cells, and a free
    draw is then corrected by kriging its error there.
    """
    (n, d, p), m = scores.shape, len(points)
    with jax.enable_x64(True):
        data = observe(oriented(scores, params.reverse), stations)
        sums, x = jax.device_get(integrated.sample_sums(_key(rng), params, data, count))
        free = _independent_fields(rng, params, np.vstack([stations, points]), n * count)
        free = np.tensordot(jax.jit(mixing)(params), free, 1).reshape(p, d + m, n, count)
        among, across = (
            np.asarray(_between(params, where, stations)) for where in (stations, points)
        )
        result = np.empty((n, count, m, p))
        for day, t in enumerate(sums):
            seen = ~np.isnan(scores[day].T).ravel()
            z = np.asarray(jax.jit(laplace.to_gaussian)(x[:, :, day, None] - t[:, None]))
            error = (z - free[:, :d, day]).reshape(p * d, count)[seen]
            correction = across[:, seen] @ np.linalg.solve(among[np.ix_(seen, seen)], error)
            result[day] = _scores_given_sums(
                params, free[:, d:, day] + correction.reshape(p, m, count), t
            )
    # A point on top of a station takes its observation, without the rounding error of the above.
    for point, station in np.argwhere(
        np.isclose(points[:, None], stations, rtol=0, atol=1e-12 * np.ptp(stations)).all(axis=-1)
    ):
        observed = scores[:, None, station]
        result[:, :, point] = np.where(np.isnan(observed), result[:, :, point], observed)
    return result
