"""From the data and arguments that a user gives to a checked study. Every fit starts here."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import jax
import numpy as np
import xarray as xr

from jaxext.diagnostics import opposite_tails
from jaxext.errors import InputError
from jaxext.inference.fit_margins import stated_trend
from jaxext.inference.pairwise.arrangement import mixing_order
from jaxext.keywords import with_defaults
from jaxext.margins.estimate import estimate
from jaxext.messages import some, warn
from jaxext.options import (
    Model,
)
from jaxext.readers import arrays
from jaxext.readers.read import read
from jaxext.results.study import DEPENDENCES, ModelChoice, Study
from jaxext.stations import checks, sites, ties
from jaxext.stations.dataset import cube, field_names
from jaxext.stations.historic import split
from jaxext.stations.time_step import time_step

# Each further cut adds cells, and time with their square. Cells beyond the last level would be empty.
_MOST_CUTS = 8
_OUTERMOST_CUT = 0.005
_ONLY_PAIRWISE = ("cuts", "dependence", "pair_by_pair", "subset_factors")


def _checked_cuts(cuts: Sequence[float] | None) -> list[float] | None:
    if cuts is None:
        return None
    levels = np.unique(np.asarray(cuts, float))
    within = np.all((levels >= _OUTERMOST_CUT) & (levels <= 1 - _OUTERMOST_CUT))
    if not (within and 2 <= len(levels) <= _MOST_CUTS):
        raise InputError(
            f"--cuts takes 2 to {_MOST_CUTS} different levels from {_OUTERMOST_CUT} to "
            f"{1 - _OUTERMOST_CUT}, such as 0.05, 0.2, 0.8 and 0.95; got {some(levels.tolist(), 9)}."
        )
    return levels.tolist()


def _check_dependence(stated: Mapping[str, Any], may_be_pairwise: bool) -> bool:
    """Check the options that are not at their defaults. Returns whether they need the pairwise method."""
    dependence = stated.get("dependence", "factor")
    if dependence not in DEPENDENCES:
        raise InputError(f"Unknown dependence {dependence!r}: choose {' or '.join(DEPENDENCES)}.")
    own = [name for name in _ONLY_PAIRWISE if name in stated]
    if own and not may_be_pairwise:
        option = f"dependence {dependence}" if own[0] == "dependence" else own[0].replace("_", "-")
        raise InputError(f"--{option} goes only with --method pairwise, which risks use.")
    if dependence == "gaussian" and (others := [name for name in stated if name != "dependence"]):
        raise InputError(
            f"A Gaussian copula takes its correlations from the record, so {some(others)} cannot be set."
        )
    return bool(own)


def _checked_reverse(reverse: str | Sequence[str] | None, fields: list[str]) -> list[str] | None:
    if reverse is None:
        return None
    names = [reverse] if isinstance(reverse, str) else list(reverse)
    if unknown := [name for name in names if name not in fields and name != "none"]:
        raise InputError(
            f"--reverse names {some(unknown)}, which is not among the fields: {some(fields)}."
        )
    return [field for field in fields if field in names]


def as_dataset(data: Any, coords: Any, fields: Sequence[str] | None) -> xr.Dataset:
    if coords is not None:
        data = arrays.from_arrays(data, coords, fields)
    elif isinstance(data, np.ndarray | jax.Array):
        raise InputError("Arrays need coords: (sites, 2) planar, or a mapping with lon and lat.")
    return read(data, fields)


def _needs_censoring(data: xr.Dataset, possible: bool) -> bool:
    if not (heavy := ties.heavy(data)):
        for sentence in ties.found(data):
            warn(f"{sentence}. That blurs the dependence, unless you use --method pairwise.")
    elif possible:
        warn(f"{heavy}, so the fit uses --method pairwise, which takes such values as censored.")
    else:
        raise InputError(
            f"{heavy}, and this method needs continuous margins. Use `jaxext risk`, or `jaxext fit "
            "--method pairwise`, which take such values as censored; or leave the field out of "
            "--fields. If that value means missing, give --missing-code."
        )
    return bool(heavy)


def prepare(
    data: Any,
    coords: Any = None,
    *,
    pairwise: bool | None = False,
    **options: Unpack[Model],
) -> Study:
    """Check the data and the model once, and fit the margins. The arguments are those of ``fit``.

    Args:
        pairwise: whether the study is for the pairwise method, which alone takes atoms or a single
            site. With None, it is if the ties are heavy, or if the model needs that method.
    """
    chosen = with_defaults(Model, options)
    missing, fix, priors, dependence, reverse = (
        chosen[x] for x in ("missing", "fix", "priors", "dependence", "reverse")
    )
    if missing not in ("integrate", "drop"):
        raise InputError(f"--missing takes integrate or drop, not {missing!r}.")
    changed = {
        x: chosen[x]
        for x in ("fix", "priors", "nugget", "anisotropy", "pair_by_pair", "subset_factors")
    } | {
        "cuts": (cuts := _checked_cuts(chosen["cuts"])),
        "covariance": chosen["covariance"] != "exponential",
        "dependence": dependence != "factor" and dependence,
        "reverse": reverse not in ("none", ["none"]) and reverse,
    }
    needs_pairwise = _check_dependence(
        {k: x for k, x in changed.items() if x}, pairwise is not False
    )
    change = stated_trend(chosen["trend"], chosen["covariate"], chosen["smoothing"])
    data, peaks = split(as_dataset(data, coords, chosen["fields"]), chosen["historic"])
    seen = ~np.isnan(cube(data))
    keep = (
        (seen | ~seen.any(axis=0)).all(axis=(1, 2)) if missing == "drop" else seen.any(axis=(1, 2))
    )
    if not keep.all():
        kind = "incomplete" if missing == "drop" else "empty"
        plural = time_step(data["time"].to_numpy()).plural
        warn(f"Dropped {(~keep).sum()} {kind} {plural} of {len(keep)}; {keep.sum()} are left.")
        data = data.isel(time=keep)
    for obstacle in checks.obstacles(data, 1):
        raise InputError(obstacle)
    censor = pairwise or needs_pairwise or _needs_censoring(data, pairwise is None)
    if not censor and data.sizes["site"] < checks.MIN_SITES:
        raise InputError(next(checks.obstacles(data)))
    for concern in checks.concerns(data):
        warn(concern)
    fitted = estimate(
        data, chosen["margins"], change, chosen["bounds"], chosen["tail_share"], censor, peaks
    )
    usable = fitted.dataset["score"].notnull().any("time").sum("site")
    if usable.min() < 1:
        raise InputError(
            f"No site has enough values of {usable.idxmin().item()}. Leave it out of --fields."
        )
    names = field_names(data)
    adds = censor and dependence == "factor"
    # Fixed values and priors are meant for the fields in the user's own order and direction.
    arranges = adds and len(names) > 1 and not (fix or priors)
    reverse = _checked_reverse(reverse, names)
    model = ModelChoice(
        fix=dict(fix or {}),
        priors=dict(priors or {}),
        covariance=chosen["covariance"],
        anisotropy=bool(chosen["anisotropy"]),
        dependence=dependence,
        cuts=cuts,
        reverse=reverse if arranges else reverse or [],
        order=mixing_order(fitted.dataset["score"].to_numpy(), names) if arranges else None,
        **{
            x: bool(adds if chosen[x] is None else chosen[x])
            for x in ("nugget", "pair_by_pair", "subset_factors")
        },
    )
    model.prior(names, sites.positions(data))
    numbers = {key: np.asarray(value, float).tolist() for key, value in model.fix.items()}
    study = Study(data, fitted, model._replace(fix=numbers), pairwise=censor)
    if reverse is None and not arranges and len(names) > 1 and dependence == "factor":
        for sentence in opposite_tails.advice(study.record, names):
            warn(sentence)
    return study
