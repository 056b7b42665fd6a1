"""Series that are made from a fit's own: sums and means over time, and weighted means over places.

The record's are made here, and so are those of simulated years.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import DataWarning
from jaxext.margins import kinds
from jaxext.margins.estimate import Trend, estimate
from jaxext.margins.fitted import Margins
from jaxext.stations import windows

# A mean over places is missing where those that reported have less than this share of the weight.
_LEAST_WEIGHT = 0.5


class Moving(NamedTuple):
    """A field's sum over the last ``length`` steps, times a ``factor``."""

    field: int
    length: int
    factor: float


class Derivation(NamedTuple):
    """How some series are made: each of their ``fields``, and any ``weights`` (places, series)."""

    fields: Sequence[Moving]
    weights: np.ndarray | None = None

    @classmethod
    def of(
        cls, names: Sequence[str], present: Sequence[str], weights: np.ndarray | None = None
    ) -> "Derivation":
        """For some names, from the fields that are ``present``."""
        each = [windows.parse(name, present) for name in names]
        fields = [
            Moving(present.index(x), n, 1 / n if kind == "mean" else 1) for x, kind, n in each
        ]
        return cls(fields, weights)

    @property
    def longest(self) -> int:
        """The steps in its longest sum."""
        return max(x.length for x in self.fields)

    def __call__(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """From consecutive blocks (time, place, field). The first step stands for those before it."""
        longest, past = self.longest, None
        for block in blocks:
            if self.weights is not None:
                # A place may lack a field that its own series is not asked about.
                block = np.tensordot(np.where(np.isnan(block), 0, block), self.weights, (1, 0)).mT
            if longest == 1:
                yield block[..., [x.field for x in self.fields]]
                continue
            past = np.concatenate(
                [block[[0] * longest] if past is None else past[-longest:], block]
            )
            found = np.empty((*block.shape[:2], len(self.fields)))
            for i, (field, length, factor) in enumerate(self.fields):
                totals = np.cumsum(past[longest - length :, :, field], axis=0)
                sums = totals[length:] - totals[:-length]
                found[..., i] = factor * sums if length > 1 else block[..., field]
            yield found


def means_of(data: xr.Dataset, weights: np.ndarray, names: Sequence[str]) -> xr.Dataset:
    """A record's means under weights (places, series), each over the places that reported."""
    found = {}
    for field, variable in data.data_vars.items():
        values = variable.to_numpy()
        reported = ~np.isnan(values) @ weights
        enough = np.where(reported >= _LEAST_WEIGHT - 1e-9, reported, np.nan)
        means = windows.without_noise(np.nan_to_num(values) @ weights / enough)
        found[field] = ("time", "site"), means, variable.attrs
    return xr.Dataset(found, {"time": data["time"], "site": list(names)})


def margins_of(data: xr.Dataset, own: Margins) -> Margins:
    """Margins for a record of such series, like the fit's ``own``. They say how harsh a threshold is."""
    bounds = {}
    for name in map(str, data.data_vars):
        field, kind, length = windows.parse(name, own.bounds)
        bounds[name] = np.array(own.bounds[field][:2]) * (length if kind == "sum" else 1)
    kind = own.kind if own.traits.in_units else kinds.RANKS.name
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return estimate(data, kind, Trend(), bounds, own.tail_share, censor=True)
