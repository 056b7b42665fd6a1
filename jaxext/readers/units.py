"""Units that one field may come in, and how to bring them together."""

import functools
import importlib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxext.messages import some, warn
from jaxext.readers.parsed import Series


class Unit(NamedTuple):
    """A value x in this unit is ``factor * (x - zero)`` in the ``usual`` one."""

    usual: str
    factor: float = 1.0
    zero: float = 0.0


_DEGREES = "(deg(rees?)?|°|º)?"
# Spellings in lower case, without spaces, underscores, stops or carets.
_KNOWN = {
    f"{_DEGREES}(c|celsius)": Unit("degC"),
    f"{_DEGREES}(f|fahrenheit)": Unit("degC", 5 / 9, 32),
    f"{_DEGREES}(k|kelvin)": Unit("degC", 1, 273.15),
    "mm|mm(/d|/day|d-1|day-1)|kgm-2": Unit("mm"),
    "kgm-2s-1|kg/m2/s|mm/s|mms-1": Unit("mm", 86400),
    "cm": Unit("mm", 10),
    "in|inch|inches|ind-1": Unit("mm", 25.4),
    "m/s|ms-1": Unit("m s-1"),
    "km/h|kmh-1": Unit("m s-1", 1 / 3.6),
    "kn|kts?|knots?": Unit("m s-1", 1852 / 3600),
    "mph|mp/h": Unit("m s-1", 0.44704),
    "m[3³]/s|m3s-1": Unit("m3 s-1"),
    "cfs|ft[3³]/s|ft3s-1": Unit("m3 s-1", 0.3048**3),
    "hpa|mb|mbar": Unit("hPa"),
    "pa": Unit("hPa", 0.01),
    "%|percent": Unit("%"),
    "h|hours?": Unit("h"),
    "min|minutes": Unit("h", 1 / 60),
}


def known(spelling: str) -> Unit:
    """An unknown unit is its own usual one."""
    plain = re.sub(r"[\s_.^*]", "", spelling.lower())
    return next((x for form, x in _KNOWN.items() if re.fullmatch(form, plain)), Unit(spelling))


@functools.cache
def _registry() -> Any:
    """Pint takes half a second to load, and most runs convert nothing."""
    return importlib.import_module("pint").UnitRegistry()


def convert(values: np.ndarray, source: str, target: str) -> np.ndarray | None:
    """From one unit to another; None if either is unknown, or they measure different things."""
    first, second = known(source), known(target)
    values = first.factor * (values - first.zero)
    if first.usual != second.usual:
        # CF writes powers without a sign, as in m s-1.
        ends = [re.sub(r"(?<=[a-zA-Z])(-?\d)", r"**\1", x.usual) for x in (first, second)]
        try:
            values = _registry().Quantity(values, ends[0]).m_as(ends[1])
        except Exception:  # Pint's parser raises errors of many kinds.
            return None
    return values / second.factor + second.zero


def tidied(values: np.ndarray) -> np.ndarray:
    """Without the noise of floating point, so that 0.1 + 0.2 ties with 0.3 in any unit."""
    largest = np.fmax.reduce(np.abs(values), initial=0) or 1
    return np.round(values, max(10, 8 - int(np.floor(np.log10(largest)))))


def in_usual(series: Series) -> Series:
    """In degC, mm, m s-1 and the like."""
    unit = known(series.units)
    if unit == Unit(unit.usual):
        return series._replace(units=unit.usual)
    return series._replace(value=tidied(unit.factor * (series.value - unit.zero)), units=unit.usual)


def in_metres(elevations: np.ndarray, unit: str) -> np.ndarray:
    """From "m" or "ft". No land lies as low as a missing-value code, nor as high."""
    metres = np.round(elevations * (0.3048 if unit == "ft" else 1), 3)
    return np.where((elevations > -999) & (metres < 9000), metres, np.nan)


def unify(series: Sequence[Series]) -> tuple[Sequence[Series], str]:
    """One field's series, converted if their files state different units; and the unit, if known."""
    stated = sorted({part.units for part in series} - {""})
    units = {known(x) for x in stated}
    if len(units) <= 1:
        return series, "".join(stated[:1])
    said = f"The files give {series[0].field} in different units ({some(stated)})"
    if len(usual := {unit.usual for unit in units}) > 1:
        warn(f"{said}; none was converted.")
        return series, ""
    warn(f"{said}; those were converted to {min(usual)}.")
    return [in_usual(part) for part in series], min(usual)
