"""``jaxext chi``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from jaxext.cli import fit_files, output, parsing
from jaxext.cli.guard import TABLE
from jaxext.cli.options import Json, Saved, Seed


def chi(
    fit: Saved,
    /,
    *,
    threshold: str = "0.9",
    out: Annotated[Path, TABLE] = Path("chi.csv"),
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Write empirical and model chi for each pair of series and each tail.

    Parameters
    ----------
    threshold
        One level or several, separated by commas; 0.9 (the default) means 0.1 in the lower tail.
    out
        The CSV file. Default: chi.csv.
    """
    table = fit_files.load(fit).chi(parsing.split(threshold, "--threshold", float) or [], seed=seed)
    means = table.groupby(["tail", "threshold", "field_1", "field_2"], sort=False)[
        ["empirical", "model"]
    ].mean()
    show = output.as_json if json else partial(output.table, title="Mean chi over pairs of sites")
    output.deliver(partial(show, means.reset_index()), (out, partial(output.write_csv, table)))
