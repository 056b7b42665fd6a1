"""Which variables hold the times, the sites and their places, and which are fields."""

import re
from collections.abc import Collection, Hashable

import xarray as xr

from jaxext.readers import units
from jaxext.readers.netcdf import values
from jaxext.readers.options import Options
from jaxext.readers.tables import columns

# The values of standard_name, units, cf_role or axis that mark each role (CF sections 4 and 9.5).
_MARKS = {
    "lon": "longitude|degrees?_?(east|E)",
    "lat": "latitude|degrees?_?(north|N)",
    "x": "projection_x_coordinate",
    "y": "projection_y_coordinate",
    "site": "timeseries_id",
    "time": "time|T",
}
# The short names and units of ERA5's accumulations.
_AMOUNTS = re.compile(
    r"(tp|cp|lsp|sf|smlt|e|pev|ro|s?sro|ssrd?|strd?|s[sl]hf|fdir|tisr) (m|m of water equivalent|J m\*\*-2)"
)
_ELEVATIONS = ("surface_altitude", "altitude", "height_above_mean_sea_level")


def named_by(dataset: xr.Dataset, attribute: str) -> set[str]:
    """The variables that others name in an attribute, such as ``bounds``."""
    settings = ((x.encoding | x.attrs).get(attribute, "") for x in dataset.variables.values())
    return {name for setting in settings for name in str(setting).split()}


def _is_marked(variable: xr.DataArray, form: str) -> bool:
    marks = (variable.attrs.get(x) for x in ("standard_name", "units", "cf_role", "axis"))
    return any(re.fullmatch(form, str(mark)) for mark in marks)


def _time(variables: dict[str, xr.DataArray]) -> str | None:
    """By its mark, its name or its units, in that order. It may differ from site to site."""
    for found in (
        [k for k, x in variables.items() if _is_marked(x, _MARKS["time"])],
        [k for k in variables if k == "time"],
        [k for k, x in variables.items() if " since " in str(x.attrs.get("units"))],
        [k for k in variables if k == "valid_time"],
    ):
        if along := [k for k in found if variables[k].ndim]:
            return max(along, key=lambda k: variables[k].size)
    return None


def find(source: str, dataset: xr.Dataset, options: Options) -> dict[str, str]:
    """By their attributes, or else their names."""
    names = dict.fromkeys([*dataset.variables, *["time"] * ("time" in dataset.dims)])
    bounds = named_by(dataset, "bounds")
    variables = {str(k): dataset[k] for k in names if k not in bounds and dataset[k].ndim <= 2}
    usable, marked = [k for k, x in variables.items() if x.ndim < 2], {}
    for role, form in _MARKS.items():
        if role != "time" and (found := [k for k in usable if _is_marked(variables[k], form)]):
            # Where a station moves, its nominal place goes before that of each observation.
            marked[role] = min(found, key=lambda k: variables[k].size)
    if time := _time(variables):
        marked["time"], usable = time, list(dict.fromkeys([*usable, time]))
    roles = columns.find_roles(usable, marked | dict(options.columns), source, options.fields or ())
    if "time" not in roles and "year" in roles:
        roles["time"] = roles["year"]
    return roles


def marked_as(dataset: xr.Dataset, role: str) -> list[str]:
    """The variables that may play a role: those that are marked so, and then those named so."""
    names = [str(k) for k in dataset.variables if k not in named_by(dataset, "bounds")]
    marked = [k for k in names if _is_marked(dataset[k], _MARKS[role])]
    return marked + [k for k in names if columns.key(k).removeprefix("nav") in columns.ROLES[role]]


def elevation(dataset: xr.Dataset, dims: Collection[Hashable]) -> xr.Variable | None:
    """In metres, over the sites' dimensions. In CF, "height" is that of a sensor above the ground."""
    for name, x in dataset.variables.items():
        standard = x.attrs.get("standard_name")
        named = standard != "height" and columns.elevation_unit(str(name))
        if (
            (named or standard in _ELEVATIONS)
            and set(x.dims) == set(dims)
            and x.dtype.kind in "iuf"
        ):
            unit = "ft" if x.attrs.get("units") in ("ft", "feet") else named or "m"
            return xr.Variable(x.dims, units.in_metres(values.unpacked(dataset[name]), unit))
    return None


def step_type(variable: xr.DataArray) -> str:
    """GRIB's word for what a value is of the time before its stamp, such as "accum"; "" for an instant."""
    stated = str(variable.attrs.get("GRIB_stepType", ""))
    # ECMWF's older converter wrote no such word.
    is_amount = _AMOUNTS.fullmatch(f"{variable.name} {variable.attrs.get('units')}")
    return stated.replace("instant", "") if stated else "accum" if is_amount else ""


def over_time(dataset: xr.Dataset, roles: dict[str, str]) -> list[str]:
    """The variables of numbers over the times."""
    others = {*roles.values(), *named_by(dataset, "bounds"), *named_by(dataset, "climatology")}
    return [
        str(k)
        for k, x in dataset.data_vars.items()
        if set(dataset[roles["time"]].dims) <= set(x.dims)
        and x.dtype.kind in "iuf"
        and k not in others
        and not re.search("bnds|bounds", str(k))
        and "instance_dimension" not in x.attrs
    ]
