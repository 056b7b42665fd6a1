"""``jaxext loss``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import FitFile, PageFile, Writes
from jaxext.cli.options import Json, Model, Outlook, Reading, Running, Seed

# The places with the largest shares are printed.
_SHOWN = 5


def _levels(table: Any, kind: str) -> Any:
    from jaxext.messages import amount

    columns = {
        "years": table["years"],
        "loss": table[kind].map(amount),
        "95% interval": [" to ".join(map(amount, ends)) for ends in table[f"{kind}_interval"]],
        "mean beyond": table[f"{kind}_mean_beyond"].map(amount),
        "record": table[f"observed_{kind}_in_climate"].map(amount, na_action="ignore"),
    }
    if (name := f"{kind}_chance_during") in table:
        each = zip(table[name], table[f"{name}_interval"], strict=True)
        columns["chance during"] = [f"{x:.2g} ({low:.2g} to {high:.2g})" for x, (low, high) in each]
    return table[[]].assign(**columns)


def _show(found: Any, warnings: list[str], json: bool) -> None:
    from jaxext.messages import amount

    if json:
        unlisted = "fit", "portfolio", "curve", "events", "annual", "hazard"
        shown = {k: x for k, x in vars(found).items() if k not in unlisted}
        more = {"simulated_years": found.simulated_years, "converged": found.fit.converged}
        output.as_json(shown | more | {"warnings": warnings})
    else:
        low, high = map(amount, found.annual_mean_interval)
        moved = ", moved to this climate," if found.portfolio.locations.climate else ""
        output.say(
            f"Losses {found.description}.\n\nMean annual loss: "
            f"{amount(found.annual_mean)} (95% interval {low} to {high}; in the record{moved} "
            f"{amount(found.observed_annual_mean_in_climate).replace('nan', 'unknown')})"
        )
        output.table(
            _levels(found.table, "occurrence"), "Occurrence loss: the year's largest event"
        )
        output.table(_levels(found.table, "aggregate"), "Aggregate loss: the year's sum")
        if len(found.places) > 1:
            largest = found.places.nlargest(_SHOWN, "annual_mean")
            columns = {
                "value": largest["value"].map(amount),
                "loss a year": largest["annual_mean"].map(amount),
                "share": largest["share"].map("{:.1%}".format, na_action="ignore"),
            }
            output.table(largest[["site"]].assign(**columns), "The largest shares")
        output.footing(found)
    for sentence in warnings:
        output.warn(sentence)


def _table_files() -> list[str]:
    from jaxext.answers.losses import open_results

    return [f"{name}.csv" for name in open_results.NAMES]


def _tables(found: Any, folder: Path | None) -> list[tuple[Path, Callable[[Path], None]]]:
    from jaxext.answers.losses import open_results

    if folder is None:
        return []
    each = zip(_table_files(), open_results.tables(found).values(), strict=True)
    return [(folder / name, partial(output.write_csv, table)) for name, table in each]


def loss(
    *data: Source,
    exposure: Path,
    damage: list[str],
    periods: str = "2,10,50,100,200",
    window: int = 1,
    outlook: Outlook = Outlook(),
    years: int | None = None,
    out: Annotated[Path | None, Writes(inside=_table_files)] = None,
    hazard: Annotated[Path | None, Writes((".nc",))] = None,
    report: PageFile = None,
    save_fit: FitFile = None,
    resamples: int | None = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Give the mean annual loss, and the losses of one year in so many.

    As for `risk`, --months names the months that count.

    Parameters
    ----------
    exposure
        A table with a value, and a site or coordinates. Places need no station; give their elevation.
        FILE:COLUMN names another column of values.
    damage
        FIELD=FILE, a curve with the columns intensity and damage, a share of the value. Repeatable.
        FIELD=FILE:INTENSITY,DAMAGE names other columns.
    periods
        In years, separated by commas. Default: 2,10,50,100,200.
    window
        The time steps in an event, as in an hours clause. Default: 1.
    years
        How many to simulate. Default: 10,000, or down to 1,000 for many places.
    out
        A folder for tables of the events, the years, the exceedance curves and the places.
    hazard
        A NetCDF file for the weather of the simulated events, which CLIMADA opens.
    report
        An HTML file for a page on these losses, which a reader needs no statistics for.
    save_fit
        A file for the fit, which can be asked again.
    resamples
        The refits behind the intervals. Default: 40.
    """
    curves = {field: Path(x) for field, x in parsing.assignments(damage, "--damage").items()}
    fields = jx.Event(above=dict.fromkeys(curves, 0)), None
    with asking.source(data, fields, reading, model, running, resamples) as source:
        found = jx.loss(
            **source,
            exposure=exposure,
            damage=curves,
            periods=parsing.split(periods, "--periods", float) or (),
            window=window,
            **outlook.arguments(),
            years=years,
            hazard=hazard is not None,
            seed=seed,
        )
        saved = asking.is_saved(data)
        output.deliver(
            lambda: _show(found, [*found.warnings, *asking.doubts(found.fit, saved)], json),
            *_tables(found, out),
            (save_fit, partial(fit_files.save, found.fit)),
            (hazard, partial(output.write_dataset, found.hazard)),
            (report, partial(output.write_page, found, asking.placement(source))),
        )
    return 0 if saved else fit_files.status(found.fit)
