"""``jaxext risk``."""

from typing import Any

import jaxext as jx
from jaxext.cli import fit_files, output, parsing
from jaxext.cli.options import Json, Saved, Seed


def _event(
    above: list[str] | None, below: list[str] | None, at: str | None, share: float | None
) -> "jx.Event":
    return jx.Event(
        above=parsing.assignments(above or (), "--above"),
        below=parsing.assignments(below or (), "--below"),
        sites=parsing.split(at, "--at", str),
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
    output.table(shares, "Sites that pass the thresholds on a day (unconditional)")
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
    from jaxext.results import verdict

    condition = given_above, given_below, given_at, given_share
    event = _event(above, below, at, share)
    given = _event(*condition) if any(x is not None for x in condition) else None
    loaded = fit_files.load(fit)
    found = loaded.risk(
        event, given=given, months=parsing.split(months, "--months", int), seed=seed
    )
    if json:
        derived = {
            name: getattr(found, name)
            for name in ("observed", "return_period_days", "return_period_years")
        }
        output.as_json(vars(found) | derived)
    else:
        _show_risk(found, given is not None)
    for sentence in verdict.misfits(loaded.misfit(), loaded.method):
        output.warn(sentence)
