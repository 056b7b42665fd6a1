"""The labels that the CF conventions ask of simulated years: a time axis, standard names and units."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxext.messages import warn
from jaxext.readers import units
from jaxext.readers.fields import same_field
from jaxext.stations.calendar import in_year
from jaxext.stations.time_step import Step


class Standard(NamedTuple):
    """A common field's standard ``name``, its usual ``unit``, and the ``method`` of a step's value."""

    name: str
    unit: str
    method: str = "mean"


_RAIN = Standard("lwe_precipitation_rate", "mm")
_STANDARDS = {
    "tmax": Standard("air_temperature", "degC", "maximum"),
    "tmin": Standard("air_temperature", "degC", "minimum"),
    "tmean": Standard("air_temperature", "degC"),
    "dew_point": Standard("dew_point_temperature", "degC"),
    "prcp": _RAIN,
    "snow_depth": Standard("surface_snow_thickness", "mm"),
    "wind": Standard("wind_speed", "m s-1"),
    "gust": Standard("wind_speed_of_gust", "m s-1", "maximum"),
    "rh": Standard("relative_humidity", "%"),
    "rh_avg": Standard("relative_humidity", "%"),
    "rh_max": Standard("relative_humidity", "%", "maximum"),
    "rh_min": Standard("relative_humidity", "%", "minimum"),
    "slp": Standard("air_pressure_at_mean_sea_level", "hPa"),
    "pressure": Standard("surface_air_pressure", "hPa"),
    "discharge": Standard("water_volume_transport_in_river_channel", "m3 s-1"),
}
# No air is hotter than this in degrees Celsius, or in Fahrenheit.
_HOTTEST = {"degC": 60.0, "degF": 140.0, "K": np.inf}
# How CF writes each unit that is not its quantity's usual one.
_SPELLINGS = ("degF", "K", "cm", "in", "km h-1", "knots", "mph", "ft3 s-1", "Pa", "kg m-2 s-1")
_COORDINATES: dict[Hashable, dict[str, str]] = {
    "site": {"cf_role": "timeseries_id", "long_name": "site"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate"},
    "y": {"standard_name": "projection_y_coordinate"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}
_RATES = {"daily": "d-1", "hourly": "h-1"}
_SECONDS = {"days": 86400, "hours": 3600, "seconds": 1}


def _spelled(unit: str) -> str:
    known = units.known(unit)
    return next((x for x in (known.usual, *_SPELLINGS) if units.known(x) == known), unit)


def of_field(field: xr.DataArray, step: Step) -> dict[str, Any]:
    """The attributes of a field of the record. A common one with no unit is taken to have the usual one."""
    attrs, name = dict(field.attrs), str(field.name)
    if unit := _spelled(str(attrs.get("units", ""))):
        attrs["units"] = unit
    if (
        standard := next((x for key, x in _STANDARDS.items() if same_field(key, name)), None)
    ) is None:
        return attrs
    if not unit:
        unit = standard.unit
        if unit == "degC":
            unit = next(x for x, most in _HOTTEST.items() if field.quantile(0.999) < most)
        warn(
            f"The record gives {name} no unit, so its years are labelled {unit}. For another, "
            f"head its column {name} (UNIT)."
        )
    attrs |= {
        "units": unit,
        "standard_name": standard.name,
        "cell_methods": f"time: {standard.method}",
    }
    if standard is _RAIN and unit.startswith("kg"):
        attrs["standard_name"] = "precipitation_flux"
    elif standard is _RAIN and step.name in _RATES:
        attrs["units"] = f"{unit} {_RATES[step.name]}"
    elif standard is _RAIN:
        attrs |= {
            "standard_name": "lwe_thickness_of_precipitation_amount",
            "cell_methods": "time: sum",
        }
    return attrs


def on_time_axis(labels: xr.Dataset, dates: np.ndarray) -> xr.Dataset:
    """The labels of years over (year, day), with the ``dates`` of each year in a row from the year 1 on."""
    seconds = (in_year(dates, 2001) - np.datetime64("2001-01-01")) // np.timedelta64(1, "s")
    unit, size = next(x for x in _SECONDS.items() if not (seconds % x[1]).any())
    starts = np.arange(labels.sizes["year"])[:, None] * (365 * 86400 / size)
    attrs = {
        "standard_name": "time",
        "axis": "T",
        "units": f"{unit} since 0001-01-01 00:00:00",
        "calendar": "noleap",
    }
    result = labels.drop_dims("day").assign_coords(
        time=("time", (starts + seconds / size).ravel(), attrs)
    )
    for name in _COORDINATES.keys() & result.coords:
        result[name].attrs.update(_COORDINATES[name])
    kind = {"featureType": "timeSeries"} if "site" in result.dims else {}
    return result.assign_attrs(Conventions="CF-1.11", source="simulated by jaxext", **kind)
