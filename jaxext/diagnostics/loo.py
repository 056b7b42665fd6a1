"""Models ranked by leave-one-day-out likelihood. ArviZ smooths the weights, and the table is made here."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from jaxext.imports import arviz
from jaxext.messages import show_time, some, warn
from jaxext.stations.resampling import effective_count

_MOST_ROUNDS = 20_000


class Loo(NamedTuple):
    """Each day's log density given the others, the effective parameters, and the days in doubt."""

    days: np.ndarray
    parameters: float
    doubtful: np.ndarray
    good_k: float


def of(name: str, inference: Any) -> Loo:
    """From ArviZ's container, with a warning where its importance sampling is unreliable."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")
        found = arviz().loo(inference, pointwise=True)
    days, parameters = (
        (found.loo_i, found.p_loo) if hasattr(found, "loo_i") else (found.elpd_i, found.p)
    )
    doubtful = days["time"].to_numpy()[found.pareto_k.to_numpy() > found.good_k]
    if len(doubtful):
        warn(
            f"Estimated shape parameter of Pareto distribution is above {found.good_k:.2f} for {name} "
            f"at time {some([show_time(x) for x in doubtful])}, so its likelihood of those is in "
            "doubt. Use more draws, and look at those values."
        )
    return Loo(days.to_numpy(), float(parameters), doubtful, float(found.good_k))


def stacking(days: np.ndarray) -> np.ndarray:
    """The mixture's weights that maximise its log density, by EM, from log densities (models, n)."""
    # A day's densities matter only by their ratios. Their own size can overflow.
    density, weights = np.exp(days - days.max(axis=0)), np.full(len(days), 1 / len(days))
    for _ in range(_MOST_ROUNDS):
        before, weights = weights, weights * (density / (weights @ density)).mean(axis=1)
        if np.abs(weights - before).max() < 1e-14:
            break
    return np.where(weights < 1e-10, 0, weights) / weights[weights >= 1e-10].sum()


def _error(days: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The standard error of each sum of values (models, n), were only their blocks independent."""
    sums = np.array([np.bincount(blocks, x - x.mean()) for x in days])
    count = max(effective_count(blocks), 2)
    return np.sqrt((sums**2).sum(axis=1) * count / (count - 1))


def table(models: Mapping[str, Loo], blocks: np.ndarray) -> pd.DataFrame:
    """Best first, with the columns of ArviZ 0.23, and then the other names of ArviZ 1."""
    names = sorted(models, key=lambda name: -models[name].days.sum())
    ranked = [models[name] for name in names]
    days, count = np.array([x.days for x in ranked]), len(ranked[0].days)
    loss, error = (days[0] - days).sum(axis=1), _error(days[0] - days, blocks)
    columns = {
        "rank": np.arange(len(names)),
        "elpd_loo": days.sum(axis=1),
        "p_loo": [x.parameters for x in ranked],
        "elpd_diff": loss,
        "weight": stacking(days),
        "se": _error(days, blocks),
        "dse": error,
        "warning": [bool(len(x.doubtful)) for x in ranked],
        "scale": "log",
        "elpd": days.sum(axis=1),
        "p": [x.parameters for x in ranked],
        "p_worse": np.where(loss > 0, scipy.special.ndtr(loss / np.maximum(error, 1e-12)), np.nan),
        "diag_diff": [
            "" if not x else "N < 100" if count < 100 else "|elpd_diff| < 4" if x < 4 else ""
            for x in loss
        ],
        "diag_elpd": [
            f"{len(x.doubtful)} k > {x.good_k:.2f}" if len(x.doubtful) else "" for x in ranked
        ],
    }
    return pd.DataFrame(columns, names)
