"""``jaxext predict``."""

from pathlib import Path
from typing import Literal

import jaxext as jx
from jaxext.cli import fit_files, output, parsing
from jaxext.cli.guard import DatasetFile
from jaxext.cli.options import Saved, Seed


def predict(
    fit: Saved,
    /,
    *,
    day: str,
    out: DatasetFile,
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
        A file of places, with any elevations. Default: the stations, which fills the missing cells.
    grid
        A regular grid over the stations, such as 60 or 40x60.
    scale
        Uniform scores (the default), or the data's units.
    above
        FIELD=THRESHOLD on that scale, for a map of the chance of exceeding it. Repeatable.
    level
        The intervals' probability. Default: 0.9.
    draws
        Default: 400.
    keep_draws
        Write the draws themselves instead.
    """
    thresholds = {
        field: values[0]
        for field, values in parsing.numbers_by_name(above or (), "--above").items()
    }
    drawn = fit_files.load(fit).predict(
        day, at=at, grid=parsing.grid(grid), scale=scale, num_draws=draws, seed=seed
    )
    output.write_dataset(
        drawn if keep_draws else jx.summarise_draws(drawn, level=level, above=thresholds), out
    )
