"""The tables of a loss: by period, by place and by event."""

from typing import Any

import numpy as np
import pandas as pd

from jaxext.answers.losses import annual
from jaxext.answers.losses.clause import Events
from jaxext.answers.losses.damage import CurveDamage, Totals
from jaxext.answers.losses.portfolio import Portfolio
from jaxext.answers.losses.years import PortfolioYears
from jaxext.frequency.curve import Bootstrap

KINDS = ("occurrence", "aggregate")
# The periods at which a curve of losses is turned round.
_PERIODS = np.geomspace(1.01, 1e6, 200)


def by_period(
    periods: np.ndarray,
    by_year: np.ndarray,
    others: np.ndarray,
    bootstrap: Bootstrap,
    most: float,
    record: pd.DataFrame,
) -> pd.DataFrame:
    """From each year's losses (kinds, years) and the resamples'. No event's loss passes the ``most``."""
    spread = periods, bootstrap.blocks, not bootstrap.interpolated
    ends = [annual.of_levels(by_year[k], others[:, k], *spread) for k in range(len(KINDS))]
    ends[0] = ends[0].clip(max=most)
    # A function may give gains, and a year's sum can then lie below its largest event.
    if (by_year[0] <= by_year[1] * (1 + 1e-9)).all():
        ends[0][0], ends[1][1] = np.minimum(*ends)[0], np.maximum(*ends)[1]
    columns: dict[str, Any] = {"years": periods}
    for kind, losses, (low, high) in zip(KINDS, by_year, ends, strict=True):
        columns[kind] = annual.levels(losses, periods).clip(
            max=most if kind == KINDS[0] else np.inf
        )
        columns[f"{kind}_interval"] = list(zip(low.tolist(), high.tolist(), strict=True))
        columns[f"{kind}_mean_beyond"] = np.maximum(
            annual.means_beyond(losses, periods), columns[kind]
        )
        for name in (kind, f"{kind}_in_climate"):
            observed = annual.levels(record[name].to_numpy(), periods) if len(record) else np.nan
            columns[f"observed_{name}"] = np.where(periods <= len(record) + 1, observed, np.nan)
    return pd.DataFrame(columns)


def yearly_rates(
    by_year: np.ndarray, others: np.ndarray, bootstrap: Bootstrap, table: pd.DataFrame
) -> np.ndarray:
    """(kinds, 3, rows): the Poisson rate of years beyond each loss of a table, with its interval's ends."""
    rates = []
    for k, kind in enumerate(KINDS):
        ends = annual.of_levels(
            by_year[k], others[:, k], _PERIODS, bootstrap.blocks, not bootstrap.interpolated
        )
        for losses in (annual.levels(by_year[k], _PERIODS), *ends):
            log_periods = np.interp(table[kind], losses, np.log(_PERIODS), right=np.inf)
            rates.append(-np.log1p(-np.exp(-log_periods)))
    return np.reshape(rates, (len(KINDS), 3, -1))


def largest_loss(portfolio: Portfolio) -> float:
    """The largest loss that an event can have, as far as curves show it."""
    if not isinstance(portfolio.damage, CurveDamage):
        return np.inf
    share = min(sum(x[1].max() for x in portfolio.damage.curves), 1.0)
    return float(portfolio.window * share * portfolio.damage.value.sum())


def by_place(portfolio: Portfolio, means: np.ndarray) -> pd.DataFrame:
    """The rows of the exposure, each with its part of its place's mean loss."""
    rows = portfolio.exposure
    if not len(means):
        return pd.DataFrame()
    at_place = rows.groupby("place")["value"].transform("sum").to_numpy()
    mean = means[rows["place"]] * rows["value"] / np.where(at_place > 0, at_place, 1)
    return rows.drop(columns="place").assign(annual_mean=mean, share=mean / (mean.sum() or np.nan))


def beyond_curves(portfolio: Portfolio, totals: Totals) -> dict[str, dict[str, float]]:
    """By field, the share of the loss from below its curve's rows, and from above them."""
    shares = totals.beyond / (totals.by_place.sum() or 1)
    each = zip(portfolio.damage.fields, shares.tolist(), strict=False)
    return {field: {"below": below, "above": above} for field, (below, above) in each}


def of_events(simulation: PortfolioYears, events: Events, model_loss: np.ndarray) -> pd.DataFrame:
    """The simulated events, with their dates."""
    year, step = np.divmod(events.start, len(simulation.dates))
    dates = pd.DatetimeIndex(simulation.dates)
    when = {name: getattr(dates, name).to_numpy(np.int8)[step] for name in ("month", "day", "hour")}
    columns = {"year": year.astype(np.int32) + 1, **when, "length": events.length.astype(np.int32)}
    return pd.DataFrame(columns | {"loss": events.loss, "model_loss": model_loss}, copy=False)
