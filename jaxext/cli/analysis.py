"""Commands that read a saved fit."""

from pathlib import Path
from typing import Any

import jaxext as jx
from jaxext.cli import options, output
from jaxext.cli.options import Json, Saved, Seed


def show_summary(fit: "jx.Fit", json: bool, truth: Any = None, **more: object) -> None:
    """Print a fit's summary, with true values if they are known, and ``more`` in the JSON."""
    from jaxext.summary import describe

    found = describe(fit, truth)
    if json:
        output.as_json(found | more)
    else:
        output.say(found["headline"])
        output.table(found["parameters"], f"Estimates (lengthscales in {found['distance_unit']})")
        output.table(
            found["tail_classes"],
            f"Probability of asymptotic dependence; at the estimate, {found['tail_label']}",
        )
        output.table(found["misfit"], "Mean chi over pairs of sites (chance flags up to 1 in 20)")
        output.say("\n".join(["", found["convergence"], *found["notes"]]))
    for sentence in [*found["warnings"], *[found["convergence"]] * (not fit.converged)]:
        output.warn(sentence)


def summary(fit: Saved, /, *, json: Json = False) -> None:
    """Show estimates, convergence, tail classes and misfit."""
    options.use_compilation_cache()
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
    from jaxext.summary import records

    output.check_output(out, [fit])
    table = options.load(fit).chi(options.split(threshold, "--threshold", float) or [], seed=seed)
    output.write_csv(table, out)
    means = table.groupby(["tail", "threshold", "field_1", "field_2"], sort=False)[
        ["empirical", "model"]
    ].mean()
    if json:
        output.as_json(records(means.reset_index()))
    else:
        output.table(records(means.reset_index()), "Mean chi over pairs of sites")


def report(fit: Saved, /, *, out: Path | None = None) -> None:
    """Write a self-contained HTML page: the verdict, tables and figures.

    Parameters
    ----------
    out
        The page. Default: the fit's name, ending in .html.
    """
    out = out or fit.with_suffix(".html")
    output.check_output(out, [fit])
    jx.report(options.load(fit), out)
    output.say(f"Wrote {out}.", error=True)


def compare(*fits: Saved, draws: int = 200, json: Json = False) -> None:
    """Compare fits by leave-one-day-out likelihood, with the plain Gaussian copula.

    Parameters
    ----------
    draws
        The draws of each fit to use. Default: 200.
    """
    from jaxext.summary import records

    table = jx.compare({str(path): options.load(path) for path in fits}, num_draws=draws)
    rows = records(table.rename_axis("model").reset_index())
    output.as_json(rows) if json else output.table(rows)


def _event(
    above: list[str] | None, below: list[str] | None, at: str | None, share: float | None
) -> "jx.Event":
    return jx.Event(
        above=options.assignments(above or (), "--above"),
        below=options.assignments(below or (), "--below"),
        sites=options.split(at, "--at", str),
        share=1.0 if share is None else share,
    )


def _show_risk(found: Any, conditional: bool) -> None:
    low, high = found.interval
    output.say(f"Event: {found.description}.\n")
    output.say(
        f"Probability a day:  {found.probability:.3g} (95% interval {low:.3g} to {high:.3g}; "
        f"Monte Carlo error {found.monte_carlo_error:.1g})"
    )
    if found.probability and not conditional:
        years = f", or {found.return_period_years:.3g} years" if found.days_per_year > 0 else ""
        output.say(
            f"Return period:      {found.return_period_days:,.1f} days ({1 / high:,.1f} to "
            f"{1 / low:,.1f}){years}"
        )
    output.say(
        f"Observed:           {found.observed:.3g} ({found.observed_days} of {found.record_days} "
        "days)"
    )
    output.say(f"Independent fields: {found.independent:.3g}")
    shares = found.shares.iloc[:: 1 + len(found.shares) // 21]
    output.table(
        shares.to_dict("records"), "Sites that pass the thresholds on a day (unconditional)"
    )
    output.say("\n".join(["", *found.notes]))


def risk(
    fit: Saved,
    /,
    *,
    above: list[str] | None = None,
    below: list[str] | None = None,
    at: str | None = None,
    share: float | None = None,
    months: str | None = None,
    given_above: list[str] | None = None,
    given_below: list[str] | None = None,
    given_at: str | None = None,
    given_share: float | None = None,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Give the probability and return period of a joint event.

    Parameters
    ----------
    above
        FIELD=THRESHOLD, in the data's units (tmax=35) or as a quantile (tmax=q0.95). Repeatable.
    below
        The same for low values.
    at
        The sites that count, separated by commas. Default: all.
    share
        The least share of those sites at which every threshold is passed. Default: 1.
    months
        The months, such as 7,8. Default: those of the record.
    given_above
        As --above, for an event to condition on.
    given_below
        As --below, for that event.
    given_at
        As --at, for that event.
    given_share
        As --share, for that event.
    """
    from jaxext.summary import misfit_warnings

    condition = given_above, given_below, given_at, given_share
    event, given = (
        _event(above, below, at, share),
        _event(*condition) if any(x is not None for x in condition) else None,
    )
    loaded = options.load(fit)
    found = loaded.risk(
        event, given=given, months=options.split(months, "--months", int), seed=seed
    )
    if json:
        derived = {
            name: getattr(found, name)
            for name in ("observed", "return_period_days", "return_period_years")
        }
        output.as_json(vars(found) | derived | {"shares": found.shares.to_dict("records")})
    else:
        _show_risk(found, given is not None)
    for sentence in misfit_warnings(loaded):
        output.warn(sentence)
