"""A wide Gaussian field by Vecchia's (1988) approximation, whose cost grows only as its places do.

A spread sample of the places is drawn jointly, and kriged to the rest. That leaves a residual of short range.
Each place's is drawn given its nearest among all those before it, from the coarse to the fine (Guinness
2018). Places that need nothing of each other share a step.
"""

import functools
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from jaxext.dependence.departure import Field
from jaxext.dependence.gaussian import GaussianCopula, GaussianMean
from jaxext.dependence.protocol import one_season
from jaxext.model.fusion import keep, take
from jaxext.runtime.compilation import Program
from jaxext.stations import sampling

# Up to this many series, or this many places, a dense factor is as quick.
_DENSE_SERIES = 1000
_DENSE_PLACES = 300
_JOINT = 128
_NEIGHBOURS = 12
# The places of one step, and those whose weights are found at once.
_WIDTH = 16
_CHUNK = 512
# Stands for the residual of the joint places, which have none.
_JITTER = 1e-9


def pays(field: Field) -> bool:
    """Whether a field is wide enough for this."""
    return len(field.positions) > max(_DENSE_SERIES // len(field.fields), _DENSE_PLACES)


class _Plan(NamedTuple):
    """Rows are numbered as they are drawn. A step that is not full repeats a place.

    Attributes:
        place: that of each row; and ``row``, that of each place.
        neighbours: (steps, width, k), as rows.
    """

    place: np.ndarray
    row: np.ndarray
    neighbours: np.ndarray


def _earlier_neighbours(points: np.ndarray) -> np.ndarray:
    """(m - joint, k): each further point's nearest among those before it."""
    each = []
    for start in range(_JOINT, len(points), _CHUNK):
        apart = scipy.spatial.distance.cdist(
            points[start : start + _CHUNK], points[: start + _CHUNK]
        )
        apart[:, start:][np.triu_indices(len(apart))] = np.inf
        each.append(np.sort(np.argpartition(apart, _NEIGHBOURS)[:, :_NEIGHBOURS]))
    return np.concatenate(each)


@functools.lru_cache(maxsize=8)
def _plan(positions: bytes, count: int, steady: int) -> _Plan:
    points = np.frombuffer(positions).reshape(count, -1)
    order = np.append(
        sampling.spread(points[: count - steady], count), np.arange(count - steady, count)
    )
    earlier, step, steps = _earlier_neighbours(points[order]), np.full(count, -1), list[list[int]]()
    for number, own in enumerate(earlier, _JOINT):
        first = step[own].max() + 1
        step[number] = free = next(
            (i for i in range(first, len(steps)) if len(steps[i]) < _WIDTH), len(steps)
        )
        steps += [[] for _ in range(free == len(steps))]
        steps[free].append(number)
    filled = np.array([np.resize(x, _WIDTH) for x in steps])
    numbers = np.append(np.arange(_JOINT), filled)
    row = np.unique(numbers, return_index=True)[1]
    return _Plan(order[numbers], row[np.argsort(order)], row[earlier[filled - _JOINT]])


def _regressions(residual: np.ndarray, fields: int) -> np.ndarray:
    """From groups' covariances, the last place's weights (groups, k + 1, f, f) on the rest and on noise."""
    matrices, known = residual + _JITTER * np.eye(residual.shape[1]), _NEIGHBOURS * fields
    across = matrices[:, :known, known:]
    weights = np.linalg.solve(matrices[:, :known, :known], across)
    root = np.linalg.cholesky(matrices[:, known:, known:] - across.mT @ weights)
    return np.concatenate([weights, root.mT], axis=1).reshape(len(residual), -1, fields, fields)


class Vecchia(NamedTuple):
    """A Gaussian copula. As in any other, each array has the seasons in front.

    Attributes:
        joint: what the joint places' noise gives every place.
        weights: (seasons, steps, width, k + 1, f, f), from each neighbour's fields and then the noise's.
    """

    joint: GaussianCopula
    place: Array
    row: Array
    neighbours: Array
    weights: Array

    @classmethod
    def of(cls, field: Field, steady: int) -> "Vecchia":
        """The last few places are ``steady``, as in ``Places``."""
        count, fields = len(field.positions), len(field.fields)
        plan = _plan(np.asarray(field.positions, float).tobytes(), count, steady)
        joint = plan.place[:_JOINT]
        across = field.between(joint, np.arange(count))
        root = np.linalg.cholesky(field.between(joint, joint))
        loadings = scipy.linalg.solve_triangular(root, across, lower=True, check_finite=False)
        by_place = np.ascontiguousarray(loadings.T).reshape(count, fields, -1)
        groups = np.column_stack(
            [plan.place[plan.neighbours].reshape(-1, _NEIGHBOURS), plan.place[_JOINT:]]
        )
        each = []
        for chunk in np.resize(groups, (-(-len(groups) // _CHUNK), _CHUNK, _NEIGHBOURS + 1)):
            own = by_place[chunk].reshape(_CHUNK, -1, len(root))
            each.append(_regressions(field.between(chunk, chunk) - own @ own.mT, fields))
        weights = np.concatenate(each)[: len(groups)]
        return cls._make(
            [
                GaussianCopula._make([one_season(loadings.reshape(-1, count, fields))]),
                *(x.astype(np.int32)[None] for x in plan),
                one_season(weights.reshape(-1, _WIDTH, *weights.shape[1:])),
            ]
        )

    @property
    def dimension(self) -> int:
        return self.row.shape[-1] * self.weights.shape[-1]

    def normal_scores(self, noise: Array, season: Array) -> Array:
        days, fields = len(noise), self.weights.shape[-1]
        # With the days last, each neighbour is one run of memory.
        rows = take(keep(noise.T).reshape(-1, fields, days), self.place[0])
        kriged = self.joint.normal_scores(rows[:_JOINT].reshape(-1, days).T, season)

        def step(rows: Array, now: tuple[Array, Array, Array]) -> tuple[Array, None]:
            start, neighbours, weights = now
            given = [
                *(take(rows, x) for x in neighbours.T),
                jax.lax.dynamic_slice_in_dim(rows, start, _WIDTH),
            ]
            each = [
                sum(
                    own[:, k, i, :, None] * x[:, i, None]
                    for k, x in enumerate(given)
                    for i in range(fields)
                )
                for own in weights
            ]
            found = functools.reduce(
                lambda x, i: jnp.where(season == i, each[i], x), range(1, len(each)), each[0]
            )
            return jax.lax.dynamic_update_slice_in_dim(rows, keep(found), start, 0), None

        steps = (
            jnp.arange(_JOINT, len(rows), _WIDTH),
            self.neighbours[0],
            self.weights.swapaxes(0, 1),
        )
        rows, _ = jax.lax.scan(step, rows.at[:_JOINT].set(0), steps)
        return keep(kriged + keep(keep(take(rows, self.row[0])).transpose(2, 0, 1)))

    def network_mean(self, weights: np.ndarray) -> GaussianMean:
        seasons = (jax.tree.map(itemgetter([i]), self) for i in range(len(self.weights)))
        return GaussianMean.of(
            np.array([_with_means(x, weights.astype(np.float32)) for x in seasons]), weights
        )

    def noise_by_field(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = self.joint.noise_by_field(places)[1]
        return np.arange(self.dimension) % len(shares), shares / shares.sum(axis=1, keepdims=True)


def _covariance_with_means(field: Vecchia, weights: Array) -> Array:
    """(f, places, f) in one season. Scores are linear in the noise: this is the map after its transpose."""
    fields = weights.shape[1]
    scores = functools.partial(field.normal_scores, season=jnp.zeros(fields, int))
    blank, means = (
        jnp.zeros((fields, field.dimension), weights.dtype),
        jnp.eye(fields, dtype=weights.dtype),
    )
    return scores(*jax.vjp(scores, blank)[1](means[:, None] * weights))


_with_means = Program(_covariance_with_means, brief=True)
