"""What a record says of one tail: its largest values, their weights, and how they cluster."""

from typing import NamedTuple

import numpy as np
import scipy

# The floods of a gauged record that show how long a historic one lasted hold this many of its values.
_LIKE_HISTORIC = 10
# Where episodes are long, they count by half when there are only this many.
_FEW_EPISODES = 10


class Largest(NamedTuple):
    """Each site's largest ``values`` (ranks, sites) in descending order, and their ``weight``.

    Attributes:
        total: (sites,), the weight of all its values.
    """

    values: np.ndarray
    weight: np.ndarray
    total: np.ndarray

    def level(self, depth: np.ndarray) -> np.ndarray:
        """The levels (depths, sites) beyond which the share of the values is exp(-depth)."""
        share = (np.cumsum(self.weight, axis=0) - self.weight / 2) / self.total
        each = zip(share.T, self.values.T, self.weight.T > 0, strict=True)
        return np.transpose(
            [np.interp(np.exp(-depth), s[w], x[w]) if w.any() else 0 * depth for s, x, w in each]
        )

    def gaps(self, start: float, width: float, bands: int) -> tuple[np.ndarray, np.ndarray]:
        """For each (site, band) of depth: the weight of its values, and the sum of their gaps times ranks."""
        rank = np.cumsum(self.weight, axis=0)[:-1]
        row, site = np.nonzero((rank <= np.exp(-start) * self.total) & (self.weight[1:] > 0))
        rank, gap = rank[row, site], self.values[row, site] - self.values[row + 1, site]
        band = ((np.log(self.total[site] / rank) - start) // width).clip(0, bands - 1).astype(int)
        count, total = (
            np.bincount(bands * site + band, x, bands * len(self.total)).reshape(-1, bands)
            for x in (self.weight[row, site], rank * gap)
        )
        return count, total


class Sample(NamedTuple):
    """Values (n, sites) in the order of time, high in the tail. A missing one has no ``weight``.

    Attributes:
        apart: a value this many steps after another, or fewer, is of the same episode.
    """

    values: np.ndarray
    weight: np.ndarray
    apart: int

    def top(self, share: float) -> np.ndarray:
        """The rows (ranks, sites) of at least this share of each site's values, from its largest on."""
        # NumPy sorts several times faster along the last axis.
        keys = np.ascontiguousarray(np.where(self.weight > 0, -self.values, np.inf).T)
        return np.argsort(keys)[:, : int(share * (self.weight > 0).sum(axis=0).max()) + 20].T

    def largest(self, rows: np.ndarray) -> Largest:
        """Among some rows of each site, which spares a resample the sorting of all."""
        values, weight = (np.take_along_axis(x, rows, 0).T.copy() for x in self[:2])
        order = np.argsort(np.where(weight > 0, -values, np.inf), kind="stable")
        values, weight = (np.take_along_axis(x, order, 1).T for x in (values, weight))
        return Largest(values, weight, np.maximum(self.weight.sum(axis=0), 1e-300))

    def _episodes(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(depths, sites): how many episodes reach some ascending depths, and the weight of their values."""
        levels = self.largest(self.top(1.5 * np.exp(-depth[0]))).level(depth)
        x = np.where(self.weight > 0, self.values, -np.inf)
        earlier = np.vstack([np.full_like(x[:1], -np.inf), x[:-1]])
        before = scipy.ndimage.maximum_filter1d(
            earlier, self.apart, axis=0, origin=(self.apart - 1) // 2, mode="nearest"
        )
        step, site = np.nonzero(x >= levels[0])
        beyond = x[step, site] >= levels[:, site]
        first = beyond & (before[step, site] < levels[:, site])
        count, starts, weight = (
            np.array([np.bincount(site, row, x.shape[1]) for row in each])
            for each in (beyond, first, beyond * self.weight[step, site])
        )
        # Independent values also follow each other now and then.
        return np.minimum(starts / np.maximum(1 - count / len(x), 0.5) ** self.apart, count), weight

    def efficiency(self, depth: np.ndarray) -> np.ndarray:
        """(sites, depths): the independent values that a unit of weight is worth, beyond each depth."""
        episodes, weight = self._episodes(depth)
        weight = np.maximum(weight, 1e-300)
        # The gaps among the last few long episodes are mostly those of their own smooth peaks.
        smooth = _FEW_EPISODES * np.maximum(1 - episodes / weight, 0) ** 2
        return (episodes / weight * episodes / np.maximum(episodes + smooth, 1e-300)).T

    def with_historic(self, peaks: np.ndarray, weight: np.ndarray, length: np.ndarray) -> "Sample":
        """With the ``peaks`` (k, sites) of a time that is ``length`` (sites,) times as long as the record.

        All its other values lay below the least of them. So those that reach that level stand for both
        periods, and the record's other values share what is left (Hirsch and Stedinger 1987).
        """
        total = np.maximum(self.weight.sum(axis=0), 1e-300)
        known = ~np.isnan(peaks)
        high = self.values >= np.where(known, peaks, np.inf).min(axis=0)
        top = np.log(np.median(total[known.any(axis=0)]) / _LIKE_HISTORIC).clip(1)
        (episodes,), (steps,) = self._episodes(np.array([top]))
        duration = np.maximum(steps / np.maximum(episodes, 1), 1)
        share = 1 / (1 + length * known.any(axis=0))
        added, gauged = share * duration * weight * known, (self.weight * high).sum(axis=0)
        rest = (total - share * gauged - added.sum(axis=0)) / np.maximum(total - gauged, 1e-300)
        own = self.weight * np.where(high, share, np.maximum(rest, 1e-3))
        # Blank steps around each peak make it an episode of its own.
        early = np.zeros((2, len(peaks), self.apart + 1, len(total)))
        early[:, :, 0] = np.nan_to_num(peaks), added
        values, weights = early.reshape(2, -1, len(total))
        return Sample(np.vstack([values, self.values]), np.vstack([weights, own]), self.apart)
