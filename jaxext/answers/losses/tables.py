"""The tables of a loss: by period, by place and by event."""

from typing import Any

import numpy as np
import pandas as pd

from jaxext.answers.losses import annual
from jaxext.answers.losses.damage import CurveDamage
from jaxext.answers.losses.event_curve import TiedYears
from jaxext.answers.losses.portfolio import Portfolio, net
from jaxext.answers.losses.years import PortfolioYears
from jaxext.frequency.curve import Bootstrap

KINDS = ("occurrence", "aggregate")
# The periods at which a curve of losses is turned round.
_PERIODS = np.geomspace(1.01, 1e6, 200)
# No fewer events than this show the places' parts in the losses beyond a period.
_LEAST_IN_TAIL = 5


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


def _in_tail(damage: CurveDamage, tied: TiedYears, level: float) -> np.ndarray:
    """Each row's sum in the events beyond a level, of those whose weather was kept."""
    own = net(tied.model.losses[tied.start.searchsorted(tied.costliest.start)].sum(axis=1))
    count = max(int((own >= level).sum()), _LEAST_IN_TAIL)
    return tied.costliest.take(np.argsort(own)[-count:]).outcome(damage).by_row


def by_place(portfolio: Portfolio, tied: TiedYears, longest: pd.Series) -> pd.DataFrame:
    """The exposure's rows, with their parts of the mean loss and of that beyond the ``longest`` period."""
    if not isinstance(damage := portfolio.damage, CurveDamage):
        return pd.DataFrame()
    cover, tail = damage.cover, _in_tail(damage, tied, longest["occurrence"])
    mean = (
        tied.model.by_row
        * tied.factors[cover.part[cover.unit], 1 + cover.group]
        / tied.estimate.years
    )
    share = tail / (tail.sum() or np.nan)
    return portfolio.exposure.drop(columns="place").assign(
        annual_mean=mean,
        share=mean / (mean.sum() or np.nan),
        mean_beyond=np.nan_to_num(share) * longest["occurrence_mean_beyond"],
        share_beyond=share,
    )


def beyond_curves(portfolio: Portfolio, beyond: np.ndarray) -> dict[str, dict[str, float]]:
    """By field, the share of the loss from below its curve's rows, and from above them."""
    each = zip(portfolio.damage.fields, beyond.tolist(), strict=False)
    return {
        k: {"below": below / (total or 1), "above": above / (total or 1)}
        for k, (below, above, total) in each
    }


def dates_of(simulation: PortfolioYears, start: np.ndarray) -> dict[str, np.ndarray]:
    """The year, the month, the day and the hour of some simulated steps."""
    year, step = np.divmod(start, len(simulation.dates))
    dates = pd.DatetimeIndex(simulation.dates)
    when = {name: getattr(dates, name).to_numpy(np.int8)[step] for name in ("month", "day", "hour")}
    return {"year": year.astype(np.int32) + 1, **when}


def of_events(simulation: PortfolioYears, tied: TiedYears) -> pd.DataFrame:
    """The simulated events, with their dates."""
    columns = {
        "length": tied.length.astype(np.int32),
        "loss": net(tied.estimate.losses),
        "model_loss": net(tied.model.losses.sum(axis=1)),
        "gross_loss": tied.estimate.losses[:, 0],
    }
    return pd.DataFrame(dates_of(simulation, tied.start) | columns, copy=False)
