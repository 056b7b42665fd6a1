"""Commands that draw fields."""

from pathlib import Path
from typing import Literal

import jaxext as jx
from jaxext.cli import loading, output, parsing
from jaxext.cli.options import Saved, Seed
from jaxext.errors import InputError

_ENDINGS = (".nc", ".csv")


def _grid(text: str | None) -> list[int] | None:
    return parsing.split(text and text.replace("x", ","), "--grid", int)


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
        drawn = loading.load(fit).simulate(days, at=at, grid=_grid(grid), scale=scale, seed=seed)
    elif scale == "data":
        raise InputError("Only a fit has margins, so given parameters need --scale uniform.")
    else:
        from jaxext.model.params import from_lists

        params = from_lists(parsing.numbers_by_name(param or (), "--param"), covariance)
        names = parsing.split(fields, "--fields", str)
        drawn = jx.simulate(params, days, at=at, grid=_grid(grid), fields=names, seed=seed)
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
        for field, values in parsing.numbers_by_name(above or (), "--above").items()
    }
    drawn = loading.load(fit).predict(
        day, at=at, grid=_grid(grid), scale=scale, num_draws=draws, seed=seed
    )
    output.write_dataset(
        drawn if keep_draws else jx.summarise_draws(drawn, level=level, above=thresholds), out
    )
