"""The prior density, and the map from an unconstrained vector to the parameters."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from jaxext.model import params as parameters
from jaxext.model import transforms
from jaxext.model.correlation import mixing
from jaxext.model.covariance import Correlation
from jaxext.model.params import Params
from jaxext.model.x64 import float64


class Term(NamedTuple):
    """A prior on some of the scalars."""

    distribution: dist.Distribution
    slots: Array  # into the vector of all scalars
    active: Array  # False where the scalar is fixed, or has a prior of its own


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Prior:
    """Which parameters are free, and their priors. Build one with :func:`make_prior`.

    Samplers move an unconstrained vector ``theta`` with one entry per free scalar: a rescaled logit
    where both ends of the range are finite, and a logarithm where one is. ``straight`` replaces the
    logit by a map that is linear except near its ends. All numbers here are pytree leaves, so other
    fixed values or prior parameters reuse a compiled function.
    """

    values: Array  # all scalars, of which the fixed ones count
    free: Array  # the index of each free scalar
    low: Array
    high: Array
    unit: Array  # the scale of a parameter with one finite end
    terms: tuple[Term, ...]
    names: tuple[str, ...] = dataclasses.field(metadata={"static": True})
    num_fields: int = dataclasses.field(metadata={"static": True})
    covariance: str | Correlation = dataclasses.field(metadata={"static": True})
    straight: bool = dataclasses.field(default=False, metadata={"static": True})

    @property
    def size(self) -> int:
        """The number of free scalars."""
        return self.free.shape[0]

    def all_labels(self, fields: Sequence[str]) -> list[str]:
        """The name of each scalar, fixed or free."""
        return [label for name in self.names for label in parameters.labels(name, fields)]

    def labels(self, fields: Sequence[str]) -> list[str]:
        """The name of each entry of ``theta``."""
        every = self.all_labels(fields)
        return [every[i] for i in np.asarray(self.free)]

    def entries(self, name: str) -> np.ndarray:
        """Which entries of ``theta`` belong to a parameter."""
        sizes = [math.prod(parameters.shape_of(x, self.num_fields)) for x in self.names]
        return np.repeat(np.array(self.names) == name, sizes)[np.asarray(self.free)]

    def coordinates(self, theta: Array) -> Array:
        """Each bounded parameter as a share of its range, and the others as they are in ``theta``."""
        return jnp.where(jnp.isfinite(self.high), transforms.squash(theta, self.straight)[0], theta)

    def scalars(self, theta: ArrayLike) -> tuple[Array, Array]:
        """All scalars, and the log Jacobian of the free ones."""
        theta = jnp.asarray(theta, float)
        real, bounded = jnp.isinf(self.low), jnp.isfinite(self.high)
        low = jnp.where(real, 0.0, self.low)
        width = jnp.where(bounded, self.high - low, self.unit)
        share, log_slope = transforms.squash(theta, self.straight)
        free = jnp.where(real, theta, low + width * jnp.where(bounded, share, jnp.exp(theta)))
        log_jacobian = jnp.where(real, 0.0, jnp.log(width) + jnp.where(bounded, log_slope, theta))
        return self.values.at[self.free].set(free, unique_indices=True), log_jacobian.sum()

    def split(self, scalars: Any) -> Params:
        """The parameters from all their scalars (..., m), with any leading axes."""
        values, start = {}, 0
        for name in self.names:
            shape = parameters.shape_of(name, self.num_fields)
            part = scalars[..., start : start + math.prod(shape)]
            values[name] = part.reshape(scalars.shape[:-1] + shape)
            start += math.prod(shape)
        return parameters.unchecked(values, self.covariance)

    @float64
    def constrain(self, theta: ArrayLike) -> Params:
        """The parameters at ``theta``."""
        return self.split(self.scalars(theta)[0])

    @float64
    def unconstrain(self, params: Params) -> Array:
        """The ``theta`` that gives these values of the free parameters."""
        free = jnp.concatenate([jnp.ravel(getattr(params, name)) for name in self.names])[self.free]
        squashed = transforms.unsquash((free - self.low) / (self.high - self.low), self.straight)
        positive = jnp.where(jnp.isinf(self.low), free, jnp.log((free - self.low) / self.unit))
        return jnp.where(jnp.isfinite(self.high), squashed, positive)

    @float64
    def log_density(self, theta: ArrayLike) -> Array:
        """The log prior density of ``theta``, Jacobian included, up to a constant."""
        scalars, total = self.scalars(theta)
        for distribution, index, active in self.terms:
            if isinstance(distribution, dist.LKJ):
                # The density is det(correlation) ^ (concentration - 1).
                diagonal = jnp.diagonal(mixing(self.split(scalars)))
                total += 2 * (distribution.concentration - 1) * jnp.log(diagonal).sum()
            else:
                total += jnp.where(active, distribution.log_prob(scalars[index]), 0.0).sum()
        if self.num_fields > 2:
            definite = jnp.diagonal(mixing(self.split(scalars))).min() > 0
            total = jnp.where(definite, total, -jnp.inf)
        return total
