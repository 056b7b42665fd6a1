"""Draws as a Dataset of parameters, as scalars by label, and as a table of estimates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.model.params import KINDS, Params, pair_names
from jaxext.samplers.diagnostics import Diagnosis


def _numbered(dataset: xr.Dataset, leading: tuple[str, ...]) -> xr.Dataset:
    return dataset.assign_coords({axis: np.arange(dataset.sizes[axis]) for axis in leading})


def as_dataset(params: Params, fields: list[str]) -> xr.Dataset:
    """The paper's parameters: one value of them, or draws with (chain, draw) in front."""
    leading = ("chain", "draw")[: np.ndim(params.delta_upper)]
    variables = {
        name: ((*leading, *filter(None, [KINDS[name].dimension])), value)
        for name, value in params.to_dict().items()
    }
    coords = {"field": fields, "pair": np.array(pair_names(fields), str)}
    return _numbered(xr.Dataset(variables, coords), leading)


def of_correlations(correlation: np.ndarray, data: xr.Dataset) -> xr.Dataset:
    """The same for a Gaussian copula's correlations (..., p, d, p, d)."""
    leading = ("chain", "draw")[: correlation.ndim - 4]
    fields, sites = list(data.data_vars), data["site"].to_numpy()
    coords = {"field_1": fields, "site_1": sites, "field_2": fields, "site_2": sites}
    return _numbered(
        xr.Dataset({"correlation": ((*leading, *coords), correlation)}, coords), leading
    )


def arrays(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """The parameters of such a Dataset, by name."""
    return {str(name): x.to_numpy() for name, x in dataset.data_vars.items()}


def estimates(scalars: pd.Series, free: list[str], diagnosis: Diagnosis | None) -> pd.DataFrame:
    """One row per scalar. A fixed one has no ESS or R-hat, and nor have draws with no diagnosis."""
    draws = np.stack([x.ravel() for x in scalars])
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    fixed = ~scalars.index.isin(free)
    mean, sd = np.where(fixed, low, draws.mean(axis=1)), np.where(fixed, 0.0, draws.std(axis=1))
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
