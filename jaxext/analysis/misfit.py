"""Whether the model's tail dependence is further from the data's than sampling noise explains."""

import jax
import numpy as np
import pandas as pd
import scipy

from jaxext.analysis import exceedances
from jaxext.analysis.draws import Draws
from jaxext.dependence.pairs import pairs as series_pairs
from jaxext.model import chi
from jaxext.model.priors import Prior
from jaxext.model.tails import TAILS
from jaxext.stations import resampling

_RESAMPLES = 1000
_THRESHOLDS = (0.8, 0.9)
# The chance of any false alarm in a table; and a difference too small to matter however sure it is.
_LEVEL, _FLOOR = 0.05, 0.02


def _standard_error(
    scores: np.ndarray, threshold: float, i: int, j: int, weights: np.ndarray
) -> np.ndarray:
    """Of a field pair's mean chi in each tail, from daily counts, which is far faster than by pairs."""
    extreme = exceedances.indicators(scores, threshold).sum(axis=2)
    seen = (~np.isnan(scores)).sum(axis=2)
    same = int(i == j)
    joint = 2 * extreme[..., i] * (extreme[..., j] - same)
    single = extreme[..., i] * (seen[..., j] - same) + extreme[..., j] * (seen[..., i] - same)
    return np.std(joint @ weights.T / np.maximum(single @ weights.T, 1), axis=1)


def prepare(prior: Prior, positions: np.ndarray) -> None:
    """Compile what :func:`table` needs for this prior's parameters."""
    like = prior.split(np.zeros(len(prior.values)))
    offsets, _ = series_pairs(len(positions), like.num_fields).offsets(positions)
    with jax.enable_x64(True):
        chi.chi.lower(like, offsets, np.array(_THRESHOLDS), chi.NUM_POINTS).compile()


def table(draws: Draws) -> pd.DataFrame:
    """Mean chi over the site pairs of each tail and pair of fields."""
    scores, rows = draws.fitted_scores, []
    pairs = series_pairs(*scores.shape[1:])
    fitted = draws.estimate.chi(draws.positions, np.array(_THRESHOLDS))
    weights = resampling.counts(np.random.default_rng(0), scores, _RESAMPLES).astype(float)
    for k, level in enumerate(_THRESHOLDS):
        own = draws.tail_scores(level)
        empirical = exceedances.chi(own, level)
        for i, j in zip(*np.triu_indices(len(draws.fields)), strict=True):
            se = _standard_error(own, level, int(i), int(j), weights)
            for t, tail in enumerate(TAILS):
                chosen = (pairs.field_1 == i) & (pairs.field_2 == j) & ~np.isnan(empirical[t])
                if chosen.any():
                    means = empirical[t, chosen].mean(), se[t], fitted[t, k, chosen].mean()
                    rows.append((tail, level, draws.fields[i], draws.fields[j], *means))
    found = pd.DataFrame(
        rows, columns=["tail", "threshold", "field_1", "field_2", "empirical", "se", "model"]
    ).astype(dict.fromkeys(("threshold", "empirical", "se", "model"), float))
    gap = (found["model"] - found["empirical"]).abs()
    # Few joint extremes make both chi and its standard error small. The model's count is the null.
    se = found["se"] * np.sqrt(
        (found["model"] / found["empirical"].clip(lower=_FLOOR)).clip(lower=1)
    )
    # The standard error rests on the blocks that hold extremes.
    blocks = len(scores) * np.minimum(1 / resampling.block_length(scores), 1 - found["threshold"])
    limit = scipy.stats.t.isf(_LEVEL / 2 / max(len(found), 1), blocks)
    found["misfit"] = (gap > limit * se) & (gap > _FLOOR)
    return found.sort_values("tail", ascending=False, kind="stable", ignore_index=True)
