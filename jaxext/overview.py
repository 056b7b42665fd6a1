"""What a Dataset holds, for a look before fitting."""

from typing import Any

import numpy as np
import xarray as xr

from jaxext.data import checks, content, sites
from jaxext.data.margins import default_kind
from jaxext.data.messages import show_time


def describe(data: xr.Dataset) -> dict[str, Any]:
    """Sites, period, missing share, ties and a mean for each field, and what rules a fit out."""
    values, times, axes = content.cube(data), data["time"].to_numpy(), sites.axes_of(data)
    missing = np.isnan(values)
    fields = [
        {
            "field": str(name),
            "units": data[name].attrs.get("units", ""),
            "values": int((~missing[..., i]).sum()),
            "missing": float(missing[..., i].mean()),
            "ties": float(np.mean([checks.tie_chance(x) for x in values[..., i].T])),
            "mean": float(np.nanmean(values[..., i])),
            "min": float(np.nanmin(values[..., i])),
            "max": float(np.nanmax(values[..., i])),
        }
        for i, name in enumerate(data.data_vars)
    ]
    places = [
        {
            "site": str(site),
            **dict(zip(axes, point.tolist(), strict=True)),
            "missing": float(missing[:, j].mean()),
        }
        for j, (site, point) in enumerate(
            zip(data["site"].to_numpy(), sites.coordinates(data), strict=True)
        )
    ]
    return {
        "num_sites": len(places),
        "num_days": len(times),
        "complete_days": int((~missing.any(axis=(1, 2))).sum()),
        "start": show_time(times[0]),
        "end": show_time(times[-1]),
        "missing": float(missing.mean()),
        "default_margins": default_kind(times),
        "fields": fields,
        "sites": places,
        "cannot_fit": list(checks.obstacles(data)),
        "warnings": list(checks.concerns(data)),
    }
