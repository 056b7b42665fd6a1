"""Users' own functions of the weather. The record and simulated years reach them by the same code."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.fitted.locations import Locations
from jaxext.fitted.quantile_mapping import QuantileMapping
from jaxext.messages import show_time
from jaxext.stations.dataset import cube, field_names

Function = Callable[[xr.Dataset], Any]
# A function is shown this many steps before those that count, for any memory of its own.
LOOK_BACK = 365
# It gets blocks of at least this many values, since each call has its cost.
_BLOCK_CELLS = 2**18
# It is tried on this many steps, to see what it needs.
_TRIED = 400


def _gathered(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    waiting: list[np.ndarray] = []
    for block in blocks:
        waiting.append(block)
        if sum(x.size for x in waiting) >= _BLOCK_CELLS:
            yield np.concatenate(waiting) if waiting[1:] else block
            waiting = []
    if waiting:
        yield np.concatenate(waiting)


def with_past(
    blocks: Iterable[np.ndarray], times: np.ndarray, back: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Consecutive blocks and their times, each after so many earlier steps. The first stands for its past."""
    step = np.diff(times).min() if len(times) > 1 else np.timedelta64(1, "D")
    times, start = np.concatenate([times[0] - step * np.arange(back, 0, -1), times]), 0
    past = None
    for block in _gathered(blocks):
        if back:
            past = block = np.concatenate(
                [block[[0] * back] if past is None else past[-back:], block]
            )
        yield block, times[start : start + len(block)]
        start += len(block) - back


class Caller(NamedTuple):
    """A ``function``, its ``name`` in messages, and its Dataset's ``coords`` and each field's ``attrs``."""

    function: Function
    name: str
    attrs: Mapping[str, Mapping[str, Any]]
    coords: Mapping[str, Any]

    def __call__(self, values: np.ndarray, times: np.ndarray) -> Any:
        """Whatever it returns for values (time, site, field)."""
        variables = {
            field: (("time", "site"), values[..., i].copy(), attrs)
            for i, (field, attrs) in enumerate(self.attrs.items())
        }
        try:
            return self.function(xr.Dataset(variables, {"time": times, **self.coords}))
        except Exception as error:
            raise InputError(
                f"{self.name} raised {type(error).__name__}: {error}. It was given a Dataset of "
                f"{', '.join(self.attrs)} over (time, site)."
            ) from error

    def numbers(self, result: Any, shape: tuple[int, ...]) -> np.ndarray:
        """A result over (time,) or (time, site), if it has that shape."""
        if isinstance(result, xr.DataArray) and set(result.dims) == {"time", "site"}:
            result = result.transpose("time", "site")
        try:
            found = np.asarray(result, float)
        except (TypeError, ValueError):
            found = None
        if found is None or found.shape != shape:
            what = (
                type(result).__name__ if found is None or result is None else f"shape {found.shape}"
            )
            each, advice = (
                (" and site", "") if shape[1:] else ("", " Sum over the sites, and keep the time.")
            )
            raise InputError(
                f"{self.name} must return one number for each time step{each}, in the shape {shape}, but "
                f"it returned {what}.{advice}"
            )
        return found

    def check_finite(
        self, faulty: np.ndarray, found: np.ndarray, values: np.ndarray, times: np.ndarray
    ) -> None:
        """Refuse the first of the results that is ``faulty``, with the weather that gave it."""
        for cell in np.argwhere(faulty)[:1]:
            each = zip(self.attrs, values[cell[0]].T, strict=True)
            ranges = ", ".join(f"{field} from {x.min():g} to {x.max():g}" for field, x in each)
            raise InputError(
                f"{self.name} returned {'NaN' if np.isnan(found[tuple(cell)]) else 'an infinite value'} "
                f"for {show_time(times[cell[0]])}, with {ranges}. It must be finite for any weather."
            )


def checked(derived: Any) -> dict[str, Function]:
    """The functions that a user gave as ``derived``."""
    if not isinstance(derived or {}, Mapping) or not all(
        map(callable, dict(derived or {}).values())
    ):
        raise InputError("Give `derived` as functions by name, such as {'power': function}.")
    return {str(name): x for name, x in (derived or {}).items()}


def needed(function: Function, data: xr.Dataset) -> list[str]:
    """The fields that a function cannot do without. Those are all, if it fails in any case."""
    sample = data.isel(time=slice(_TRIED)).fillna(data.mean("time"))

    def result(fields: Sequence[str]) -> np.ndarray | None:
        try:
            return np.asarray(function(sample[list(fields)].copy(deep=True)), float)
        except Exception:
            return None

    fields = field_names(data)
    whole, without = result(fields), [result([x for x in fields if x != own]) for own in fields]
    same = [x is not None and whole is not None and np.array_equal(x, whole, True) for x in without]
    return [field for field, is_same in zip(fields, same, strict=True) if not is_same] or fields


class DerivedField(NamedTuple):
    """A function's further field at some places, and the numbers of its ``inputs`` among the fit's."""

    caller: Caller
    inputs: list[int]

    @classmethod
    def of(cls, name: str, function: Function, locations: Locations) -> "DerivedField":
        data = locations.network.data
        if name in data.data_vars:
            raise InputError(
                f"The record has a field {name} already. Give the derived one another name."
            )
        attrs = {x: data[x].attrs for x in needed(function, data)}
        caller = Caller(function, f"The function of {name}", attrs, locations.coords)
        return cls(caller, [field_names(data).index(x) for x in attrs])

    def __call__(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Its values (time, site), from those of all the fit's fields after ``LOOK_BACK`` earlier steps."""
        own = values[..., self.inputs]
        found = self.caller.numbers(self.caller(own, times), own.shape[:2])[LOOK_BACK:]
        faulty = ~np.isfinite(found) & np.isfinite(own[LOOK_BACK:]).all(axis=-1)
        self.caller.check_finite(faulty, found, own[LOOK_BACK:], times[LOOK_BACK:])
        return found

    def on_record(self, data: xr.Dataset, locations: Locations) -> xr.DataArray:
        """That of some places' record. The function sees gaps filled, and they are gaps again."""
        seen, times = cube(data), data["time"].to_numpy()
        filled = (values for values, _ in QuantileMapping(locations, fill_gaps=True).blocks())
        found = np.concatenate([self(*x) for x in with_past(filled, times, LOOK_BACK)])
        found = np.where(np.isnan(seen[..., self.inputs]).any(axis=-1), np.nan, found)
        if not np.nanmax(found) > np.nanmin(found):
            raise InputError(
                f"{self.caller.name} gives one value throughout the record, so it has no extremes."
            )
        return xr.DataArray(found, dims=("time", "site"))

    def probe(self, data: xr.Dataset) -> str:
        """What a checkpoint knows it by beyond the record: its sum where high values are far higher."""
        values, times = cube(data)[:_TRIED, :, self.inputs], data["time"].to_numpy()[:_TRIED]
        usual = np.nan_to_num(np.ma.masked_invalid(values).mean(axis=0).filled(0))
        with np.errstate(all="ignore"):
            found = self.caller(usual + 3 * np.nan_to_num(values - usual).clip(0), times)
        return f"{np.nansum(np.asarray(found, float)):.4e}"
