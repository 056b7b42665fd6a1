"""What a Dataset holds, for a look before fitting."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.messages import show_time
from jaxext.stations import checks, historic, orders, sites, ties
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import time_step


class Overview(NamedTuple):
    """The size and period of a record, a row for each field and site, and what is wrong with it."""

    num_sites: int
    time_step: str
    num_days: int
    complete_days: int
    start: str
    end: str
    missing: float
    fields: pd.DataFrame
    sites: pd.DataFrame
    cannot_fit: list[str]
    warnings: list[str]
    ties: list[str]
    orders: list[str]


def _fields(data: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "field": str(name),
            "units": data[name].attrs.get("units", ""),
            "values": int((~np.isnan(values)).sum()),
            "missing": np.isnan(values).mean(),
            "ties": np.mean([ties.tie_chance(x) for x in values.T]),
            "mean": np.nanmean(values),
            "min": np.nanmin(values),
            "max": np.nanmax(values),
        }
        for name, values in zip(data.data_vars, np.moveaxis(cube(data), -1, 0), strict=True)
    )


def describe(data: xr.Dataset) -> Overview:
    """Sites, period, missing share, ties and a mean for each field, and what rules a fit out."""
    missing, times = np.isnan(cube(data)), data["time"].to_numpy()
    heights = {"elevation": data["elevation"]} if "elevation" in data.coords else {}
    return Overview(
        num_sites=data.sizes["site"],
        time_step=time_step(times).name,
        num_days=len(times),
        complete_days=int((~missing.any(axis=(1, 2))).sum()),
        start=show_time(times[0]),
        end=show_time(times[-1]),
        missing=float(missing.mean()),
        fields=_fields(data),
        sites=sites.as_frame(data).assign(**heights, missing=missing.mean(axis=(0, 2))),
        cannot_fit=list(checks.obstacles(data)),
        warnings=[*historic.concerns(data), *checks.concerns(data)],
        ties=list(ties.found(data)),
        orders=orders.described(data),
    )
