"""Dimensions beyond those of the times and the sites, such as ensemble members or levels."""

import functools
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.netcdf import variables
from jaxext.readers.options import Options
from jaxext.readers.tables import columns
from jaxext.stations.names import clean

# Older ERA5 files hold the final values (1) and the preliminary ones of the last months (5) along this.
_VERSIONS = "expver"


def of_values(variable: xr.DataArray) -> dict[Hashable, int]:
    """The sizes of a variable once it is :func:`joined`."""
    return {dim: size for dim, size in variable.sizes.items() if dim != _VERSIONS}


def joined(values: xr.Variable) -> xr.Variable:
    """The values of the first version that has each."""
    if _VERSIONS not in values.dims:
        return values
    each = (values.isel({_VERSIONS: i}) for i in range(values.sizes[_VERSIONS]))
    return functools.reduce(xr.Variable.fillna, each)


def _labels(dataset: xr.Dataset, dim: Hashable) -> list[str]:
    """Those of its coordinate; or, where it has none, its positions from 0."""
    found = dataset[dim].to_numpy()
    return [f"{x:.7g}" if found.dtype.kind == "f" else clean(x) for x in found.tolist()]


def picked(source: str, dataset: xr.Dataset, pick: Mapping[str, object]) -> xr.Dataset:
    """The slice that the user asked for."""
    for dim, value in pick.items():
        if dim not in dataset.dims:
            warn(f"{source} has no dimension {dim} to pick from, only {some(list(dataset.dims))}.")
            continue
        labels = _labels(dataset, dim)
        *numbers, number = pd.to_numeric(pd.Series([*labels, value]), errors="coerce")
        found = np.isin(labels, clean(value)) | np.isclose(numbers, number, rtol=1e-6, atol=0)
        if not found.any():
            raise InputError(f"{source} has no {dim} {value}. It has: {some(labels, 12)}.")
        dataset = dataset.isel({dim: np.argmax(found)}, drop=True)
    return dataset


def _further(
    dataset: xr.Dataset, name: str, roles: dict[str, str], grid: Sequence[Hashable] | None
) -> list[Hashable]:
    """A variable's dimensions that are neither the times' nor the sites'."""
    rest = [x for x in of_values(dataset[name]) if x not in dataset[roles["time"]].dims]
    listed = grid or [d for x in ("site", "lon", "x") if x in roles for d in dataset[roles[x]].dims]
    lone = "site" not in roles and any(
        not dataset[roles[x]].ndim for x in ("lon", "x") if x in roles
    )
    if lone or set(listed) & set(dataset[name].dims):
        return [x for x in rest if x not in listed]
    # With nothing to go by, the longest dimension is that of the sites.
    return sorted(rest, key=dataset.sizes.__getitem__)[:-1]


def fields(
    source: str,
    dataset: xr.Dataset,
    roles: dict[str, str],
    grid: Sequence[Hashable] | None,
    options: Options,
) -> tuple[xr.Dataset, list[str]]:
    """The variables that have one value for each time and site, in a Dataset without idle dimensions."""
    further = {x: _further(dataset, x, roles, grid) for x in variables.over_time(dataset, roles)}
    # A height or a level of length 1 is no dimension of the records.
    single = {x for dims in further.values() for x in dims if dataset.sizes[x] == 1}
    dataset = dataset.squeeze(list(single))
    deep = {
        name: left
        for name, dims in further.items()
        if (left := [x for x in dims if x not in single])
    }
    rank = {x: len(of_values(dataset[x])) - len(deep.get(x, ())) for x in further}
    usable = [x for x in further if x not in deep and rank[x] == max(rank.values())]
    asked = [v for f in options.fields or () if (v := columns.match(f, list(deep), source))]
    for name in (asked or ([] if usable else sorted(deep, key=rank.__getitem__)[::-1]))[:1]:
        each = [f"{x} ({some(_labels(dataset, x))})" for x in deep[name]]
        example = " ".join(f"--pick {x}={_labels(dataset, x)[0]}" for x in deep[name])
        raise InputError(
            f"In {source}, {name} also runs over {' and '.join(each)}. Choose one, as with {example}."
        )
    if not usable:
        raise InputError(f"{source} has no variable of numbers over time.")
    return dataset, usable
