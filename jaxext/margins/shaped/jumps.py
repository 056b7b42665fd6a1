"""A record's jumps, on the scale on which its margins have their mean."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxext.margins import rounding
from jaxext.margins.bounds import Bounds
from jaxext.margins.shaped.field import JUMPS
from jaxext.margins.shaped.link import make_link
from jaxext.stations import jumps, sites
from jaxext.stations.calendar import years_since_2000
from jaxext.stations.dataset import cube


def fitted(
    data: xr.Dataset, inner: np.ndarray, bounds: Sequence[Bounds], edge: np.ndarray
) -> dict[str, np.ndarray]:
    """The variables (jumps, sites, fields) of any jumps, given the ``inner`` values beside the atoms."""
    if sites.axes_of(data)[0] not in data.coords:
        return {}
    times, by_series = data["time"].to_numpy(), dict[tuple[int, int], list[tuple[float, float]]]()
    for i, values in enumerate(np.moveaxis(cube(data), -1, 0)):
        if not (steps := jumps.find(values, times, sites.positions(data))):
            continue
        own, scales = inner[..., i], jumps.are_amounts(values)
        link = make_link(own, bounds[i], rounding.lattice(own).step, edge[..., i])
        mean = np.ma.masked_invalid(own).mean(axis=0).filled(np.nan)
        for site, time, size in steps:
            halves = np.array([[-size], [size]]) / 2
            before, after = link.forward(mean * np.exp(halves) if scales else mean + halves)[
                :, site
            ]
            if np.isfinite(after - before):
                when = float(years_since_2000(np.array([time], "M8[s]"))[0])
                by_series.setdefault((site, i), []).append((when, after - before))
    if not by_series:
        return {}
    arrays = np.zeros((2, max(map(len, by_series.values())), *inner.shape[1:]))
    for (site, i), each in by_series.items():
        arrays[:, : len(each), site, i] = np.transpose(each)
    return dict(zip(JUMPS, arrays, strict=True))
