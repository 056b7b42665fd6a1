"""Bringing an older fit file to the present format. Nothing else knows of the older ones.

Every stored array is kept. What a format lacked is added with the value that changes no result.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from jaxext.margins.forcing import Forcing
from jaxext.margins.seasons import SLOPES
from jaxext.results import scalars
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.runtime import migrations
from jaxext.samplers.problem import constrain_all
from jaxext.samplers.run import Run

FORMAT_VERSION = 5
Groups = dict[str, xr.Dataset]

_PAPERS_MODEL: dict[str, Any] = {
    "dependence": "factor",
    "cuts": None,
    "reverse": [],
    "order": None,
    "pair_by_pair": False,
    "subset_factors": False,
}
# The axis of the terms in each array of coefficients, counted from its end.
_TERMS = -3


def unlabelled(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays as a group, each with dimensions of its own."""
    return xr.Dataset({k: ([f"{k}_{i}" for i in range(x.ndim)], x) for k, x in arrays.items()})


def _completed(margins: xr.Dataset) -> xr.Dataset:
    """With no bounds, no rounding and no month wholly at an atom, where a format had none of those."""
    count = margins.sizes["field"]
    none = np.zeros(count)
    absent: dict[str, Any] = {
        "bounds": (("field", "tail"), np.tile([-np.inf, np.inf], (count, 1))),
        "bounds_source": ("field", [""] * count),
        **dict.fromkeys(("resolution", "origin", "unit_origin"), ("field", none)),
        "unit": margins.get("resolution", ("field", none)),
    }
    if "atom" in margins:
        months = np.zeros((2, 12, *margins["atom"].shape[1:]), bool)
        absent["atom_months"] = ("tail", "month", "site", "field"), months
    if "covariate" in margins:
        margins["covariate"].attrs.setdefault("last", np.nan)
    return margins.assign({name: x for name, x in absent.items() if name not in margins})


def _with_slopes(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The coefficients among some arrays, followed by slopes of 0 on one column of a forcing."""
    return {
        name: np.concatenate([x, np.zeros_like(x.take(range(SLOPES), _TERMS))], _TERMS)
        for name, x in arrays.items()
        if name in ("mean", "log_variance", "atom_logit")
    }


def _straight_trend(groups: Groups) -> Groups:
    """Shaped margins whose mean had a straight line of its own keep it, and gain a straight forcing.

    Their slopes on it are 0, so they give the values that they did. New resamples follow the forcing.
    """
    margins = groups["margins"]
    if margins.attrs["kind"] != "shaped" or not margins.attrs["trend"] or "forcing" in margins:
        return {}
    trend = Forcing.of_time(margins["time"].to_numpy())
    longer = {k: (margins[k].dims, x) for k, x in _with_slopes(scalars.arrays(margins)).items()}
    stored = trend._replace(columns=trend.columns[:, :1]).stored()
    found = {"margins": margins.drop_vars(longer).assign(longer).assign(stored)}
    if "resampled_margins" in groups:
        resampled = scalars.arrays(groups["resampled_margins"])
        found["resampled_margins"] = unlabelled(resampled | _with_slopes(resampled))
    return found


def _tails_by_season(groups: Groups) -> Groups:
    """Shaped margins keep their tails, and their spread on dates beyond the record, and are marked so.

    Their resamples' shapes move in beside their own.
    """
    margins, resampled = groups["margins"], groups.get("resampled_margins")
    if margins.attrs["kind"] != "shaped":
        return {}
    found = {"margins": margins.assign_attrs(tails_by_season=1, free_spread=1)}
    if resampled is not None:
        found["margins"]["resampled_xi"] = ("resample", *margins["xi"].dims), resampled["xi"].data
        found["resampled_margins"] = resampled.drop_vars("xi")
    return found


def plain_draws(study: Study, settings: Settings, run: Run | None) -> xr.Dataset | None:
    """Up to format 4, an adjusted fit had its chains only in the sampler's own coordinates."""
    if run is None or "adjusted" not in settings:
        return None
    return study.as_dataset(
        constrain_all(study.sampler_prior(settings["sampler"]), run.trace.theta)
    )


def upgrade(groups: Groups) -> Groups:
    """The groups of a file of any version, by their names, as the present version has them."""
    root = groups[""]
    if root.attrs["format_version"] == FORMAT_VERSION:
        return groups
    model = _PAPERS_MODEL | json.loads(root.attrs["model"])
    groups = groups | {
        "": root.assign_attrs(model=json.dumps(model), format_version=FORMAT_VERSION),
        "margins": _completed(groups["margins"]),
    }
    if "sampler_state" in groups:
        state = migrations.with_whole_tuning(scalars.arrays(groups["sampler_state"]), "chains.")
        groups["sampler_state"] = unlabelled(state)
    groups |= _tails_by_season(groups)
    return groups | _straight_trend(groups)
