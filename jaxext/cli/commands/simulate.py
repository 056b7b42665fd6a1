"""``jaxext simulate``."""

from pathlib import Path
from typing import Literal

import jaxext as jx
from jaxext.cli import fit_files, output, parsing
from jaxext.cli.guard import DatasetFile
from jaxext.cli.options import Outlook, Seed, keep_to
from jaxext.errors import InputError


def simulate(
    fit: Path | None = None,
    /,
    *,
    out: DatasetFile,
    days: int = 1,
    years: int | None = None,
    outlook: Outlook = Outlook(),
    estimate_only: bool = False,
    at: Path | None = None,
    grid: str | None = None,
    scale: Literal["uniform", "data"] | None = None,
    param: list[str] | None = None,
    covariance: str = "exponential",
    fields: str | None = None,
    device: str | None = None,
    seed: Seed = 0,
) -> None:
    """Draw whole years or independent days from a fit, or days from given parameters.

    Parameters
    ----------
    fit
        A file written by `jaxext fit`.
    out
        A .nc or .csv file.
    days
        The number of independent days. Default: 1.
    years
        The number of whole years, in which days persist as the record's do.
    estimate_only
        Give all the years the estimate. By default each run of years has a draw of its own.
    at
        A file of places, with any elevations. Default: the fit's stations.
    grid
        A regular grid over the stations, such as 100 or 80x120.
    scale
        Uniform scores, or the data's units. Default: uniform for days, data for years.
    param
        NAME=VALUE[,VALUE], in place of a fit. Repeatable.
    covariance
        The family, with --param. Default: exponential.
    fields
        Names for the fields, with --param.
    device
        cpu, gpu or gpu:1. Default: a GPU, if there is one.
    """
    if fit is not None and (param or fields or covariance != "exponential"):
        raise InputError("Give either a fit, or --param with --covariance and --fields; not both.")
    keep_to(device)
    if years is None and (outlook != Outlook() or estimate_only):
        raise InputError("Another climate and --estimate-only are for whole years. Give --years.")
    if fit is not None:
        streamed = years is not None and out.suffix.lower() != ".csv"
        drawn = fit_files.load(fit).simulate(
            days,
            at=at,
            grid=parsing.grid(grid),
            scale=scale,
            seed=seed,
            device=device,
            years=years,
            **outlook.arguments(),
            estimate_only=estimate_only,
            out=out if streamed else None,
        )
        if "climate" in drawn.attrs:
            change = drawn.attrs.get("climate_change")
            against = f" Against the record's average, {change}." if change else ""
            output.say(f"The weather is of {drawn.attrs['climate']}.{against}", error=True)
        if streamed:
            drawn.close()
            output.say(f"Wrote {out}.", error=True)
            return
    elif years is not None:
        raise InputError("Only a fit knows how days persist, so --years needs a fit file.")
    elif scale == "data":
        raise InputError("Only a fit has margins, so given parameters need --scale uniform.")
    else:
        from jaxext.model.params import from_lists

        params = from_lists(parsing.numbers_by_name(param or (), "--param"), covariance)
        names = parsing.split(fields, "--fields", str)
        drawn = jx.simulate(params, days, at=at, grid=parsing.grid(grid), fields=names, seed=seed)
    output.write_dataset(drawn, out)
