"""Commands that draw fields."""

from pathlib import Path
from typing import Any, Literal

import jaxext as jx
from jaxext.cli import options, output
from jaxext.cli.options import Saved, Seed
from jaxext.errors import InputError

_ENDINGS = (".nc", ".csv")
_REQUIRED = ("alpha", "gamma", "delta_upper", "delta_lower", "lengthscale")


def _grid(text: str | None) -> list[int] | None:
    return options.split(text and text.replace("x", ","), "--grid", int)


def _params(items: list[str], covariance: str) -> "jx.Params":
    from jaxext.model.params import KINDS

    values = options.numbers_by_name(items, "--param")
    if unknown := [name for name in values if name not in KINDS]:
        raise InputError(f"There is no parameter {unknown[0]!r}. There are: {', '.join(KINDS)}.")
    if absent := [name for name in _REQUIRED if name not in values]:
        raise InputError(f"Give a fit, or --param for each of {', '.join(absent)}.")
    scalars: dict[str, Any] = {name: x[0] if len(x) == 1 else x for name, x in values.items()}
    return jx.Params(**scalars, covariance=covariance)


def simulate(
    fit: Path | None = None,
    /,
    *,
    out: Path,
    days: int = 1,
    at: Path | None = None,
    grid: str | None = None,
    scale: Literal["uniform", "data"] = "uniform",
    param: list[str] | None = None,
    covariance: str = "exponential",
    fields: str | None = None,
    seed: Seed = 0,
) -> None:
    """Draw independent days from a fit, or from given parameters.

    Parameters
    ----------
    fit
        A file written by `jaxext fit`.
    out
        A .nc or .csv file.
    days
        Default: 1.
    at
        A file of points. Default: the fit's stations.
    grid
        A regular grid over the stations, such as 100 or 80x120.
    scale
        Uniform scores (the default), or the data's units at the stations.
    param
        NAME=VALUE[,VALUE], in place of a fit. Repeatable.
    covariance
        The family, with --param. Default: exponential.
    fields
        Names for the fields, with --param.
    """
    output.check_output(out, [fit, at], _ENDINGS)
    if fit is not None and (param or fields or covariance != "exponential"):
        raise InputError("Give either a fit, or --param with --covariance and --fields; not both.")
    if fit is not None:
        drawn = options.load(fit).simulate(days, at=at, grid=_grid(grid), scale=scale, seed=seed)
    elif scale == "data":
        raise InputError("Only a fit has margins, so given parameters need --scale uniform.")
    else:
        names = options.split(fields, "--fields", str)
        drawn = jx.simulate(
            _params(param or [], covariance), days, at=at, grid=_grid(grid), fields=names, seed=seed
        )
    output.write_dataset(drawn, out)


def predict(
    fit: Saved,
    /,
    *,
    day: str,
    out: Path,
    at: Path | None = None,
    grid: str | None = None,
    scale: Literal["uniform", "data"] = "uniform",
    above: list[str] | None = None,
    level: float = 0.9,
    draws: int = 400,
    keep_draws: bool = False,
    seed: Seed = 0,
) -> None:
    """Fill in the fields on one day, given what was observed on it.

    Parameters
    ----------
    day
        A time in the fitted data, such as 2020-07-20.
    out
        A .nc or .csv file for medians, intervals and probabilities.
    at
        A file of points. Default: the stations, which fills the missing cells.
    grid
        A regular grid over the stations, such as 60 or 40x60.
    scale
        Uniform scores (the default), or the data's units at the stations.
    above
        FIELD=THRESHOLD on that scale, for a map of the chance of exceeding it. Repeatable.
    level
        The intervals' probability. Default: 0.9.
    draws
        Default: 400.
    keep_draws
        Write the draws themselves instead.
    """
    output.check_output(out, [fit, at], _ENDINGS)
    thresholds = {
        field: values[0]
        for field, values in options.numbers_by_name(above or (), "--above").items()
    }
    drawn = options.load(fit).predict(
        day, at=at, grid=_grid(grid), scale=scale, num_draws=draws, seed=seed
    )
    output.write_dataset(
        drawn if keep_draws else jx.summarise_draws(drawn, level=level, above=thresholds), out
    )
