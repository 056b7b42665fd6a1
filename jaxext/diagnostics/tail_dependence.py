"""Tail dependence in the data and in the model, side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.pairs import pairs as series_pairs
from jaxext.diagnostics import exceedances
from jaxext.errors import InputError, whole
from jaxext.fitted.draws import Draws
from jaxext.limits import MOST_LISTED
from jaxext.messages import some
from jaxext.model.params import Params
from jaxext.model.tails import TAILS
from jaxext.stations import resampling, sites

# The resamples behind the band of the data, and the draws behind that of the model.
_RESAMPLES = 200
_BAND_DRAWS = 100
_BAND = (0.025, 0.975)


def check_thresholds(thresholds: Any) -> np.ndarray:
    """Thresholds as an array, if they are levels of the upper tail."""
    levels = np.atleast_1d(np.asarray(thresholds, float))
    whole("The number of thresholds", levels.size, 0, MOST_LISTED)
    if levels.ndim != 1 or not levels.size or not np.all((levels >= 0.5) & (levels < 1)):
        raise InputError(
            f"A threshold must be at least 0.5 and below 1, not {thresholds}: 0.9 stands for 0.1 "
            "in the lower tail."
        )
    return levels


def model_chi(params: Params, offsets: np.ndarray, thresholds: Any) -> np.ndarray:
    """chi (2 tails, thresholds, p, p, offsets)."""
    return FactorDependence(params).chi_at(offsets, check_thresholds(thresholds))


def one_chi(
    params: Params, tail: str, fields: tuple[int, int], distances: Any, thresholds: Any
) -> np.ndarray:
    """chi (thresholds, distances) of one tail and two fields, at distances from west to east."""
    offsets = np.reshape(np.asarray(distances, float), (-1, 1)) * [1, 0]
    return model_chi(params, offsets, thresholds)[TAILS.index(tail), :, *fields]


def _model_band(draws: Draws, threshold: float) -> np.ndarray:
    """(3, 2 tails, pairs of series): the estimate's chi, and the ends of its 95% band."""
    where = draws.positions, np.array([threshold])
    centre = draws.estimate.chi(*where)
    # A rough chi does for the draws, since its error is nearly that of the estimate's.
    error = draws.estimate.chi(*where, rough=True) - centre
    each = [x.chi(*where, rough=True).astype(np.float32) for x in draws.spaced(_BAND_DRAWS)]
    return np.stack([centre, *np.clip(np.quantile(each, _BAND, axis=0) - error, 0, 1)])[:, :, 0]


def pair_chi(params: Params, positions: np.ndarray, thresholds: Any) -> np.ndarray:
    """chi (2 tails, thresholds, pairs of series)."""
    return FactorDependence(params).chi(positions, check_thresholds(thresholds))


def chi_error(
    params: Params, positions: np.ndarray, empirical: np.ndarray, threshold: float = 0.9
) -> float:
    """The root mean square of model less empirical chi, over all pairs of series and both tails."""
    difference = pair_chi(params, positions, threshold)[:, 0] - empirical
    return float(np.sqrt(np.nanmean(difference**2)))


def _empirical_band(scores: np.ndarray, threshold: float, weights: np.ndarray) -> np.ndarray:
    each = np.sort(
        [exceedances.chi(scores, threshold, w).astype(np.float32) for w in weights], axis=0
    )
    # Sorting puts NaN last, so each pair's band comes from the resamples in which it has a value.
    ranks = np.round(np.multiply.outer(_BAND, np.maximum((~np.isnan(each)).sum(axis=0) - 1, 0)))
    return np.stack(
        [exceedances.chi(scores, threshold), *np.take_along_axis(each, ranks.astype(int), 0)]
    )


def _inside_atoms(draws: Draws, level: float) -> np.ndarray:
    """(2 tails, d, p): the series that have values, but none that show this tail."""
    return np.isnan(draws.tail_scores(level)).all(axis=1) & ~np.isnan(draws.fitted_scores).all(
        axis=0
    )


def left_out(seasons: Sequence[Draws], thresholds: float | Sequence[float]) -> Iterator[str]:
    """A sentence for each field and tail that :func:`table` lacks rows of."""
    levels = check_thresholds(thresholds)
    hidden = np.any([[_inside_atoms(x, u) for u in levels] for x in seasons], axis=0)
    for t, i in np.argwhere(hidden.any(axis=(0, 2))):
        points = [f"{1 - u if t else u:g}" for u in levels[hidden[:, t, :, i].any(axis=1)]]
        yield (
            f"The {TAILS[t]} tail of {seasons[0].fields[i]} at {some(points)} lies inside its atom, where "
            "chi has no meaning, so those rows are left out. Use a threshold beyond the atom, or ask "
            "`jaxext risk` about the days at it."
        )


def table(draws: Draws, thresholds: float | Sequence[float], seed: int) -> pd.DataFrame:
    """One row per tail, threshold and pair of series."""
    levels, scores = check_thresholds(thresholds), draws.fitted_scores
    if scores[0].size < 2:
        raise InputError("chi is of two series, and this fit has one. Add a site or a field.")
    pairs = series_pairs(*scores.shape[1:])
    offsets, which = pairs.offsets(draws.positions)
    fields, names = np.array(draws.fields), draws.data["site"].to_numpy()
    labels = {
        "field_1": fields[pairs.field_1],
        "site_1": names[pairs.site_1],
        "field_2": fields[pairs.field_2],
        "site_2": names[pairs.site_2],
        "distance": np.linalg.norm(offsets, axis=1)[which],
    }
    weights = resampling.counts(np.random.default_rng(seed), scores, _RESAMPLES)
    parts = []
    for level in levels:
        own, hidden = draws.tail_scores(level), _inside_atoms(draws, level)
        days = exceedances.common_days(own)
        bands = {
            "empirical": _empirical_band(own, level, weights),
            "model": _model_band(draws, level),
        }
        for t, tail in enumerate(TAILS):
            part = {"tail": tail, "threshold": level, **labels} | {
                k: x[0, t] for k, x in bands.items()
            }
            for kind, (_, low, high) in bands.items():
                part |= {f"{kind}_low": low[t], f"{kind}_high": high[t]}
            for kind, band in bands.items():
                with np.errstate(divide="ignore"):
                    eta = np.log1p(-level) / np.log(band[0, t] * (1 - level))
                part |= {f"{kind}_chibar": 2 * eta - 1, f"{kind}_eta": eta}
            shown = ~(
                hidden[t, pairs.site_1, pairs.field_1] | hidden[t, pairs.site_2, pairs.field_2]
            )
            parts.append(pd.DataFrame(part | {"days": days[t]})[shown])
    result = pd.concat(parts, ignore_index=True)
    result.attrs["distance_unit"] = sites.distance_unit(draws.data)
    return result


def tail_probabilities(draws: Draws) -> pd.DataFrame:
    """The share of draws in which each field, and each pair, is asymptotically dependent."""
    share = draws.batch().tail_classes().mean(axis=0)
    pairs = sorted(
        zip(*np.triu_indices(len(draws.fields)), strict=True), key=lambda ij: ij[0] != ij[1]
    )
    rows = [
        (tail, draws.fields[i], draws.fields[j], share[t, i, j])
        for t, tail in enumerate(TAILS)
        for i, j in pairs
    ]
    return pd.DataFrame(rows, columns=["tail", "field_1", "field_2", "probability_ad"])
