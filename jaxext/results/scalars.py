"""Draws as a Dataset of parameters, as scalars by label, and as a table of estimates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.dependence.factor import subset_names
from jaxext.model.params import KINDS, pair_names
from jaxext.samplers.diagnostics import Diagnosis
from jaxext.stations.dataset import field_names

_DEPARTURE = {
    "patterns": ("field", "site", "pattern"),
    "sizes": ("pattern",),
    "stations": ("site", "axis"),
}


def _axes(name: str, data: xr.Dataset) -> dict[str, Any]:
    """The axes of a parameter, with their labels."""
    fields, sites = field_names(data), data["site"].to_numpy()
    if name == "correlation":
        return {"field_1": fields, "site_1": sites, "field_2": fields, "site_2": sites}
    if name not in KINDS:
        return {"subset": subset_names(fields)}
    every = {"field": fields, "pair": np.array(pair_names(fields), str)}
    return {axis: labels for axis, labels in every.items() if axis == KINDS[name].dimension}


def as_dataset(values: Mapping[str, np.ndarray], data: xr.Dataset) -> xr.Dataset:
    """Parameters by name: one value of them, or draws with (chain, draw) in front."""
    variables = {}
    for name, value in values.items():
        axes = _axes(name, data)
        leading = ("chain", "draw")[: np.ndim(value) - len(axes)]
        numbers = {axis: np.arange(size) for axis, size in zip(leading, value.shape, strict=False)}
        variables[name] = xr.DataArray(value, numbers | axes, [*leading, *axes])
    return xr.Dataset(variables)


def of_estimate_and_refits(
    values: Mapping[str, np.ndarray], data: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and the estimate, from parameters that have the estimate in front of the refits."""
    own = {name: x for name, x in values.items() if name not in _DEPARTURE}
    if "reverse" in own and not own["reverse"].any():
        del own["reverse"]
    draws = as_dataset({name: x[None, 1:] for name, x in own.items()}, data)
    return draws, as_dataset({name: x[0] for name, x in own.items()}, data)


def of_departures(values: Mapping[str, np.ndarray], data: xr.Dataset) -> xr.Dataset | None:
    """The departures among such parameters, if any. They are too many to stand among the draws."""
    if "patterns" not in values:
        return None
    variables = {name: (("refit", *axes), values[name]) for name, axes in _DEPARTURE.items()}
    return xr.Dataset(variables, {"field": field_names(data)})


def arrays(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """The parameters of such a Dataset, by name."""
    return {str(name): x.to_numpy() for name, x in dataset.data_vars.items()}


def estimates(scalars: pd.Series, free: list[str], diagnosis: Diagnosis | None) -> pd.DataFrame:
    """One row per scalar. A fixed one has no ESS or R-hat, and nor have draws with no diagnosis."""
    draws = np.stack([x.ravel() for x in scalars])
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    fixed = ~scalars.index.isin(free)
    still = np.ptp(draws, axis=1) == 0
    mean, sd = np.where(still, low, draws.mean(axis=1)), np.where(still, 0.0, draws.std(axis=1))
    table = pd.DataFrame({"mean": mean, "sd": sd, "2.5%": low, "97.5%": high}, scalars.index)
    for name in ("ess_bulk", "ess_tail", "r_hat"):
        table[name] = np.nan if diagnosis is None else pd.Series(getattr(diagnosis, name), free)
    return table.assign(fixed=fixed).rename_axis("parameter")


def of_refits(
    draws: pd.Series, free: list[str], estimate: Mapping[str, Any], without_interval: str | None
) -> pd.DataFrame:
    """The same for bootstrap refits, with no interval for the labels that match a pattern."""
    table = estimates(draws, free, None)
    table.insert(0, "estimate", pd.Series(estimate).astype(float))
    if without_interval:
        table.loc[table.index.str.match(without_interval) & ~table["fixed"], ["2.5%", "97.5%"]] = (
            np.nan
        )
    return table
