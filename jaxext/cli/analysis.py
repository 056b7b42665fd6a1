"""Commands that read a saved fit."""

from pathlib import Path
from typing import Any

import jaxext as jx
from jaxext.cli import loading, output, parsing
from jaxext.cli.options import Json, Saved, Seed


def show_summary(fit: "jx.Fit", json: bool, truth: Any = None, **more: object) -> None:
    """Print a fit's summary, with true values if they are known, and ``more`` in the JSON."""
    from jaxext.results.summary import summarise

    found = summarise(fit, truth)
    if json:
        output.as_json(found._asdict() | more)
    else:
        output.say(found.headline)
        output.table(found.parameters, f"Estimates (lengthscales in {found.distance_unit})")
        output.table(
            found.tail_classes,
            f"Probability of asymptotic dependence; at the estimate, {found.tail_label}",
        )
        output.table(found.misfit, "Mean chi over pairs of sites (chance flags up to 1 in 20)")
        output.say("\n".join(["", found.convergence, *found.notes]))
    for sentence in [*found.warnings, *[found.convergence] * (not fit.converged)]:
        output.warn(sentence)


def summary(fit: Saved, /, *, json: Json = False) -> None:
    """Show estimates, convergence, tail classes and misfit."""
    loading.use_compilation_cache()
    show_summary(jx.load(fit), json)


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
    table = loading.load(fit).chi(parsing.split(threshold, "--threshold", float) or [], seed=seed)
    output.write_csv(table, out)
    means = table.groupby(["tail", "threshold", "field_1", "field_2"], sort=False)[
        ["empirical", "model"]
    ].mean()
    if json:
        output.as_json(means.reset_index())
    else:
        output.table(means.reset_index(), "Mean chi over pairs of sites")


def report(fit: Saved, /, *, out: Path | None = None) -> None:
    """Write a self-contained HTML page: the verdict, tables and figures.

    Parameters
    ----------
    out
        The page. Default: the fit's name, ending in .html.
    """
    out = out or fit.with_suffix(".html")
    output.check_output(out, [fit])
    jx.report(loading.load(fit), out)
    output.say(f"Wrote {out}.", error=True)


def compare(*fits: Saved, draws: int = 200, json: Json = False) -> None:
    """Compare fits by leave-one-day-out likelihood, with the plain Gaussian copula.

    Parameters
    ----------
    draws
        The draws of each fit to use. Default: 200.
    """
    table = jx.compare({str(path): loading.load(path) for path in fits}, num_draws=draws)
    rows = table.rename_axis("model").reset_index()
    output.as_json(rows) if json else output.table(rows)
