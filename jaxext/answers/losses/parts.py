"""The losses of a whole portfolio, of one of its groups, or of a layer of reinsurance."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from jaxext.answers.losses import annual, tables
from jaxext.answers.losses.damage import CurveDamage
from jaxext.answers.losses.event_curve import TiedYears
from jaxext.answers.losses.portfolio import Measure, net
from jaxext.answers.losses.tables import KINDS
from jaxext.answers.losses.years import PortfolioYears
from jaxext.errors import InputError

# The exceedance curves have this many points, up to the period that so many simulated years pass.
_POINTS = 30
LEAST_BEYOND = 10


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    """Some of a portfolio's losses. The attributes are as those of ``Loss``."""

    annual_mean: float
    annual_mean_interval: tuple[float, float]
    observed_annual_mean: float
    observed_annual_mean_in_climate: float
    table: pd.DataFrame
    curve: pd.DataFrame = dataclasses.field(repr=False)
    annual: pd.DataFrame = dataclasses.field(repr=False)
    record: pd.DataFrame = dataclasses.field(repr=False)


def of(simulation: PortfolioYears, tied: TiedYears, asked: np.ndarray, measure: Measure) -> Part:
    """By some measure of each event, with a table of the periods that are ``asked``."""
    portfolio, bootstrap, num_years = simulation.portfolio, tied.bootstrap, tied.estimate.years
    by_year, others = tied.annual(measure)
    drawn = np.geomspace(1.2, max(num_years / LEAST_BEYOND, 2), _POINTS)
    periods = np.union1d([float(f"{x:.2g}") for x in drawn], asked)
    record, most = portfolio.observed_years(simulation.counted.sum(), measure), np.inf
    if isinstance(portfolio.damage, CurveDamage):
        most = float(measure(portfolio.damage.largest(portfolio.window)))
    curve = tables.by_period(periods, by_year, others, bootstrap, most, record)
    low, high = annual.of_mean(
        by_year[1], others[:, 1], bootstrap.blocks, not bootstrap.interpolated
    )
    dates = simulation.ensemble.dates[simulation.counted]
    return Part(
        float(by_year[1].mean()),
        (float(low), float(high)),
        portfolio.observed_mean(portfolio.recorded, dates, measure),
        portfolio.observed_mean(portfolio.comparable, dates, measure),
        curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve,
        pd.DataFrame(
            {"year": np.arange(1, num_years + 1), **dict(zip(KINDS, by_year, strict=True))}
        ),
        record,
    )


def checked_layer(layer: Any) -> tuple[float, float] | None:
    """A layer's attachment and its width."""
    if layer is None:
        return None
    try:
        attachment, width = map(float, layer)
    except (TypeError, ValueError):
        raise InputError(
            f"--layer takes two numbers, where it attaches and its width, such as 10e6,20e6; not {layer!r}."
        ) from None
    if not 0 <= attachment < math.inf:
        raise InputError(f"--layer must attach at a loss of 0 or more, not {attachment:g}.")
    if not width > 0:
        raise InputError(f"--layer must have a width above 0, not {width:g}.")
    return attachment, width


def in_layer(losses: np.ndarray, layer: tuple[float, float]) -> np.ndarray:
    """The measure of a layer."""
    return np.clip(net(losses) - layer[0], 0, layer[1])
