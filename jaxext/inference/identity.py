"""Telling whether a checkpoint belongs to a study."""

import json
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxext.files import PathLike
from jaxext.model.covariance import Correlation, powered_exponential
from jaxext.results.study import Study
from jaxext.runtime.checkpoint import digest, owner
from jaxext.samplers.schedule import LONG_WARMUP, Schedule
from jaxext.stations import sites


def _fingerprint(covariance: str | Correlation) -> Any:
    """A family's name; or a function's values at some distances, since every lambda has one name."""
    if isinstance(covariance, str):
        return covariance
    shape = (1.5,) if covariance is powered_exponential else ()
    with jax.enable_x64(True):
        return np.round(np.asarray(covariance(jnp.geomspace(0.01, 10, 8), *shape)), 9).tolist()


def identity(study: Study) -> dict[str, Any]:
    """What must be the same for stored work to belong to a study, by its name in messages."""
    # Only what the user gave is hashed, since computed values differ between processors.
    places, model, priors = sites.coordinates(study.data), study.model, study.model.priors
    bounds = {f: list(x[:2]) for f, x in study.margins.bounds.items() if x.source == "--bounds"}
    values = study.margins.forcing and study.margins.forcing.covariate
    peaks = study.margins.historic
    return {
        "bounds": bounds or None,
        "data": [study.fields, digest(study.record.values, study.record.times, places)],
        "margins": [study.margins.kind, study.margins.trend],
        "covariate": None if values is None else digest([f"{x:.9g}" for x in values]),
        "tail share": study.margins.tail_share,
        "--historic": peaks and [peaks.first, peaks.last, digest(peaks.peaks.to_numpy())],
        "cuts": model.cuts,
        "dependence": None if model.dependence == "factor" else model.dependence,
        "--reverse": "chosen" if model.reverse is None else list(model.reverse) or None,
        "--pair-by-pair": model.pair_by_pair or None,
        "--subset-factors": model.subset_factors or None,
        "order of the fields": model.order,
        "fixed values": json.dumps(study.model.fix, sort_keys=True),
        "priors": {k: [type(v).__name__, digest(*jax.tree.leaves(v))] for k, v in priors.items()},
        "covariance": [_fingerprint(study.model.covariance), study.prior.names],
    }


def resumed_margins(
    margins: str | None, trend: bool | None, checkpoint: PathLike | None
) -> dict[str, Any]:
    """The arguments ``margins`` and ``trend``. Unless the user says, a run goes on with those it has."""
    kind, has_trend = owner(checkpoint).get("margins", [None, None])
    return {"margins": margins or kind, "trend": has_trend if trend is None else trend}


def with_warmup(
    schedule: Schedule, num_warmup: int | None, study: Study, checkpoint: PathLike | None
) -> Schedule:
    """The schedule with the warm-up that was given, or else the run's own, or else the usual one."""
    if num_warmup is not None or schedule.sampler != "collapsed":
        return schedule
    usual = LONG_WARMUP if len(study.fields) > 2 else schedule.num_warmup
    return schedule._replace(num_warmup=owner(checkpoint).get("num_warmup", usual))
