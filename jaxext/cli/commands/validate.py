"""``jaxext validate``."""

from pathlib import Path
from typing import Any

import jaxext as jx
from jaxext.cli import output, parsing
from jaxext.cli.options import Data, Json, Model, Reading, Running, Seed


def _show(table: Any, json: bool) -> None:
    if json:
        output.as_json(table.attrs | {"events": table})
    else:
        output.table(table, f"Events at half the sites, counted on {table.attrs['held_out']}")
        output.say(
            f"\n{table.attrs['verdict']}\nA sound prediction lies between low and high 19 times in "
            "20. The gap between observed and fitted_years shows the record's own noise."
        )


def validate(
    *data: Data,
    held_out: str | None = None,
    out: Path | None = None,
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
    out
        A CSV file for the table.
    """
    if out is not None:
        output.check_output(out, [*data, reading.sites], [".csv"])
    years = None if held_out is None else parsing.years(held_out, "--held-out")
    dataset = reading.read(data)
    with running.arguments() as where:
        table = jx.validate(dataset, held_out=years, seed=seed, **model.arguments(), **where)
    output.deliver(lambda: _show(table, json), (out, lambda path: output.write_csv(table, path)))
    if unsettled := int(table["unsettled"].sum()):
        output.warn(f"Not converged: the optimiser did not settle for {unsettled} of the events.")
    return 3 if unsettled else 0
