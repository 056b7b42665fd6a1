"""``jaxext chi``."""

from pathlib import Path

from jaxext.cli import fit_files, output, parsing
from jaxext.cli.options import Json, Saved, Seed


def chi(
    fit: Saved,
    /,
    *,
    threshold: str = "0.9",
    out: Path = Path("chi.csv"),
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
    output.check_output(out, [fit])
    table = fit_files.load(fit).chi(parsing.split(threshold, "--threshold", float) or [], seed=seed)
    output.write_csv(table, out)
    means = table.groupby(["tail", "threshold", "field_1", "field_2"], sort=False)[
        ["empirical", "model"]
    ].mean()
    if json:
        output.as_json(means.reset_index())
    else:
        output.table(means.reset_index(), "Mean chi over pairs of sites")
