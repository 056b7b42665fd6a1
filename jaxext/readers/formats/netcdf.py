"""Station series in NetCDF files and xarray Datasets, with a time and a site dimension."""

import io
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Series, Table
from jaxext.readers.tables import columns, numbers, times
from jaxext.readers.tables.layouts import site_name
from jaxext.stations.dataset import MAX_CELLS

_ATTRIBUTES = {
    "lon": {"longitude", "degrees_east"},
    "lat": {"latitude", "degrees_north"},
    "x": {"projection_x_coordinate"},
    "y": {"projection_y_coordinate"},
    "site": {"timeseries_id"},
    "time": {"time", "T"},
}
_NETCDF_FILL = 9.9e36


def read_file(name: str, raw: bytes, options: Options) -> Content:
    """A NetCDF 3 or 4 file."""
    engine = "scipy" if raw.startswith(b"CDF") else "h5netcdf"
    try:
        with xr.open_dataset(
            io.BytesIO(raw), engine=engine, decode_timedelta=False, create_default_indexes=False
        ) as dataset:
            return read(name, dataset, options)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
        raise InputError(f"Cannot read {name} as NetCDF: {error}") from error


def _roles(name: str, dataset: xr.Dataset, options: Options) -> dict[str, str]:
    vectors = [str(k) for k, variable in dataset.variables.items() if variable.ndim == 1]
    marked = {
        role: key
        for key in reversed(vectors)
        for role, marks in _ATTRIBUTES.items()
        if marks
        & {str(dataset[key].attrs.get(a)) for a in ("standard_name", "units", "cf_role", "axis")}
    }
    return columns.find_roles(vectors, marked | dict(options.columns), name)


def _times(name: str, variable: xr.DataArray, options: Options) -> np.ndarray:
    values = variable.to_numpy()
    if values.dtype == object and hasattr(values[0], "calendar"):
        if values[0].calendar in ("360_day", "all_leap"):
            raise InputError(
                f"{name} has a {values[0].calendar} calendar, with dates that do not exist. "
                "Convert it first, with xarray's convert_calendar('noleap', align_on='year')."
            )
        values = np.array([date.isoformat() for date in values], "M8[s]")
    column = pd.Series(values, index=range(1, len(values) + 1), name="time")
    return times.parse(Table(name, column.to_frame()), column, options.date_format)


def read(name: str, dataset: xr.Dataset, options: Options) -> Content:
    """The fields of a Dataset."""
    if not any(variable.ndim for variable in dataset.data_vars.values()):
        raise InputError(f"{name} holds no station series. Is it a fit rather than data?")
    roles = _roles(name, dataset, options)
    time_axis: Hashable = dataset[roles["time"]].dims[0] if "time" in roles else "time"
    if time_axis not in dataset.dims or not dataset.sizes[time_axis]:
        raise InputError(
            f"{name} has no time axis among {some(list(dataset.dims))}. Give --time-column."
        )
    usable = [
        str(k)
        for k, v in dataset.data_vars.items()
        if v.ndim == 2
        and time_axis in v.dims
        and v.dtype.kind in "iuf"
        and "bnds" not in str(k)
        and "bounds" not in str(k)
    ]
    wanted = {f: v for f in options.fields or usable if (v := columns.match(f, usable, name))}
    if not wanted:
        raise InputError(
            f"{name} has no variable {some(options.fields or [''])} over time and sites; it has "
            f"{some(usable) or 'none'}. Stack a grid into one site dimension, and unpack ragged "
            "arrays."
        )
    (site_axis,) = set(dataset[next(iter(wanted.values()))].dims) - {time_axis}
    if sum(dataset[variable].size for variable in wanted.values()) > MAX_CELLS:
        raise InputError(f"{name} has over {MAX_CELLS:,} values, which is the limit. Cut it down.")
    roles = {r: v for r, v in roles.items() if r == "time" or dataset[v].dims == (site_axis,)}
    labels = dataset[roles.get("site", site_axis)].to_numpy()
    sites = np.array([site_name(label) for label in labels.tolist()], dtype=object)
    time = _times(name, dataset[roles.get("time", time_axis)], options)
    series = []
    for field, variable in wanted.items():
        if site_axis not in dataset[variable].dims:
            raise InputError(
                f"In {name}, {variable} is not over the sites ({site_axis}). Set --fields."
            )
        values = dataset[variable].transpose(time_axis, site_axis).to_numpy().astype(float).ravel()
        if np.isinf(values).any():
            day, site = divmod(int(np.argmax(np.isinf(values))), len(sites))
            raise InputError(
                f"{name}: {field} is infinite at site {sites[site]}, time {time[day]}."
            )
        values[values > _NETCDF_FILL] = np.nan
        rows = {
            "site": np.tile(sites, len(time)),
            "time": np.repeat(time, len(sites)),
            "value": numbers.blank_codes(values, f"{name}, {field}", options),
            "line": np.repeat(np.arange(1, len(time) + 1), len(sites)),
        }
        series.append(
            Series(name, field, pd.DataFrame(rows), str(dataset[variable].attrs.get("units", "")))
        )
    axes = columns.axes(roles, options.columns)
    places = {axis: dataset[roles[axis]].to_numpy().astype(float) for axis in axes or ()}
    return Content(series, pd.DataFrame({"site": sites, **places}) if axes else None)
