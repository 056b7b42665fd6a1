"""``jaxext predict``."""

from pathlib import Path
from typing import Any, Literal

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import DatasetFile
from jaxext.cli.options import Model, Reading, Running, Seed
from jaxext.errors import InputError

# Filling a record takes the estimate alone, so its fit needs no more than the fewest refits.
_REFITS = 5


def predict(
    *data: Source,
    out: DatasetFile,
    day: str | None = None,
    at: Path | None = None,
    grid: str | None = None,
    scale: Literal["uniform", "data"] | None = None,
    above: list[str] | None = None,
    level: float = 0.9,
    draws: int | None = None,
    keep_draws: bool = False,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
) -> int:
    """Fill the gaps of a record, or map one day, from what was observed on each.

    Parameters
    ----------
    out
        A .nc or .csv file for medians, intervals and probabilities.
    day
        A time in the data, such as 2020-07-20. Default: the whole record, in the data's units.
    at
        A file of places, with any elevations. Default: the stations, which fills the missing cells.
    grid
        A regular grid over the stations, such as 60 or 40x60.
    scale
        For a day: uniform scores (the default), or the data's units.
    above
        For a day: FIELD=THRESHOLD on that scale, for a map of the chance of exceeding it. Repeatable.
    level
        The intervals' probability. Default: 0.9.
    draws
        Default: 400 for a day, and 100 for a record.
    keep_draws
        For a day: write the draws themselves instead.
    """
    if day is None and (above or keep_draws or scale == "uniform"):
        raise InputError("--above, --keep-draws and uniform scores are for one day. Give --day.")
    thresholds = {
        field: x[0] for field, x in parsing.numbers_by_name(above or (), "--above").items()
    }
    asked: dict[str, Any] = {
        "at": at,
        "grid": parsing.grid(grid),
        "seed": seed,
        "device": running.device,
    }
    asked |= {} if draws is None else {"num_draws": draws}
    with running.arguments() as where:
        refits = None if day or asking.is_saved(data) else _REFITS
        fit = asking.fit_of(data, reading, model, refits, {**where, "seed": seed})
        if day is None:
            found = fit.fill(level=level, **asked)
        else:
            found = fit.predict(day, scale=scale or "uniform", **asked)
            found = (
                found if keep_draws else jx.summarise_draws(found, level=level, above=thresholds)
            )
    output.write_dataset(found, out)
    return 0 if asking.is_saved(data) else fit_files.status(fit)
