"""A record's persistence: the guide of its means, the autocorrelation of its patterns, and any stores."""

from typing import NamedTuple

import numpy as np

from jaxext.dependence.persistence import guide, means, patterns, stores
from jaxext.dependence.persistence.guide import Guide, GuideFitter
from jaxext.dependence.persistence.stores import StoreFitter, Stores
from jaxext.stations import sampling
from jaxext.stations.calendar import DAY, month_of, years_since_2000
from jaxext.stations.time_step import YEARLY, consecutive, time_step

# With fewer steps than this that follow another, a record shows no persistence.
LEAST_PAIRS = 30
# A longer gap is cut short to this many steps, after which little is remembered.
_LONGEST_GAP = 100
# A step has a network mean if half as many sites report as do on the fullest tenth of the steps.
_FULL = 0.9
# So many sites show how long a wide network's pattern lasts.
_MOST_SITES = 200
# A store lags or leads its network by at most so many days, and so many steps.
_LONGEST_LAG = (4, 48)


class Persistence(NamedTuple):
    """The ``guide``, and each field's ``autocorrelation`` (12, p, lags) of its pattern.

    For a field that has ``stores``, by its number, those two are of the inflow. Its ``gain`` (p,) is the
    factor by which the copula's network mean must grow, for inflows to be as alike as the record's.
    """

    guide: Guide
    autocorrelation: np.ndarray
    stores: dict[int, Stores]
    gain: np.ndarray


def _places(times: np.ndarray) -> np.ndarray:
    """Each time's place on an unbroken line of steps."""
    apart = np.round(np.diff(times) / DAY / time_step(times).days).clip(2, _LONGEST_GAP)
    return np.append(0, np.cumsum(np.where(consecutive(times), 1, apart))).astype(int)


def _network_mean(z: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Of one field's scores (n, sites): NaN if too few report, and infinite if all are at one atom."""
    count = (~np.isnan(z)).sum(axis=1)
    least = np.quantile(count[count > 0], _FULL) / 2 if count.any() else 1
    # Rounding keeps equal means tied, in whatever order their sites were added.
    mean = np.where(
        count >= least, np.round(np.nansum(z, axis=1) / np.maximum(count, 1), 9), np.nan
    )
    at_atom = sides.sum(axis=1)
    return np.where(
        (np.abs(at_atom) == count) & (count >= least), np.copysign(np.inf, at_atom), mean
    )


def _pattern(z: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """What is left of each site's scores (n, sites) after their regression on the network mean."""
    seen = ~np.isnan(z) & np.isfinite(mean)[:, None]
    x, y = np.where(seen, mean[:, None], 0), np.where(seen, z, 0)
    count = np.maximum(seen.sum(axis=0), 1)
    x, y = (seen * (v - v.sum(axis=0) / count) for v in (x, y))
    slope = (x * y).sum(axis=0) / np.maximum((x * x).sum(axis=0), 1e-300)
    return np.where(seen, y - slope * x, np.nan)


def _likeness(z: np.ndarray) -> float:
    """The spread of the mean of some sites' scores (n, sites), over that of the sites about it."""
    z = z[np.isfinite(z).sum(axis=1) > 1]
    mean = np.nanmean(z, axis=1, keepdims=True)
    return float(mean.std() / (np.nanstd(z - mean) + 1e-3)) if len(z) >= LEAST_PAIRS else 1.0


class PersistenceFitter:
    """A record, prepared once for fits with any weights on its steps.

    Attributes:
        store_sites: for each field of stores, the sites that have their own.
    """

    def __init__(
        self, z: np.ndarray, sides: np.ndarray, times: np.ndarray, focus: np.ndarray
    ) -> None:
        """
        Args:
            z: normal scores (n, d, p), with NaN in gaps.
            sides: -1 at a low atom, 1 at a high one, and else 0.
            focus: (d, p), which series are in the means that the guide follows.
        """
        self._places = places = _places(times)

        def on_line(values: np.ndarray) -> np.ndarray:
            found = np.full((places[-1] + 1, *values.shape[1:]), np.nan)
            found[places] = values
            return found

        # A step in a gap takes the time of year of the next one in the record.
        nearest = np.searchsorted(places, np.arange(places[-1] + 1))
        phase, self._month = years_since_2000(times)[nearest] % 1, month_of(times)[nearest] - 1
        if time_step(times) is YEARLY:
            phase, self._month = 0 * phase, 0 * self._month
        fields, sample = range(z.shape[-1]), sampling.evenly(z.shape[1], _MOST_SITES)
        self.store_sites, self._stores = dict[int, np.ndarray](), dict[int, StoreFitter]()
        self._gain = np.ones(len(fields), np.float32)
        longest = min(round(_LONGEST_LAG[0] / time_step(times).days), _LONGEST_LAG[1])
        for i in fields:
            if stores.are_stores(on_line(np.where(sides[:, sample, i], np.nan, z[:, sample, i]))):
                own, z = on_line(np.where(sides[..., i], np.nan, z[..., i])), z.copy()
                self.store_sites[i] = sites = np.flatnonzero(stores.has_own_store(own))
                self._stores[i] = fitter = StoreFitter(own[:, sites], longest)
                inflow = stores.shifted(fitter.inflow, fitter.lag)[places]
                flows = _likeness(z[:, focus[:, i], i])
                z[:, sites, i] = np.where(sides[:, sites, i], z[:, sites, i], inflow)
                # The copula saw flows on one day, which delays and unlike recessions make less alike.
                self._gain[i] = max(_likeness(z[:, focus[:, i], i]) / flows, 1)
        each = [_network_mean(z[:, focus[:, i], i], sides[:, focus[:, i], i]) for i in fields]
        self._means = means.complete(on_line(np.stack(each, axis=-1)), phase)
        self._guide = GuideFitter(self._means, self._month)
        about = [
            _pattern(np.where(sides[:, sample, i], np.nan, z[:, sample, i]), each[i])
            for i in fields
        ]
        self._products = [patterns.lagged_products(on_line(x)) for x in about]

    @property
    def shows_persistence(self) -> bool:
        """Whether enough steps follow another in the record."""
        return len(self._guide.rows) >= LEAST_PAIRS

    def fit(self, weights: np.ndarray, like: Persistence | None = None) -> Persistence:
        """The persistence, had the record's steps these weights. Too few pairs of steps show none.

        A resample keeps the shocks of the persistence that it is ``like``, and so shares its noise.
        """
        if not self.shows_persistence:
            none = np.zeros((12, len(self._products), len(patterns.LAGS)))
            return Persistence(guide.independent(len(self._products)), none, {}, self._gain)
        on_line = np.zeros(len(self._month))
        on_line[self._places] = weights
        each = [patterns.autocorrelation(x, self._month, on_line) for x in self._products]
        found = self._guide.fit(on_line)
        return Persistence(
            found._replace(shocks=like.guide.shocks) if like else found,
            np.stack(each, axis=1),
            {i: x.fit(on_line, like.stores[i] if like else None) for i, x in self._stores.items()},
            self._gain,
        )
