"""``jaxext select``."""

from typing import Any

import jaxext as jx
from jaxext.cli import fit_files, output, parsing
from jaxext.cli.guard import FitFile, TableFile
from jaxext.cli.options import Data, Json, Model, Reading, Running, Sampling, Seed


def select(
    *data: Data,
    out: FitFile = None,
    table: TableFile = None,
    grid: list[str] | None = None,
    threshold: float = 0.9,
    reading: Reading = Reading(),
    model: Model = Model(),
    sampling: Sampling = Sampling(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Try a grid of fixed values, rank them by chi error, and sample the best.

    Parameters
    ----------
    out
        A file for the best candidate's fit.
    table
        A CSV file for the ranking.
    grid
        NAME=VALUE,VALUE,... Repeatable. Default: the paper's 81 candidates.
    threshold
        The level at which chi is compared. Default: 0.9.
    """
    settings: dict[str, Any] = (
        model.stated()
        | sampling.stated()
        | {"grid": parsing.numbers_by_name(grid, "--grid") if grid else None}
    )
    dataset = reading.read(data)
    with running.arguments() as where:
        found = jx.select(dataset, threshold=threshold, seed=seed, **settings, **where)
    ranking = found.table.reset_index()

    def show() -> None:
        if not json:
            output.table(ranking, "Candidates, by chi error")
            output.say()
        fit_files.show_summary(found.best, json, candidates=ranking)

    output.deliver(
        show,
        (out, lambda path: fit_files.save(found.best, path)),
        (table, lambda path: output.write_csv(ranking, path)),
    )
    return fit_files.status(found.best)
