"""The values that a field can take."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.stations import windows

Stated = Mapping[str, Sequence[float | None] | None]

# These go below 0, even in a record that happens not to.
_SIGNED_UNITS = re.compile(r"(deg(rees?)?|°)?[ _]?(c|f|k|celsius|fahrenheit|kelvin)", re.I)
_SIGNED_NAMES = re.compile(
    r"t(as|2m)?_?(max|min|mean|avg|obs)?|t[xng]k?|emxt|emnt|.*(temp|_t(max|min|avg)|t_daily|dew|anom|surge).*",
    re.I,
)
_PERCENT_NAMES = re.compile(r"(rh|hurs)(_.*|max|min|avg|mean|av|mn|mx)?|.*humid.*", re.I)
_POSITIVE_UNITS = re.compile(
    r"mm|inch(es)?|kno?ts?|mph|cfs|pp[mb]|(k?m|mm|m3|ft3|l|[mk]?j|w|[uµmk]?g) ?[/ ] ?(s|h|d|day|m|l)[-\d ]*"
    r"|kg ?(m[*^]*-2( ?s[*^]*-1)?|/m\^?2(/s)?)",
    re.I,
)
_POSITIVE_NAMES = re.compile(
    r".*(wind|gust|speed|flow|discharge|runoff|prcp|precip|rain|snow|solar|radiation).*"
    r"|pr|tp|awnd|wsf.|pm ?\d.*",
    re.I,
)


class Bounds(NamedTuple):
    """The ends of a field's range, which may be infinite, and where they were taken from."""

    low: float = -math.inf
    high: float = math.inf
    source: str = ""

    def __str__(self) -> str:
        if math.isinf(self.low):
            return "unbounded" if math.isinf(self.high) else f"at most {self.high:g}"
        return (
            f"at least {self.low:g}" if math.isinf(self.high) else f"{self.low:g} to {self.high:g}"
        )

    @property
    def explained(self) -> str:
        return (
            f"{self}, from {self.source.replace('--bounds', 'the given bounds')}"
            if self.source
            else str(self)
        )


def _crowds(values: np.ndarray, high: float) -> bool:
    """Whether values press against a power of ten, as a share does in any unit."""
    near, usual = np.quantile(values, [0.99, 0.5])
    return bool(high - near <= min(0.03 * high, 0.15 * (high - usual)))


def _infer(name: str, units: str, values: np.ndarray) -> Bounds:
    """Only bounds that the record keeps to, since a name or a unit may mislead."""
    if not len(values) or values.min() < 0:
        return Bounds()
    if _SIGNED_UNITS.fullmatch(units) or (not units and _SIGNED_NAMES.fullmatch(name)):
        return Bounds()
    top = values.max()
    if _POSITIVE_UNITS.fullmatch(units):
        return Bounds(0, source="its units")
    if units in ("%", "percent") or _PERCENT_NAMES.fullmatch(name):
        high = 1 if top <= 1 and not units else 100 if top <= 100 else math.inf
        return Bounds(0, high, "its units" if units in ("%", "percent") else "its name")
    if _POSITIVE_NAMES.fullmatch(name):
        return Bounds(0, source="its name")
    if top > 0 and _crowds(values, high := 10.0 ** math.ceil(math.log10(top) - 1e-9)):
        return Bounds(0, max(high, float(top)), "the data")
    # Far above 0, as pressure is, a bound there says nothing.
    return Bounds(0, source="the data") if values.mean() < 6 * values.std() else Bounds()


def _checked(name: str, given: Sequence[float | None] | None, values: np.ndarray) -> Bounds:
    try:
        low, high = (None, None) if given is None else given
        bounds = Bounds(
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
            "--bounds",
        )
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {name} must be a low and a high, not {given!r}.") from None
    if not bounds.low < bounds.high:
        raise InputError(f"The low bound of {name} must lie below its high one, not at {given}.")
    if len(values) and not bounds.low <= values.min() <= values.max() <= bounds.high:
        raise InputError(
            f"{name} runs from {values.min():g} to {values.max():g}, but --bounds says {bounds}. "
            "Widen the bounds, or blank the values outside them."
        )
    return bounds


def choose(data: xr.Dataset, stated: Stated | None, infer: bool) -> list[Bounds]:
    """Each field's bounds: as stated, or else from its units, its name or its values."""
    stated = stated or {}
    if unknown := [name for name in stated if name not in data.data_vars]:
        raise InputError(
            f"--bounds names {some(unknown)}, but the fields are {some(list(data.data_vars))}."
        )
    found = []
    for name, field in data.data_vars.items():
        values = field.to_numpy()[field.notnull().to_numpy()]
        if name in stated:
            found.append(_checked(str(name), stated[str(name)], values))
        else:
            units = str(field.attrs.get("units", "")).strip()
            found.append(
                _infer(windows.parse(str(name)).field, units, values) if infer else Bounds()
            )
    return found
