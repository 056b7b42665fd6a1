"""Series that all but always lie below another which they could overlap.

Those are two fields at every site, as tmin and tmax are; or two sites' amounts, as a tributary's flow and
that of the river below it are.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from jaxext.messages import some
from jaxext.stations import sites
from jaxext.stations.calendar import YEAR, dated
from jaxext.stations.dataset import cube, field_names
from jaxext.stations.jumps import are_amounts
from jaxext.stations.time_step import time_step

# An order may be broken by this share of the values, which are then taken for errors.
_BROKEN = 0.003
# Against another year's values it must be broken this many times as often, and at least so many times.
_BY_CHANCE = 20
_LEAST_BY_CHANCE = 10
# Two series need so many steps in common.
_LEAST_SHARED = 300
# A gap counts as narrow up to this quantile of the record's.
_NARROW = 0.1
# A site is compared with so many of the nearest, at first on about so many steps.
_NEIGHBOURS = 12
_SCREENED = 200


class Order(NamedTuple):
    """The ``lower`` series stays below the ``upper``. Each is a field's number, and a site's or None for all.

    Attributes:
        narrow: (sites,), the size up to which a gap is narrow; or one, between two sites.
        is_ratio: whether a gap is the logarithm of a ratio, as suits amounts, and no difference.
    """

    lower: tuple[int, int | None]
    upper: tuple[int, int | None]
    narrow: np.ndarray
    is_ratio: bool


def _keeps_below(lower: np.ndarray, upper: np.ndarray, a_year: int) -> bool:
    """Whether values (n, ...) keep an order that they would break if they were of different years."""
    shared, broken = np.count_nonzero(~np.isnan(lower + upper)), np.count_nonzero(lower > upper)
    if shared < _LEAST_SHARED or broken > _BROKEN * shared:
        return False
    by_chance = int(np.count_nonzero(np.roll(lower, a_year, axis=0) > upper))
    return by_chance >= max(_BY_CHANCE * int(broken), _LEAST_BY_CHANCE)


def _narrow(lower: np.ndarray, upper: np.ndarray, is_ratio: bool) -> np.ndarray:
    """For each site of values (n, sites). One with too few has the network's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.log(upper / lower) if is_ratio else upper - lower
    each = [x[np.isfinite(x)] for x in gaps.T]
    usual = np.quantile(np.concatenate(each), _NARROW) if any(map(len, each)) else 0.0
    return np.maximum(
        [np.quantile(x, _NARROW) if len(x) >= _LEAST_SHARED else usual for x in each], 0
    )


def _between_fields(data: xr.Dataset, values: np.ndarray, a_year: int) -> Iterator[Order]:
    units = [x.attrs.get("units") for x in data.data_vars.values()]
    for i, k in itertools.permutations(range(len(units)), 2):
        lower, upper = values[..., i], values[..., k]
        if (units[i] == units[k] or None in (units[i], units[k])) and _keeps_below(
            lower, upper, a_year
        ):
            is_ratio = are_amounts(lower) and are_amounts(upper)
            yield Order((i, None), (k, None), _narrow(lower, upper, is_ratio), is_ratio)


def _between_sites(
    values: np.ndarray, field: int, positions: np.ndarray, a_year: int
) -> Iterator[Order]:
    nearest = KDTree(positions).query(
        positions, range(2, min(_NEIGHBOURS + 2, len(positions) + 1))
    )[1]
    pairs = np.column_stack([np.arange(len(positions)).repeat(nearest.shape[1]), nearest.ravel()])
    pairs, sample = (
        np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0),
        values[:: 1 + len(values) // _SCREENED],
    )
    likely = np.mean(sample[:, pairs[:, 0]] > sample[:, pairs[:, 1]], axis=0) < 10 * _BROKEN
    kept = {
        (int(j), int(k))
        for j, k in pairs[likely]
        if _keeps_below(values[:, j], values[:, k], a_year)
    }
    for j, k in sorted(kept):
        yield Order((field, j), (field, k), _narrow(values[:, [j]], values[:, [k]], True), True)


def _without_implied(orders: list[Order]) -> list[Order]:
    """Without those that follow from two others."""
    above: dict[object, set[object]] = {}
    for order in orders:
        above.setdefault(order.lower, set()).add(order.upper)
    return [
        x
        for x in orders
        if not any(x.upper in above.get(between, ()) for between in above[x.lower])
    ]


def find(data: xr.Dataset) -> list[Order]:
    """The orders of a record."""
    times, values = data["time"].to_numpy(), cube(data)
    a_year = round(YEAR / time_step(times).days) if dated(times) else len(times)
    # In a short record, a month on is as near as other weather of the same season comes.
    a_year = a_year if len(times) >= 2 * a_year else max(min(a_year, len(times)) // 12, 1)
    orders = list(_between_fields(data, values, a_year))
    for i, own in enumerate(np.moveaxis(values, -1, 0)):
        if data.sizes["site"] > 1 and not np.isnan(own).all() and are_amounts(own):
            orders += _between_sites(own, i, sites.positions(data), a_year)
    return _without_implied(orders)


def described(data: xr.Dataset) -> list[str]:
    """A sentence on each order of fields, and one on each field's orders of sites."""
    fields, names, orders = field_names(data), data["site"].to_numpy(), find(data)
    said = [
        f"{fields[x.lower[0]]} stays below {fields[x.upper[0]]}"
        for x in orders
        if x.lower[1] is None
    ]
    for i, field in enumerate(fields):
        pairs = [
            f"{names[x.lower[1]]} below {names[x.upper[1]]}"
            for x in orders
            if x.lower[0] == i and x.lower[1] is not None
        ]
        said += [f"{field} stays in order between sites: {some(pairs, 100)}"] if pairs else []
    return said
