"""Simulated events near a loss, place by place, beside the record's worst."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.answers.losses import tables
from jaxext.answers.losses.harm import Harm
from jaxext.answers.losses.portfolio import net
from jaxext.answers.losses.years import PortfolioYears
from jaxext.errors import InputError
from jaxext.stations.calendar import month_of


class Footprints(NamedTuple):
    """The ``costliest`` events of a ``simulation``, and the net ``loss`` of each one's own weather."""

    simulation: PortfolioYears
    costliest: Harm
    loss: np.ndarray

    def near(self, level: float, count: int) -> xr.Dataset:
        """So many over (event, site), and then the record's worst."""
        portfolio, damage = self.simulation.portfolio, self.simulation.portfolio.damage
        if not level > 0 or not len(self.loss):
            raise InputError(
                "So short a period has no loss, and so no scenarios. Give a longer one."
            )
        nearest = np.argsort(np.abs(self.loss - level), kind="stable")[:count]
        simulated, worst = self.costliest.take(nearest), portfolio.recorded.worst
        events, times = Harm.joined([simulated, worst]), portfolio.record.times[worst.start]
        labels = [f"simulated {i + 1}" for i in range(len(nearest))] + ["record"] * len(times)
        each = [events.take(np.array([i])).outcome(damage) for i in range(len(labels))]
        weather, place = events.worst(damage), portfolio.exposure["place"]
        variables = {
            field: (("event", "site"), weather[..., i], attrs)
            for i, (field, attrs) in enumerate(portfolio.attrs.items())
        }
        if len(each[0].by_row):
            variables["place_loss"] = (
                ("event", "site"),
                np.array([np.bincount(place, x.by_row) for x in each]),
                {},
            )
        by_event = {
            "loss": [net(x.losses.sum(axis=1)).item() for x in each],
            "month": [
                *tables.dates_of(self.simulation, simulated.start)["month"],
                *month_of(times),
            ],
            "length": events.length,
            "date": pd.DatetimeIndex([*[None] * len(nearest), *times]),
        }
        coords = {"event": labels, **portfolio.locations.coords}
        found = xr.Dataset(variables | {k: ("event", x) for k, x in by_event.items()}, coords)
        return found.isel(site=place.unique()).assign_attrs(level=level)
