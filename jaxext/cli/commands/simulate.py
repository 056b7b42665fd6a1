"""``jaxext simulate``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import DatasetFile
from jaxext.cli.options import Model, Outlook, Reading, Resamples, Running, Seed
from jaxext.errors import InputError, check_seed


def _say_climate(attrs: Mapping[Any, Any]) -> None:
    if "climate" in attrs:
        change = attrs.get("climate_change")
        against = f" Against the record's average, {change}." if change else ""
        output.say(f"The weather is of {attrs['climate']}.{against}", error=True)


def _write_years(fit: "jx.Fit", asked: Mapping[str, Any], outlook: Outlook, out: Path) -> None:
    """As ``Fit.simulate`` does, which would go on to decode every date of the file."""
    from jaxext.fitted import synthetic_years
    from jaxext.fitted.when import When
    from jaxext.readers.points import read_points
    from jaxext.stations.sites import axes_of

    at = asked["at"] and read_points(asked["at"], axes_of(fit.data))
    places, when = (at, asked["grid"], asked["scale"] or "data"), When.of(**outlook.stated())
    wanted = synthetic_years.request(
        fit.fitted,
        asked["years"],
        when,
        *places,
        not asked["estimate_only"],
        check_seed(asked["seed"]),
    )
    _say_climate(synthetic_years.write(wanted, out, asked["device"], progress_bar=True))
    output.say(f"Wrote {out}.", error=True)


def simulate(
    *data: Source,
    out: DatasetFile,
    days: int = 1,
    years: int | None = None,
    outlook: Outlook = Outlook(),
    estimate_only: bool = False,
    at: Path | None = None,
    grid: str | None = None,
    scale: Literal["uniform", "data"] | None = None,
    param: list[str] | None = None,
    resamples: Resamples = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
) -> int:
    """Draw whole years or independent days like a record's, or days from given parameters.

    Station data are fitted first, as for `risk`.

    Parameters
    ----------
    out
        A .nc or .csv file.
    days
        The number of independent days. Default: 1.
    years
        The number of whole years, in which days persist as the record's do.
    estimate_only
        Give all the years the estimate. By default each run of years has a draw of its own.
    at
        A file of places, with any elevations. Default: the stations.
    grid
        A regular grid over the stations, such as 100 or 80x120.
    scale
        Uniform scores, or the data's units. Default: uniform for days, data for years.
    param
        NAME=VALUE[,VALUE], in place of data. Repeatable. --fields and --covariance go with it.
    """
    if years is None and (outlook != Outlook() or estimate_only):
        raise InputError("Another climate and --estimate-only are for whole years. Give --years.")
    if years is not None and days != 1:
        raise InputError("Ask for either --years or a number of days; not both.")
    if data and param:
        raise InputError("Give either station data or a fit, or --param; not both.")
    places: dict[str, Any] = {"at": at, "grid": parsing.grid(grid), "seed": seed}
    with running.arguments() as where:
        if not data:
            others = (
                reading.without("fields") != Reading()
                or model.stated().keys() - {"covariance"}
                or resamples
            )
            if years is not None or scale == "data" or others:
                raise InputError(
                    "Given parameters have no margins and no persistence, so --years, --scale data and "
                    "the options for reading and modelling need station data or a fit file."
                )
            from jaxext.model.params import from_lists

            params = from_lists(parsing.numbers_by_name(param or (), "--param"), model.covariance)
            names = parsing.split(reading.fields, "--fields", str)
            output.write_dataset(jx.simulate(params, days, fields=names, **places), out)
            return 0
        fit = asking.fit_of(data, reading, model, resamples, {**where, "seed": seed})
        asked: dict[str, Any] = places | {
            "scale": scale,
            "years": years,
            "estimate_only": estimate_only,
            "device": running.device,
        }
        if years is not None and out.suffix.lower() != ".csv":
            _write_years(fit, asked, outlook, out)
        else:
            drawn = fit.simulate(days, **asked, **outlook.stated())
            _say_climate(drawn.attrs)
            output.write_dataset(drawn, out)
    return 0 if asking.is_saved(data) else fit_files.status(fit)
