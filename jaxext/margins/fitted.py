"""Margins that go both ways: from values to uniform scores, and back."""

import dataclasses
import functools
from typing import Any

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins.bounds import Bounds
from jaxext.margins.censored import AXES, CensoredField, FieldMargins
from jaxext.margins.record import Record
from jaxext.margins.rounding import Lattice
from jaxext.margins.scores import rank
from jaxext.margins.seasons import SEASONAL_KINDS
from jaxext.margins.series import PlainField
from jaxext.margins.shaped.field import ShapedField
from jaxext.messages import some, warn
from jaxext.stations.calendar import dated, month_of, months_held
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import YEARLY, time_step


@dataclasses.dataclass(frozen=True, eq=False)
class Margins:
    """The fitted margin of each field at each site.

    A value is standardised by the seasonal mean and standard deviation of its date. The score of that
    residual follows the record in the middle, and generalised Pareto tails outside. With shaped margins,
    both change with the time of year. A field with an atom, such as rain, has a mass there, and that
    margin for its other values.

    Attributes:
        dataset: the coefficients, the record's own ``residual`` and ``score``, and the tails' ``xi``.
            Shaped margins hold a table of each residual's ``quantile``; the others hold the tails'
            ``threshold``, ``probability`` and ``scale``. Where there is an ``atom``, ``atom_logit``
            has the coefficients of its mass, and ``atom_months`` the months that lie wholly at it.
    """

    dataset: xr.Dataset

    @property
    def kind(self) -> str:
        """One of "shaped", "seasonal", "ranks", "pooled" or "uniform"."""
        return str(self.dataset.attrs["kind"])

    @property
    def trend(self) -> bool:
        """Whether the mean has a linear trend."""
        return bool(self.dataset.attrs["trend"])

    @functools.cached_property
    def bounds(self) -> dict[str, Bounds]:
        """Each field's ``low`` and ``high``, which may be infinite, and their ``source``."""
        names = self.dataset["field"].to_numpy().tolist()
        if "bounds" not in self.dataset:
            return dict.fromkeys(names, Bounds())
        ends, sources = (self.dataset[x].to_numpy().tolist() for x in ("bounds", "bounds_source"))
        return {name: Bounds(*pair, x) for name, pair, x in zip(names, ends, sources, strict=True)}  # type: ignore[call-arg]

    def _continuous(self, i: int) -> PlainField | ShapedField:
        arrays: dict[Any, Any] = dict(self.dataset.variables)
        if self.kind == "shaped":
            parts = (np.asarray(arrays[x])[..., i].copy() for x in ShapedField._fields)
            return ShapedField._make(parts)
        if "atom" in arrays:
            arrays["score"] = rank(np.asarray(arrays["residual"]), self.kind)
        return PlainField.select(arrays, self.kind, i)

    @functools.cached_property
    def censored(self) -> dict[int, CensoredField]:
        """The fields with atoms, by their number."""
        if "atom" not in self.dataset:
            return {}
        # Fit files before version 4 have no month that lies wholly at an atom.
        none = np.zeros((2, 12, *self.dataset["atom"].shape[1:]), bool)
        arrays = [np.asarray(self.dataset.get(name, none)) for name in AXES]
        return {
            int(i): CensoredField(self._continuous(int(i)), *(x[..., i] for x in arrays))
            for i in np.flatnonzero(~np.isnan(arrays[0]).all(axis=(0, 1)))
        }

    @functools.cached_property
    def by_field(self) -> list[FieldMargins]:
        numbers = range(self.dataset.sizes["field"])
        return [self.censored.get(i) or self._continuous(i) for i in numbers]

    def rounding(self, field: str) -> Lattice:
        """The steps to which a field was rounded, where the margins know them."""
        own = self.dataset.sel(field=field)
        step = float(own.get("resolution", 0))
        origin, unit = float(own.get("origin", 0)), float(own.get("unit", step))
        return Lattice(step, origin, unit, float(own.get("unit_origin", 0)))

    def record(self, data: xr.Dataset) -> Record:
        """The data that these margins were fitted to, ready for resampling."""
        scores = self.dataset["score"].to_numpy()
        values, times = np.where(np.isnan(scores), np.nan, cube(data)), data["time"].to_numpy()
        return Record(
            values, times, scores, self.kind, self.trend, list(self.bounds.values()), self.censored
        )

    def check_months(self, i: int, sites: np.ndarray, times: np.ndarray) -> None:
        """Warn of seasons that a site's record does not hold."""
        if not dated(times):
            raise InputError("Seasonal margins need dates as the time coordinate.")
        own = self.dataset["time"].to_numpy()
        seen, months = ~np.isnan(self.dataset["score"].to_numpy()[:, sites, i]), month_of(own)
        held = np.all([seen[months == month].any(axis=0) for month in months_held(times)], axis=0)
        unseen = self.dataset["site"].to_numpy()[sites[seen.any(axis=0) & ~held]].tolist()
        if unseen and time_step(own) is not YEARLY:
            warn(
                f"Some dates fall in months with no record of {list(self.bounds)[i]} at "
                f"{some(unseen, 3)}: unreliable."
            )

    def _each(self, data: xr.Dataset, to_scores: bool) -> xr.Dataset:
        fields, names = list(self.bounds), self.dataset["site"].to_numpy().tolist()
        wanted, times = data["site"].to_numpy().tolist(), data["time"].to_numpy()
        if unknown := [x for x in data.data_vars if x not in fields] + [
            x for x in wanted if x not in names
        ]:
            raise InputError(f"The fit has no margin for {some(unknown)}.")
        sites = np.array([names.index(site) for site in wanted], int)
        result = data.transpose(..., "time", "site").astype(float).copy(deep=True)
        for field, variable in result.data_vars.items():
            i, (low, high, _), x = (
                fields.index(str(field)),
                self.bounds[str(field)],
                variable.to_numpy(),
            )
            if self.kind in SEASONAL_KINDS:
                self.check_months(i, sites, times)
            margins = self.by_field[i].at(sites)
            if to_scores:
                x[...] = np.where(x < low, 0, np.where(x > high, 1, margins.to_scores(x, times)))
            else:
                x[...] = np.clip(margins.to_values(x, times), low, high)
        return result.transpose("time", "site", ...)

    def to_scores(self, data: xr.Dataset) -> xr.Dataset:
        """Scores of values over (time, site, ...), for any dates. Beyond a bound or endpoint, 0 or 1."""
        return self._each(data, to_scores=True).drop_attrs()

    def to_values(self, scores: xr.Dataset) -> xr.Dataset:
        """Values in the data's units, from scores over (time, site, ...), for any dates."""
        if any(((x < 0) | (x > 1)).any() for x in scores.data_vars.values()):
            raise InputError("Scores must lie between 0 and 1.")
        return self._each(scores, to_scores=False)
