"""Joint events: how users state them, and what they mean for a fit's sites and record."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.analysis.draws import Draws
from jaxext.errors import InputError
from jaxext.messages import some, warn


@dataclasses.dataclass(frozen=True, kw_only=True)
class Event:
    """Some fields passing their thresholds together, at enough sites on one day.

    Args:
        above: thresholds by field. A number is in the data's units; "q0.95" is that quantile of the
            site's distribution for the date.
        below: the same for low values.
        sites: the sites that count. By default, all.
        share: the least share of those sites at which every threshold is passed. By default, all.
    """

    above: Mapping[str, float | str] = dataclasses.field(default_factory=dict)
    below: Mapping[str, float | str] = dataclasses.field(default_factory=dict)
    sites: Sequence[str] | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        if not self.above and not self.below:
            raise InputError(
                "An event needs a threshold: give --above or --below, such as tmax=35."
            )
        if not 0 < self.share <= 1:
            raise InputError(f"The share must be above 0 and at most 1, not {self.share}.")
        if self.sites is not None:
            names = [self.sites] if isinstance(self.sites, str) else self.sites
            object.__setattr__(self, "sites", list(dict.fromkeys(map(str, names))))

    def __str__(self) -> str:
        parts = [
            f"{f} {side} {u}" for side in ("above", "below") for f, u in getattr(self, side).items()
        ]
        where = "the sites" if self.sites is None else some(self.sites)
        amount = (
            "all of " * (self.sites is None or len(self.sites) > 1)
            if self.share == 1
            else f"{100 * self.share:g}% or more of "
        )
        return f"{' and '.join(parts)} at {amount}{where}"


class Condition(NamedTuple):
    """One threshold: as given, and as a score for each date and site."""

    field: int
    sign: int
    value: float
    is_quantile: bool
    scores: np.ndarray


class Resolved(NamedTuple):
    """An event in terms of a fit's fields and sites."""

    conditions: list[Condition]
    sites: np.ndarray
    share: float

    @property
    def needed(self) -> int:
        return max(1, math.ceil(self.share * len(self.sites) - 1e-9))


def _condition(
    draws: Draws, field: str, sign: int, given: float | str, dates: np.ndarray
) -> Condition:
    if field not in draws.fields:
        raise InputError(f"The fit has no field {field!r}. It has: {some(draws.fields)}.")
    is_quantile = isinstance(given, str) and given.startswith("q")
    try:
        value = float(str(given).removeprefix("q"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (
        (is_quantile or draws.margins.kind == "uniform") and not 0 < value < 1
    ):
        raise InputError(
            f"The threshold of {field} must be a number in the data's range, or a quantile such "
            f"as q0.95; got {given!r}."
        )
    scores = np.full((len(dates), draws.data.sizes["site"]), value)
    if not is_quantile:
        values = xr.Dataset(
            {field: (("time", "site"), scores)},
            {"time": dates, "site": draws.data["site"].to_numpy()},
        )
        scores = draws.margins.to_scores(values)[field].to_numpy()
    return Condition(draws.fields.index(field), sign, value, is_quantile, scores)


def resolve(event: Event, draws: Draws, dates: np.ndarray) -> Resolved:
    """Check an event against a fit, and turn its thresholds into scores on the dates."""
    names = draws.data["site"].to_numpy().tolist()
    if unknown := [site for site in event.sites or () if site not in names] or event.sites == []:
        raise InputError(
            f"The fit has no site {unknown if event.sites else ''}. It has: {some(names, 30)}."
        )
    sides = ((1, event.above), (-1, event.below))
    conditions = [
        _condition(draws, f, sign, u, dates) for sign, side in sides for f, u in side.items()
    ]
    chosen = np.array([names.index(site) for site in event.sites or names])
    unknown_margin = np.any([np.isnan(c.scores[:, chosen]).any(axis=0) for c in conditions], axis=0)
    if unknown_margin.any():
        message = (
            f"Site {some([names[j] for j in chosen[unknown_margin]])} has no record of one of the "
            "fields"
        )
        if event.sites is not None or unknown_margin.all():
            raise InputError(
                f"{message}, so a threshold in units means nothing there. Use a quantile."
            )
        warn(f"{message}, and does not count.")
    return Resolved(conditions, chosen[~unknown_margin], event.share)


def observed(event: Resolved, values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """1 on the days of the event and 0 on others, judged by the sites that reported.

    NaN where under half of them did, or where the event needs every site and one is missing.
    """
    series = [
        (scores if c.is_quantile else values)[:, event.sites, c.field] for c in event.conditions
    ]
    reported = (~np.isnan(series)).all(axis=0).sum(axis=1)
    passed = np.all(
        [c.sign * (x - c.value) > 0 for c, x in zip(event.conditions, series, strict=True)], axis=0
    )
    enough = reported >= len(event.sites) * (1.0 if event.share == 1 else 0.5)
    return np.where(enough, passed.sum(axis=1) >= event.share * reported - 1e-9, np.nan)
