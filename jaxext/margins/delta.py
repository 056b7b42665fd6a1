"""Applying a change by month and by quantile to shaped margins: quantile delta mapping."""

import numpy as np

from jaxext.margins import seasons
from jaxext.margins.censored import CensoredField
from jaxext.margins.forcing import Delta
from jaxext.margins.protocol import Margin
from jaxext.margins.shaped import quantiles
from jaxext.margins.shaped.field import ShapedField
from jaxext.margins.shaped.link import Link
from jaxext.stations.calendar import YEAR, month_of

# The changed table has this many knots, so that one month's change gives way to the next's in five days.
_KNOTS = 3 * quantiles.KNOTS
_DATES = np.datetime64("2000-01-01") + (np.arange(_KNOTS) * YEAR * 86400 / _KNOTS).astype("m8[s]")
# The months on either side of each knot, which differ where it lies on their border.
_MONTHS = month_of(_DATES + np.array([[-2], [2]], "m8[D]")) - 1
# A value keeps at least this share of its distance from a bound.
_KEPT = 0.05


def _at_knots(by_month: np.ndarray) -> np.ndarray:
    return by_month[_MONTHS].mean(axis=0)


def _changed_field(field: ShapedField, delta: Delta) -> ShapedField:
    before, share = np.divmod(np.arange(_KNOTS) * len(field.quantile) / _KNOTS, 1)
    low, high = (field.quantile.take(before.astype(int) + k, axis=0, mode="wrap") for k in (0, 1))
    residuals, link = low + share[:, None, None] * (high - low), Link(field.floor, field.ceiling)
    yearly = field.mean[: seasons.YEARLY_TERMS], field.log_variance[: seasons.YEARLY_TERMS]
    location, scale = (x[:, None] for x in seasons.location_scale(_DATES, *yearly))
    values = link.inverse(location + scale * residuals)
    between = [np.interp(field.levels, delta.probits, x) for x in np.eye(len(delta.probits))]
    change = np.transpose(between) @ _at_knots(delta.change)
    changed = values * np.exp(change) if delta.is_ratio else values + change
    for pole, keep, has_pole in zip(link, (np.maximum, np.minimum), link.ends, strict=True):
        changed = keep(changed, pole + _KEPT * (values - pole)) if has_pole else changed
    moved = (link.forward(changed) - location) / scale
    # The farthest quantiles may round to a pole.
    moved = np.sort(np.where(np.isfinite(moved), moved, residuals), axis=1)
    return field._replace(quantile=quantiles.untied(moved))


def changed(margin: Margin, delta: Delta | None) -> Margin:
    """Shaped margins that are held in one climate, after a change."""
    if delta is None:
        return margin
    if isinstance(margin, CensoredField):
        design, logit = seasons.design(_DATES, seasons.YEARLY_TERMS), margin.logit.copy()
        design[:, 1] = 0
        logit[0, : seasons.YEARLY_TERMS] += np.linalg.lstsq(design, _at_knots(delta.dry))[0]
        return margin._replace(inner=changed(margin.inner, delta), logit=logit)
    assert isinstance(margin, ShapedField)
    return _changed_field(margin, delta)
