"""Which site and time each value has, on a grid or in CF's layouts of time series (its appendix H.2)."""

import io
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import show_time, some
from jaxext.readers.netcdf import dimensions, grids, time_axis, values, variables
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Labels, NoRecords, Places, Series, Times
from jaxext.readers.sources import stem
from jaxext.readers.tables import columns, numbers
from jaxext.stations.dataset import MAX_CELLS
from jaxext.stations.names import clean
from jaxext.stations.time_step import several_a_day


def read_file(name: str, raw: bytes, options: Options) -> Content:
    """A NetCDF 3 or 4 file."""
    try:
        with xr.open_dataset(
            io.BytesIO(raw),
            engine="scipy" if raw.startswith(b"CDF") else "h5netcdf",
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
            create_default_indexes=False,
        ) as dataset:
            return read(name, dataset, options)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
        raise InputError(f"Cannot read {name} as NetCDF: {error}") from error


def _ragged(dataset: xr.Dataset, axis: Hashable) -> tuple[Hashable, np.ndarray] | None:
    """The dimension of the sites, and the site of each observation; -1 for none."""
    for variable in map(dataset.__getitem__, dataset.variables):
        if variable.attrs.get("sample_dimension") == axis:
            sizes = np.nan_to_num(values.unpacked(variable)).astype(int)
            if sizes.sum() > dataset.sizes[axis]:
                raise InputError(f"{variable.name} counts more observations than {axis} holds.")
            owners = np.repeat(np.arange(len(sizes)), sizes)
            return variable.dims[0], np.pad(
                owners, (0, dataset.sizes[axis] - len(owners)), constant_values=-1
            )
        if "instance_dimension" in variable.attrs and variable.dims == (axis,):
            return variable.attrs["instance_dimension"], np.nan_to_num(
                values.unpacked(variable), nan=-1
            ).astype(int)
    return None


def _owners(
    dataset: xr.Dataset, roles: dict[str, str], dims: list[Hashable]
) -> tuple[tuple[Hashable, ...], xr.Variable]:
    """The dimension along which the sites are listed, if any, and each value's place along it."""
    if len(dims) == 1 and (ragged := _ragged(dataset, dims[0])):
        return (ragged[0],), xr.Variable(dims, ragged[1])
    listed = next((dataset[roles[x]].dims for x in ("site", "lon", "x") if x in roles), ())
    if len(dims) == 2 and not (len(listed) == 1 and listed[0] in dims):
        listed = tuple(x for x in dims if x not in dataset[roles["time"]].dims) or (dims[0],)
    if not set(listed) <= set(dims) or not listed:
        return (), xr.Variable((), 0)
    return listed, xr.Variable(listed, np.arange(dataset.sizes[listed[0]]))


def _sites(
    name: str,
    dataset: xr.Dataset,
    roles: dict[str, str],
    listed: tuple[Hashable, ...],
    options: Options,
) -> tuple[np.ndarray, Places | None]:
    count = dataset.sizes[listed[0]] if listed else 1
    roles = {
        r: v for r, v in roles.items() if dataset[v].dims == listed or dataset[v].size == count == 1
    }
    labels = (
        dataset[roles["site"]] if "site" in roles else dataset[listed[0]] if listed else stem(name)
    )
    sites = np.array([clean(x) for x in np.ravel(labels).tolist()], object)
    if not (axes := columns.axes(roles, options.columns)):
        return sites, None
    found = {axis: values.unpacked(dataset[roles[axis]]).ravel() for axis in axes}
    if (elevation := variables.elevation(dataset, dataset[roles[axes[0]]].dims)) is not None:
        found["elevation"] = elevation.to_numpy().ravel()
    return sites, Places(name, pd.DataFrame({"site": sites, **found}).drop_duplicates())


def _series(
    name: str,
    dataset: xr.Dataset,
    wanted: dict[str, str],
    time: str,
    owners: xr.Variable,
    names: np.ndarray,
    options: Options,
) -> Iterator[Series]:
    """Those of the wanted variables, given each value's place among the ``names`` of the sites."""
    shape, axis = dimensions.of_values(dataset[next(iter(wanted.values()))]), dataset[time]
    times, known = time_axis.read(name, dataset, time, options)
    ends_steps = not time_axis.has_bounds(dataset, time) and several_a_day(
        np.unique(times.distinct)
    )
    site = owners.astype(np.int32).set_dims(shape).to_numpy().ravel()
    steps = xr.Variable(axis.dims, np.arange(axis.size, dtype=np.int32).reshape(axis.shape))
    step = steps.set_dims(shape).to_numpy().ravel()
    real = known[step] & (site >= 0) & (site < len(names))
    may_lack = axis.ndim > 1 or len(shape) == 1 or options.drop_impossible_dates
    for field, variable in wanted.items():
        if set(dimensions.of_values(dataset[variable])) != set(shape):
            raise InputError(
                f"In {name}, {variable} is not over {some(list(shape))}. Set --fields."
            )
        joined = dimensions.joined(values.checked(dataset, variable, name))
        value = joined.transpose(*shape).to_numpy().ravel()
        if not may_lack and not np.isnan(value[~known[step]]).all():
            raise InputError(f"{name}: {field} has values at a time that is missing. Correct it.")
        step_type, stamps = variables.step_type(dataset[variable]) if ends_steps else "", times
        if step_type and options.time_zone:
            stamps, _ = time_axis.read(name, dataset, time, replace(options, time_zone=None))
        own = Labels(site, names), Times(stamps.codes[step], stamps.distinct, stamps.utc)
        value = numbers.blank_codes(value, f"{name}, {field}", options)
        for i in np.flatnonzero(np.isinf(value) & real)[:1]:
            at = f"site {names[site[i]]}, time {show_time(own[1].each()[i])}"
            raise InputError(f"{name}: {field} is infinite at {at}.")
        unit = str(dataset[variable].attrs.get("units", ""))
        if real.any():
            yield Series(name, field, *own, value, step + 1, unit, step_type=step_type).take(real)


def read(name: str, dataset: xr.Dataset, options: Options) -> Content:
    """The fields of a Dataset."""
    if not any(variable.ndim for variable in dataset.data_vars.values()):
        raise NoRecords(f"{name} holds no station series. Is it a fit rather than data?")
    dataset = dimensions.picked(name, dataset, options.pick)
    roles = variables.find(name, dataset, options)
    if grid := grids.find(dataset, roles):
        dataset = grids.cut(dataset, grid, options)
    if "time" not in roles or not dataset[roles["time"]].size:
        if grid and variables.elevation(dataset, grid.dims) is not None:
            return Content(places=grids.cells(name, dataset, grid, options)[1])
        raise NoRecords(
            f"{name} has no time axis among {some(list(dataset.dims))}. Give --time-column."
        )
    dataset, usable = dimensions.fields(name, dataset, roles, grid and grid.dims, options)
    ancillary = variables.named_by(dataset, "ancillary_variables")
    default = [x for x in usable if x not in ancillary and not values.is_flag(dataset[x])]
    wanted = {f: v for f in options.fields or default if (v := columns.match(f, usable, name))}
    if not wanted:
        return Content(offered=usable)
    if sum(dataset[variable].size for variable in wanted.values()) > MAX_CELLS:
        way_out = "Choose cells with --box or --thin" if grid else "Cut it down"
        raise InputError(f"{name} has over {MAX_CELLS:,} values, which is the limit. {way_out}.")
    if grid:
        owners, cells = grids.cells(name, dataset, grid, options)
        names = cells.frame["site"].to_numpy(object)
        series = _series(name, dataset, wanted, roles["time"], owners, names, options)
        return Content(grids.without_empty_cells(list(series)), cells, usable)
    listed, owners = _owners(
        dataset, roles, list(dimensions.of_values(dataset[next(iter(wanted.values()))]))
    )
    names, located = _sites(name, dataset, roles, listed, options)
    series = _series(name, dataset, wanted, roles["time"], owners, names, options)
    return Content(list(series), located, usable)
