"""The model's parameters, their ranges, and the quantities that follow directly from them."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.errors import InputError
from jaxext.model.covariance import FAMILIES, Correlation, powered_exponential


class Kind(NamedTuple):
    """What a parameter varies over ("field", "pair" or nothing), and its range."""

    dimension: str | None
    low: float
    high: float
    includes_low: bool = True

    def holds(self, value: np.ndarray | float) -> bool:
        above = value >= self.low if self.includes_low else value > self.low
        return bool(np.all(above & (value <= self.high) & np.isfinite(value)))

    def __str__(self) -> str:
        if math.isinf(self.low):
            return "finite"
        start = f"at least {self.low:g}" if self.includes_low else f"above {self.low:g}"
        return start if math.isinf(self.high) else f"{start} and at most {self.high:g}"


KINDS = {
    "alpha": Kind("field", 0, math.inf, includes_low=False),
    "gamma": Kind("field", 0, 1),
    "delta_upper": Kind(None, 0, 1),
    "delta_lower": Kind(None, 0, 1),
    "lengthscale": Kind("field", 0, math.inf, includes_low=False),
    "rho": Kind("pair", -1, 1),
    "nugget": Kind("field", 0, 1),
    "power": Kind("field", 0, 2, includes_low=False),
    "stretch_east": Kind(None, -math.inf, math.inf),
    "stretch_northeast": Kind(None, -math.inf, math.inf),
    "reverse": Kind("field", 0, 1),
}


def shape_of(name: str, num_fields: int) -> tuple[int, ...]:
    """The shape of a parameter in a model of ``num_fields`` fields."""
    shapes = {"field": (num_fields,), "pair": (math.comb(num_fields, 2),), None: ()}
    return shapes[KINDS[name].dimension]


def pair_names(fields: Sequence[str]) -> list[str]:
    """The labels of ``rho``, in its order: (1, 2), (1, 3), ..., (2, 3), ..."""
    return [f"{a}:{b}" for a, b in itertools.combinations(fields, 2)]


def labels(name: str, fields: Sequence[str]) -> list[str]:
    """One label for each scalar of a parameter, such as ``alpha[tmax]``."""
    dimension = KINDS[name].dimension
    if dimension is None or (dimension == "pair" and len(fields) == 2):
        return [name]
    return [f"{name}[{x}]" for x in (fields if dimension == "field" else pair_names(fields))]


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Params:
    """The parameters of a model of p fields; a JAX pytree.

    Args:
        alpha: (p,) weight of the common factors against the spatial field.
        gamma: (p,) share of that weight that goes to the upper tail.
        delta_upper: share of the upper factor that is common to all fields.
        delta_lower: the same for the lower factor.
        lengthscale: (p,) range of each latent Gaussian field, in the coordinates' unit.
        rho: (p (p - 1) / 2,) correlations between fields, pairs ordered (1, 2), (1, 3), ...
        nugget: (p,) share of each latent field's variance that is white noise.
        power: (p,) exponent of the powered exponential family.
        stretch_east: anisotropy; positive for a longer range east-west than north-south.
        stretch_northeast: the same for northeast-southwest against northwest-southeast.
        reverse: (p,) 1 for a field whose scores are 1 less the model's, so that its low extremes go
            with the others' high ones, and else 0. All other parameters are the model's own.
        covariance: a family's name, or a function of distance over lengthscale.
        order: the numbers of the fields, in the order in which the mixing is triangular. By default,
            that of the fields themselves.

    A single number stands for all fields, or all pairs.
    """

    alpha: Any
    gamma: Any
    delta_upper: Any
    delta_lower: Any
    lengthscale: Any
    rho: Any = 0.0
    nugget: Any = None
    power: Any = None
    stretch_east: Any = None
    stretch_northeast: Any = None
    reverse: Any = None
    covariance: str | Correlation = "exponential"
    order: Sequence[int] | None = None

    def __post_init__(self) -> None:
        given = self.to_dict()
        traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(given))
        xp = jnp if traced else np
        arrays = {name: xp.asarray(value, dtype=float) for name, value in given.items()}
        num_fields = max(x.size for name, x in arrays.items() if KINDS[name].dimension == "field")
        for name, value in arrays.items():
            shape = shape_of(name, num_fields)
            if value.shape not in (shape, ()):
                raise InputError(
                    f"With {num_fields} fields, {name} needs {math.prod(shape)} value(s), "
                    f"but it has shape {value.shape}."
                )
            if not traced and not KINDS[name].holds(np.asarray(value)):
                raise InputError(f"{name} must be {KINDS[name]}, but it is {value}.")
            object.__setattr__(self, name, xp.broadcast_to(value, shape))
        if (family(self.covariance) is powered_exponential) != (self.power is not None):
            raise InputError("power goes with covariance='powered_exponential': give both or none.")
        if (self.stretch_east is None) != (self.stretch_northeast is None):
            raise InputError("stretch_east and stretch_northeast go together: give both or none.")
        if self.order is not None:
            if sorted(self.order) != list(range(num_fields)):
                raise InputError(
                    f"order must hold each of 0 to {num_fields - 1} once: {self.order}."
                )
            object.__setattr__(self, "order", tuple(map(int, self.order)))
        if not traced:
            if self.reverse is not None and not np.isin(self.reverse, (0, 1)).all():
                raise InputError(
                    f"reverse must be 0 or 1 for each field, but it is {self.reverse}."
                )
            matrix = np.eye(num_fields)
            matrix[np.triu_indices(num_fields, 1)] = self.rho
            if np.linalg.eigvalsh(matrix, "U")[0] < -1e-12:
                raise InputError(f"rho = {self.rho} does not form a valid correlation matrix.")

    @property
    def num_fields(self) -> int:
        """p, the number of fields."""
        return self.alpha.shape[-1]

    def to_dict(self) -> dict[str, Any]:
        """The parameters that are present, by name."""
        return {name: getattr(self, name) for name in KINDS if getattr(self, name) is not None}

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, Any]]:
        return [getattr(self, name) for name in KINDS], (self.covariance, self.order)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, Any], leaves: Sequence[Any]) -> "Params":
        # Gradients and batches have the same structure but other ranges and shapes: no checks.
        params, (covariance, order) = object.__new__(cls), static
        params.__dict__.update(zip(KINDS, leaves, strict=True), covariance=covariance, order=order)
        return params


def unchecked(
    values: Mapping[str, Any], covariance: str | Correlation, order: Sequence[int] | None = None
) -> Params:
    """Parameters from arrays that are known to be valid, and may have leading batch axes."""
    return Params.tree_unflatten((covariance, order), [values.get(name) for name in KINDS])


def oriented(scores: Any, reverse: Any) -> Any:
    """Scores (..., p) in the model's direction, from those in the data's; or the other way."""
    if reverse is None:
        return scores
    xp = scores.__array_namespace__()
    return xp.where(reverse, xp.minimum(1 - scores, 1 - 2**-53), scores)


def flatten(params: Params) -> np.ndarray:
    """All scalars in one vector, in the order of their labels."""
    return np.concatenate([np.ravel(x) for x in params.to_dict().values()])


def family(covariance: str | Correlation) -> Correlation:
    """The correlation function that a name stands for."""
    if callable(covariance):
        return covariance
    if covariance not in FAMILIES:
        raise InputError(f"Unknown covariance {covariance!r}: choose from {', '.join(FAMILIES)}.")
    return FAMILIES[covariance]


class Betas(NamedTuple):
    """The paper's four betas: T = shared_upper R0U + own_upper RU - shared_lower R0L - own_lower RL."""

    shared_upper: Array
    own_upper: Array
    shared_lower: Array
    own_lower: Array

    def trailed(self, count: int) -> "Betas":
        """The same with ``count`` more axes at the end, to broadcast against sites and days."""
        return Betas(*(b.reshape(b.shape + (1,) * count) for b in self))


def betas(alpha: Array, gamma: Array, delta_upper: Array, delta_lower: Array) -> Betas:
    """The scales of the four exponential factors."""
    upper, lower = alpha * gamma, alpha * (1 - gamma)
    return Betas(
        upper * delta_upper,
        upper * (1 - delta_upper),
        lower * delta_lower,
        lower * (1 - delta_lower),
    )


def field_betas(params: Params) -> Betas:
    """The betas of every field, each (p,)."""
    return betas(params.alpha, params.gamma, params.delta_upper, params.delta_lower)


def from_lists(values: Mapping[str, Sequence[float]], covariance: str) -> Params:
    """Parameters from lists of numbers, as the command line gives them."""
    if unknown := [name for name in values if name not in KINDS]:
        raise InputError(f"There is no parameter {unknown[0]!r}. There are: {', '.join(KINDS)}.")
    required = [f.name for f in dataclasses.fields(Params) if f.default is dataclasses.MISSING]
    if absent := [name for name in required if name not in values]:
        raise InputError(f"Give a fit, or --param for each of {', '.join(absent)}.")
    scalars: dict[str, Any] = {name: x[0] if len(x) == 1 else x for name, x in values.items()}
    return Params(**scalars, covariance=covariance)
