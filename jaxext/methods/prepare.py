"""From the data and arguments that a user gives to a checked study. Every fit starts here."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins.bounds import Stated
from jaxext.margins.estimate import fit_margins
from jaxext.margins.trend import ignored
from jaxext.messages import warn
from jaxext.model.covariance import Correlation
from jaxext.readers import arrays
from jaxext.readers.read import read
from jaxext.results.study import ModelChoice, Study
from jaxext.stations import checks, sites
from jaxext.stations.dataset import cube, field_names
from jaxext.stations.time_step import time_step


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
    bounds: Stated | None = None,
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
        plural = time_step(data["time"].to_numpy()).plural
        warn(f"Dropped {(~keep).sum()} {kind} {plural} of {len(keep)}; {keep.sum()} are left.")
        data = data.isel(time=keep)
    for obstacle in checks.obstacles(data):
        raise InputError(obstacle)
    for concern in checks.concerns(data):
        warn(concern)
    fitted = fit_margins(data, margins, trend=trend, bounds=bounds)
    usable = fitted.dataset["score"].notnull().any("time").sum("site")
    if usable.min() < 1:
        raise InputError(
            f"No site has enough values of {usable.idxmin().item()}. Leave it out of --fields."
        )
    model = ModelChoice(
        dict(fix or {}), dict(priors or {}), covariance, bool(nugget), bool(anisotropy)
    )
    model.prior(field_names(data), sites.positions(data))
    numbers = {key: np.asarray(value, float).tolist() for key, value in model.fix.items()}
    study = Study(data, fitted, model._replace(fix=numbers))
    for sentence in ignored(study.record, study.fields):
        warn(sentence)
    return study
