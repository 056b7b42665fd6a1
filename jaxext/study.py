"""A study: checked data, their margins, and the model to fit. Every way of fitting starts here."""

import dataclasses
import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins.fitted import Margins, fit_margins
from jaxext.margins.scores import Record
from jaxext.messages import warn
from jaxext.model import observe
from jaxext.model.covariance import Correlation, powered_exponential
from jaxext.model.prior_choice import make_prior
from jaxext.model.priors import Prior
from jaxext.readers import arrays
from jaxext.readers.read import read
from jaxext.runtime.checkpoint import digest
from jaxext.samplers.problem import Problem
from jaxext.stations import checks, sites
from jaxext.stations.dataset import cube, field_names


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """``model`` holds the keyword arguments of ``make_prior``."""

    data: xr.Dataset
    margins: Margins
    model: Mapping[str, Any]

    @property
    def fields(self) -> list[str]:
        return field_names(self.data)

    @functools.cached_property
    def positions(self) -> np.ndarray:
        return sites.positions(self.data)

    @functools.cached_property
    def record(self) -> Record:
        return self.margins.record(self.data)

    @functools.cached_property
    def prior(self) -> Prior:
        return make_prior(self.fields, self.positions, **self.model)

    def with_fixed(self, fix: Mapping[str, Any]) -> "Study":
        """The same study with more parameters fixed."""
        return Study(self.data, self.margins, {**self.model, "fix": {**self.model["fix"], **fix}})

    def sampler_prior(self, sampler: str) -> Prior:
        """The prior in the coordinates that a sampler moves in, if it can take the fixed values."""
        prior = self.prior
        every = prior.all_labels(self.fields)
        free = prior.labels(self.fields)
        if not free:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
        for label, value in zip(every, np.asarray(prior.values), strict=True):
            if label not in free:
                _check_boundary(label, value, sampler)
        return dataclasses.replace(prior, straight=sampler == "collapsed")

    def problem(self, sampler: str) -> Problem:
        """The posterior for a sampler."""
        return Problem(
            self.sampler_prior(sampler), observe(self.record.scores, self.positions, exact=False)
        )

    def identity(self) -> dict[str, Any]:
        """What must be the same for a checkpoint to belong to this study."""
        # Only what the user gave is hashed, since computed values differ between processors.
        places, priors = sites.coordinates(self.data), self.model["priors"]
        return {
            "data": [self.fields, digest(self.record.values, self.record.times, places)],
            "margins": [self.record.kind, self.record.trend],
            "fixed values": json.dumps(self.model["fix"], sort_keys=True),
            "priors": {
                k: [type(v).__name__, digest(*jax.tree.leaves(v))] for k, v in priors.items()
            },
            "covariance": [_fingerprint(self.model["covariance"]), self.prior.names],
        }


def _fingerprint(covariance: str | Correlation) -> Any:
    """A family's name; or a function's values at some distances, since every lambda has one name."""
    if isinstance(covariance, str):
        return covariance
    shape = (1.5,) if covariance is powered_exponential else ()
    with jax.enable_x64(True):
        return np.round(np.asarray(covariance(jnp.geomspace(0.01, 10, 8), *shape)), 9).tolist()


def _check_boundary(label: str, value: float, sampler: str) -> None:
    name = label.partition("[")[0]
    if name == "rho" and abs(value) == 1:
        raise InputError(
            f"{label} = {value:g} makes the fields identical, and the likelihood singular."
        )
    cliff = (name == "gamma" and value in (0, 1)) or (name.startswith("delta") and value == 1)
    if cliff and sampler == "collapsed":
        raise InputError(
            f"With {label} = {value:g}, a field has no factor of its own on one side, so the "
            "density of the factor sums has a cliff or does not exist, and the collapsed sampler "
            f"needs that density. Fix it at {abs(value - 0.01):g} instead, or use --sampler paper "
            "or --method tails."
        )


def _as_dataset(data: Any, coords: Any, fields: Sequence[str] | None) -> xr.Dataset:
    if coords is not None:
        data = arrays.from_arrays(data, coords, fields)
    elif isinstance(data, np.ndarray | jax.Array):
        raise InputError("Arrays need coords: (sites, 2) planar, or a mapping with lon and lat.")
    return read(data, fields)


def prepare(
    data: Any,
    coords: Any = None,
    *,
    fields: Sequence[str] | None = None,
    margins: str | None = None,
    trend: bool = False,
    missing: str = "integrate",
    fix: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    covariance: str | Correlation = "exponential",
    nugget: bool = False,
    anisotropy: bool = False,
) -> Study:
    """Check the data and the model once, and fit the margins. The arguments are those of ``fit``."""
    if missing not in ("integrate", "drop"):
        raise InputError(f"--missing takes integrate or drop, not {missing!r}.")
    data = _as_dataset(data, coords, fields)
    seen = ~np.isnan(cube(data))
    keep = (
        (seen | ~seen.any(axis=0)).all(axis=(1, 2)) if missing == "drop" else seen.any(axis=(1, 2))
    )
    if not keep.all():
        kind = "incomplete" if missing == "drop" else "empty"
        warn(f"Dropped {(~keep).sum()} {kind} days of {len(keep)}; {keep.sum()} are left.")
        data = data.isel(time=keep)
    for obstacle in checks.obstacles(data):
        raise InputError(obstacle)
    for concern in checks.concerns(data):
        warn(concern)
    fitted = fit_margins(data, margins, trend=trend)
    usable = fitted.dataset["score"].notnull().any("time").sum("site")
    if usable.min() < 1:
        raise InputError(
            f"No site has enough values of {usable.idxmin().item()}. Leave it out of --fields."
        )
    model: dict[str, Any] = {
        "fix": dict(fix or {}),
        "priors": dict(priors or {}),
        "covariance": covariance,
    }
    model |= {"nugget": bool(nugget), "anisotropy": bool(anisotropy)}
    make_prior(field_names(data), sites.positions(data), **model)
    model["fix"] = {key: np.asarray(value, float).tolist() for key, value in (fix or {}).items()}
    return Study(data, fitted, model)
