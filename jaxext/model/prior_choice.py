"""From the priors and fixed values that a user states to a checked ``Prior``."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
import scipy

from jaxext.errors import InputError
from jaxext.model import params as parameters
from jaxext.model.covariance import Correlation, powered_exponential
from jaxext.model.params import KINDS
from jaxext.model.priors import Prior, Term


def _default_priors(unit: float, num_fields: int) -> dict[str, dist.Distribution]:
    """Parameters not named here are uniform over their range; for rho, that is LKJ(1)."""
    # With one field, delta and 1 - delta give the same model.
    deltas = ("delta_upper", "delta_lower") if num_fields == 1 else ()
    return {name: dist.Uniform(0.5, 1.0) for name in deltas} | {
        "alpha": dist.Exponential(1.0),
        "lengthscale": dist.Exponential(1.0 / unit),
        "stretch_east": dist.Normal(0.0, 1.0),
        "stretch_northeast": dist.Normal(0.0, 1.0),
    }


def _resolve(key: str, labels: list[str], owners: list[str]) -> np.ndarray:
    """The scalars that a name such as ``alpha`` or ``alpha[tmax]`` stands for."""
    index = np.flatnonzero([key in pair for pair in zip(labels, owners, strict=True)])
    if not index.size:
        known = ", ".join(dict.fromkeys([*owners, *labels]))
        raise InputError(f"This model has no parameter {key!r}. It has: {known}.")
    return index


def _fixed_values(key: str, value: Any, owner: str, count: int) -> np.ndarray:
    try:
        values = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{key} can only be fixed at numbers, not at {value!r}.") from None
    if values.shape not in {(1,), (count,)}:
        wanted = "one value" + (f", or {count}" if count > 1 else "")
        raise InputError(f"To fix {key}, give {wanted}; got {values.size}.")
    if not KINDS[owner].holds(values):
        raise InputError(f"{key} must be {KINDS[owner]}, so it cannot be fixed at {value}.")
    return values


def _support(key: str, prior: Any, owner: str, count: int, p: int) -> tuple[Any, Any]:
    """Where a prior and its parameter's range overlap."""
    kind = KINDS[owner]
    if isinstance(prior, dist.LKJ) and key == "rho" and prior.dimension == p:
        return kind.low, kind.high
    usable = isinstance(prior, dist.Distribution) and not prior.is_discrete
    if not usable or prior.event_shape or prior.batch_shape not in {(), (count,)}:
        raise InputError(f"The prior of {key} must be a continuous, scalar NumPyro distribution.")
    low = np.maximum(np.asarray(getattr(prior.support, "lower_bound", -np.inf), float), kind.low)
    high = np.minimum(np.asarray(getattr(prior.support, "upper_bound", np.inf), float), kind.high)
    if np.any(low >= high):
        raise InputError(f"The prior of {key} has no mass where {owner} is {kind}.")
    if np.any(np.isinf(low) & np.isfinite(high)):
        raise InputError(f"The prior of {key} has an upper bound only: give it a lower one too.")
    return low, high


def _widened(leaf: Any) -> np.ndarray:
    array = np.asarray(leaf)
    return array.astype(float) if array.dtype.kind == "f" else array


def make_prior(
    fields: Sequence[str],
    positions: Any,
    *,
    priors: Mapping[str, dist.Distribution] | None = None,
    fix: Mapping[str, Any] | None = None,
    covariance: str | Correlation = "exponential",
    nugget: bool = False,
    anisotropy: bool = False,
) -> Prior:
    """The default priors, with any replaced and any parameters fixed.

    The defaults are Exp(1) on each alpha and on each lengthscale over the largest distance between
    sites, standard normal on the stretches, and uniform on the rest. With one field, each delta is
    uniform on (0.5, 1), since 1 - delta gives the same model.

    Args:
        fields: the names of the fields.
        positions: (d, 2 or 3) Cartesian coordinates of the sites.
        priors: NumPyro distributions by name (``"alpha"``) or by label (``"alpha[tmax]"``), in the
            parameter's own unit, truncated to its range. ``"rho"`` also takes an ``LKJ``.
        fix: values by name or label.
        covariance: a family's name, or a function of distance over lengthscale.
        nugget: add a nugget to each latent field.
        anisotropy: add geometric anisotropy.
    """
    present = {
        "nugget": nugget,
        "power": parameters.family(covariance) is powered_exponential,
        "stretch_east": anisotropy,
        "stretch_northeast": anisotropy,
        "reverse": False,
    }
    names = tuple(name for name in KINDS if present.get(name, True))
    labels = [label for name in names for label in parameters.labels(name, fields)]
    owners = [name for name in names for _ in parameters.labels(name, fields)]
    points = np.asarray(positions, float)
    rows = np.array_split(points, 1 + len(points) // 500)
    unit = max(float(scipy.spatial.distance.cdist(x, points).max()) for x in rows) or 1.0

    def labels_last(given: Mapping[str, Any]) -> list[tuple[str, Any]]:
        return sorted(given.items(), key=lambda item: "[" in item[0])

    values = np.full(len(labels), np.nan)
    for key, value in labels_last(fix or {}):
        index = _resolve(key, labels, owners)
        values[index] = _fixed_values(key, value, owners[index[0]], index.size)
    free = np.isnan(values)

    low, high = (
        np.array([getattr(KINDS[o], end) for o in owners], float) for end in ("low", "high")
    )
    chosen: list[tuple[dist.Distribution, np.ndarray]] = []
    source = np.full(len(labels), -1)
    with jax.enable_x64(True):
        defaults = {k: v for k, v in _default_priors(unit, len(fields)).items() if k in owners}
        for key, prior in labels_last(defaults | dict(priors or {})):
            index = _resolve(key, labels, owners)
            low[index], high[index] = _support(
                key, prior, owners[index[0]], index.size, len(fields)
            )
            source[index] = len(chosen)
            chosen.append((prior, index))
        terms = tuple(
            Term(prior, index, free[index] & (source[index] == k))  # type: ignore[arg-type]
            for k, (prior, index) in enumerate(chosen)
        )
        units = np.where(np.array(owners) == "lengthscale", unit, 1.0)
        leaves = (np.nan_to_num(values), np.flatnonzero(free), low[free], high[free], units[free])
        arrays = jax.device_put(jax.tree.map(_widened, (*leaves, terms)))
    static: dict[str, Any] = {"names": names, "num_fields": len(fields), "covariance": covariance}
    return Prior(*arrays, **static)
