"""``jaxext validate``."""

from functools import partial
from pathlib import Path
from typing import Any, Literal

import jaxext as jx
from jaxext.cli import output, parsing
from jaxext.cli.guard import FigureFile, TableFile
from jaxext.cli.options import Data, Json, Model, Reading, Running, Seed


def _draw(table: Any, path: Path) -> None:
    from jaxext.plot.persistence import COLUMNS, year_panels

    panels = year_panels(table.attrs.get("years", []), table.attrs.get("episodes", []))
    output.write_figure([*panels, partial(jx.plot.reliability, table)], path, COLUMNS)


def _show_stations(table: Any, json: bool) -> None:
    if json:
        output.as_json(table.attrs | {"points": table})
    else:
        title = f"Root mean square errors, leaving out {table.attrs['held_out']}"
        output.table(table.attrs["summary"], title)
        output.say(f"\n{table.attrs['verdict']} --out lists them.")


def _draw_stations(table: Any, path: Path) -> None:
    from jaxext.plot.checks import left_out

    output.write_figure(
        [partial(left_out, x) for _, x in table.groupby("field", sort=False)], path, 3
    )


def _show(table: Any, json: bool) -> None:
    if json:
        output.as_json(table.attrs | {"events": table})
    else:
        output.table(table, f"Events at half the sites, counted on {table.attrs['held_out']}")
        output.say(
            f"\n{table.attrs['verdict']}\nA sound prediction lies between low and high 19 times in "
            "20. The gap between observed and fitted_years shows the record's own noise."
        )
        if "years" in table.attrs:
            output.say(f"\nSimulated years: {table.attrs['years_verdict']} --plot draws them.")


def validate(
    *data: Data,
    held_out: str | None = None,
    leave_out: Literal["years", "stations"] = "years",
    out: TableFile = None,
    plot: FigureFile = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Backtest `risk` on a record: fit on some years, and count events on the others.

    Parameters
    ----------
    held_out
        The years to count on, such as 2020-2024 or 2011,2016. Default: every second year.
    leave_out
        With stations, judge the margins at places with no station: each is predicted from the others.
    out
        A CSV file for the table.
    plot
        A PNG, SVG or PDF file for plots of the table, and of simulated years beside the held-out ones.
    """
    years = None if held_out is None else parsing.years(held_out, "--held-out")
    dataset = reading.read(data)
    with running.arguments() as where:
        table = jx.validate(
            dataset, held_out=years, leave_out=leave_out, seed=seed, **model.arguments(), **where
        )
    show, draw = (_show, _draw) if leave_out == "years" else (_show_stations, _draw_stations)
    output.deliver(
        lambda: show(table, json),
        (out, lambda path: output.write_csv(table, path)),
        (plot, partial(draw, table)),
    )
    if unsettled := sum(table.get("unsettled", ())):
        output.warn(f"Not converged: the optimiser did not settle for {unsettled} of the events.")
    return 3 if unsettled else 0
