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

    panels = year_panels(table.years, table.episodes)
    output.write_figure([*panels, partial(jx.plot.reliability, table)], path, COLUMNS)


def _draw_stations(table: Any, path: Path) -> None:
    from jaxext.plot.checks import left_out

    output.write_figure(
        [partial(left_out, x) for _, x in table.groupby("field", sort=False)], path, 3
    )


def _show(backtest: Any, json: bool) -> None:
    from jaxext.pages.printed.backtest import blocks

    if json:
        output.as_json(backtest.attrs | {"points" if len(backtest.errors) else "events": backtest})
    else:
        output.show(blocks(backtest))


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
            dataset, held_out=years, leave_out=leave_out, seed=seed, **model.stated(), **where
        )
    draw = _draw if leave_out == "years" else _draw_stations
    output.deliver(
        lambda: _show(table, json),
        (out, lambda path: output.write_csv(table, path)),
        (plot, partial(draw, table)),
    )
    if unsettled := sum(table.get("unsettled", ())):
        output.warn(f"Not converged: the optimiser did not settle for {unsettled} of the events.")
    return 3 if unsettled else 0
