"""The common fields and units, as a reader who is no meteorologist writes them."""

import re

from jaxext.stations import windows

_FIELDS = {
    "tmax": "maximum temperature",
    "tmin": "minimum temperature",
    "tmean": "temperature",
    "tavg": "temperature",
    "dew_point": "dew point",
    "water_temp": "water temperature",
    "prcp": "precipitation",
    "snow_depth": "snow depth",
    "wind": "wind speed",
    "gust": "gusts",
    "rh_avg": "humidity",
    "rh_max": "maximum humidity",
    "rh_min": "minimum humidity",
    "slp": "sea-level pressure",
    "solar": "solar radiation",
    "discharge": "river flow",
    "peak_discharge": "peak river flow",
    "stage": "river level",
    "peak_stage": "peak river level",
}
_KINDS = {"sum": "total", "mean": "average", "max": "highest", "min": "lowest"}
_DEGREES = re.compile(r"deg(?:rees?)?[ _]?([CF])(?:elsius|ahrenheit)?")
# One factor of a unit in the form of the CF conventions, such as the "s-1" of "m s-1".
_FACTOR = re.compile(r"([A-Za-zµ]+)(?:\^|\*\*)?(-?)([1-3]?)")
_POWERS = {"": "", "1": "", "2": "²", "3": "³"}


def field(name: str, step_noun: str = "day") -> str:
    """Such as "3-day total precipitation" for prcp:sum3. A name of the user's own stays as it is."""
    own, kind, length = windows.parse(name)
    words = _FIELDS.get(own, own)
    if length == 1:
        return words
    return f"{length}-{step_noun} {_KINDS[kind]} {words}"


def unit(spelling: str) -> str:
    """Such as "m³/s" for "m3 s-1". A spelling that is not understood stays as it is."""
    if degrees := _DEGREES.fullmatch(spelling):
        return f"°{degrees[1]}"
    above: list[str] = []
    below: list[str] = []
    for part in spelling.split():
        if not (factor := _FACTOR.fullmatch(part)):
            return spelling
        symbol, minus, power = factor.groups()
        (below if minus else above).append(symbol + _POWERS[power])
    return "/".join([" ".join(above), *below]) if above else spelling


def with_unit(words: str, spelling: str) -> str:
    """Some words, and any unit in brackets after them."""
    return f"{words} ({unit(spelling)})" if spelling else words


def label(name: str, spelling: str, step_noun: str = "day") -> str:
    """A field with any unit, for an axis or a column."""
    return with_unit(field(name, step_noun), spelling)
