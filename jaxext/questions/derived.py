"""Series that are made from a fit's own: by functions, over windows of time, and over places.

The record's are made here, and so are those of simulated years.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy
import xarray as xr

from jaxext.errors import DataWarning
from jaxext.fitted.locations import Locations
from jaxext.margins import kinds
from jaxext.margins.estimate import Trend, estimate
from jaxext.margins.fitted import Margins
from jaxext.questions.functions import LOOK_BACK, DerivedField, Function, with_past
from jaxext.stations import atoms, windows
from jaxext.stations.dataset import field_names
from jaxext.stations.windows import Window

# A mean over places is missing where those that reported have less than this share of the weight.
_LEAST_WEIGHT = 0.5


class Maker(Protocol):
    """Makes a question's series from simulated years."""

    @property
    def weights(self) -> np.ndarray | None:
        """(places, series), if each series is of several places."""

    @property
    def longest(self) -> int:
        """The steps in its longest window."""

    @property
    def look_back(self) -> int:
        """The earlier steps that it needs."""

    @property
    def functions(self) -> Mapping[str, DerivedField]:
        """Any that it calls. They see all the places."""

    def inputs(self, series: int) -> list[int]:
        """The numbers of the fit's fields behind one of its own."""

    def __call__(self, blocks: Iterable[np.ndarray], times: np.ndarray) -> Iterator[np.ndarray]:
        """From consecutive blocks (time, place, field) that have these times."""


def _moving(values: np.ndarray, window: Window) -> np.ndarray:
    """From values (time, place) that begin with a window's length of earlier steps."""
    length = window.length
    if length == 1:
        return values[1:]
    if window.is_linear:
        totals = np.cumsum(values, axis=0)
        return (totals[length:] - totals[:-length]) / (length if window.kind == "mean" else 1)
    extreme = (
        scipy.ndimage.maximum_filter1d if window.kind == "max" else scipy.ndimage.minimum_filter1d
    )
    return extreme(values, length, axis=0, origin=(length - 1) // 2)[length:]


class Derivation(NamedTuple):
    """How series are made: ``functions`` add to the ``fitted`` fields, and ``windows`` run over them."""

    fitted: list[str]
    functions: Mapping[str, DerivedField]
    windows: Sequence[Window]
    weights: np.ndarray | None = None

    @classmethod
    def of(
        cls, names: Sequence[str], locations: Locations, derived: Mapping[str, Function]
    ) -> "Derivation":
        """For some names, at some places."""
        fitted = field_names(locations.network.data)
        each = [windows.parse(name, [*fitted, *derived]) for name in names]
        named = {x.field for x in each}
        functions = {k: DerivedField.of(k, x, locations) for k, x in derived.items() if k in named}
        return cls(fitted, functions, each)

    @property
    def longest(self) -> int:
        return max(x.length for x in self.windows)

    @property
    def look_back(self) -> int:
        return self.longest - 1 + LOOK_BACK * bool(self.functions)

    def inputs(self, series: int) -> list[int]:
        field = self.windows[series].field
        return (
            self.functions[field].inputs if field in self.functions else [self.fitted.index(field)]
        )

    def with_functions(self, data: xr.Dataset, locations: Locations) -> xr.Dataset:
        """Some places' record, with the functions' fields."""
        return data.assign({k: x.on_record(data, locations) for k, x in self.functions.items()})

    def _extended(self, blocks: Iterable[np.ndarray], times: np.ndarray) -> Iterator[np.ndarray]:
        for block, own in with_past(blocks, times, LOOK_BACK):
            yield np.dstack([block[LOOK_BACK:], *(x(block, own) for x in self.functions.values())])

    def _means(self, block: np.ndarray) -> np.ndarray:
        if self.weights is None:
            return block
        # A place may lack a field that its own series is not asked about.
        return np.tensordot(np.where(np.isnan(block), 0, block), self.weights, (1, 0)).mT

    def __call__(self, blocks: Iterable[np.ndarray], times: np.ndarray) -> Iterator[np.ndarray]:
        """The first step stands for those before it."""
        longest, past, present = self.longest, None, [*self.fitted, *self.functions]
        numbers = [present.index(x.field) for x in self.windows]
        # Sums are the same after the means over places as before them, and far quicker.
        is_linear = all(x.is_linear for x in self.windows)
        for block in self._extended(blocks, times) if self.functions else blocks:
            block = self._means(block) if is_linear else block
            if longest == 1:
                found = block[..., numbers]
            else:
                past = np.concatenate(
                    [block[[0] * longest] if past is None else past[-longest:], block]
                )
                each = zip(numbers, self.windows, strict=True)
                found = np.dstack([_moving(past[longest - x.length :, :, i], x) for i, x in each])
            yield found if is_linear else self._means(found)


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


def _ends(values: np.ndarray) -> list[float]:
    """The bounds of a function's values: an end of the record that it comes to again and again."""
    ends = (np.nanmin(values), -np.inf), (np.nanmax(values), np.inf)
    return [end if (values == end).sum() >= atoms.LEAST_COUNT else none for end, none in ends]


def bounds_of(names: Sequence[str], at_sites: xr.Dataset, own: Margins) -> dict[str, list[float]]:
    """Those of some series, from the fit's ``own`` or from the functions' fields ``at_sites``."""
    found = {}
    for name in names:
        field, kind, length = windows.parse(name, field_names(at_sites))
        ends = own.bounds[field][:2] if field in own.bounds else _ends(at_sites[field].to_numpy())
        found[name] = [x * (length if kind == "sum" else 1) for x in ends]
    return found


def margins_of(data: xr.Dataset, own: Margins, bounds: Mapping[str, list[float]]) -> Margins:
    """Margins for a record of such series, like the fit's ``own``. They say how harsh a threshold is."""
    kind = own.kind if own.traits.in_units else kinds.RANKS.name
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return estimate(data, kind, Trend(), bounds, own.tail_share, censor=True)
