"""Draws as a Dataset of parameters, as scalars by label, and as a table of estimates."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.model.params import KINDS, Params, labels, pair_names
from jaxext.samplers.diagnostics import Diagnosis


def as_dataset(params: Params, fields: list[str], leading: tuple[str, ...]) -> xr.Dataset:
    """Parameters whose arrays have the ``leading`` axes in front."""
    variables = {
        name: ((*leading, *filter(None, [KINDS[name].dimension])), value)
        for name, value in params.to_dict().items()
    }
    dataset = xr.Dataset(variables, {"field": fields, "pair": np.array(pair_names(fields), str)})
    return dataset.assign_coords({axis: np.arange(dataset.sizes[axis]) for axis in leading})


def by_label(draws: xr.Dataset, fields: list[str]) -> pd.Series:
    """Each scalar's values, by its label."""
    found: dict[str, np.ndarray] = {}
    for name in (name for name in KINDS if name in draws):
        values = draws[name].to_numpy()
        parts = np.moveaxis(values, -1, 0) if KINDS[name].dimension else [values]
        found |= dict(zip(labels(name, fields), parts, strict=True))
    return pd.Series(found, dtype=object)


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


def unseen(names: pd.Index, method: str) -> np.ndarray:
    """Which scalars a method sees too dimly for its bootstrap to give an interval.

    Many values of them give the same tails, so the prior places them, and resampling does not show that.
    """
    return ~(names.str.match("gamma|delta") & (method == "tails"))
