"""Recognising columns by their names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from jaxext.errors import InputError
from jaxext.messages import some

# For each role, the usual names, best first.
_NAMES = {
    "site": "site station siteid stationid staid stn stnid id wbanno stationcode sitecode "
    "stationnumber location locationid stationname sitename staname name",
    "time": "date time datetime timestamp lstdate obsdate datum fecha yyyymmdd replicate rep day t",
    "lon": "lon longitude long lng",
    "lat": "lat latitude",
    "x": "x easting",
    "y": "y northing",
    "year": "year yyyy yr",
    "month": "month mm mo",
    "day": "day dd dy",
}
ROLES = {role: names.split() for role, names in _NAMES.items()}
_NOT_FIELDS = {"", "index", "elevation", "elev", "altitude", "alt", "height", "hght", "souid"}
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def key(name: object) -> str:
    """A name without its case, punctuation and unit: ``Station ID`` becomes ``stationid``."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", unicodedata.normalize("NFKC", str(name)))).casefold()


def unit(name: str) -> str:
    """The unit in a name such as ``tmax (degC)``."""
    match = _UNIT.search(name)
    return match[1] if match else ""


def without_unit(name: str) -> str:
    """``tmax`` from ``tmax (degC)``."""
    return _UNIT.sub("", name) or name


def match(wanted: str, names: Sequence[str], source: str) -> str | None:
    """The column that ``wanted`` names: exactly, or else apart from case and punctuation."""
    found = [n for n in names if n == wanted] or [n for n in names if key(n) == key(wanted) != ""]
    if len(found) > 1:
        raise InputError(f"{source} has {len(found)} columns named {wanted!r}. Rename all but one.")
    return found[0] if found else None


def find_roles(
    names: Sequence[str], given: Mapping[str, str], source: str, fields: Iterable[str] = ()
) -> dict[str, str]:
    """Which column plays which role. Names in ``given`` count where the table has them."""
    roles = {r: column for r, name in given.items() if (column := match(name, names, source))}
    taken = {key(name) for name in (*roles.values(), *fields)}
    for role, usual in ROLES.items():
        found = (match(name, names, source) for name in usual if name not in taken)
        if role not in roles and (column := next(filter(None, found), None)):
            roles[role] = column
    if {"year", "month", "day"} <= set(roles):
        if "time" not in given and key(roles.get("time", "")) == "day":
            del roles["time"]
    else:
        roles = {role: name for role, name in roles.items() if role not in ("year", "month", "day")}
    return roles


def axes(roles: Mapping[str, str], given: Mapping[str, str] = {}) -> tuple[str, str] | None:
    """The pair of coordinates that a table has: degrees, unless the user named planar columns."""
    pairs = [("x", "y"), ("lon", "lat")] if "x" in given else [("lon", "lat"), ("x", "y")]
    return next((pair for pair in pairs if set(pair) <= set(roles)), None)


def could_be_field(name: str) -> bool:
    """False for row numbers, heights, second names of a site, and the like."""
    known = {n for role in ROLES for n in ROLES[role]} - {"t"}
    return key(name) not in _NOT_FIELDS | known and not key(name).startswith("unnamed")


def no_such_field(field: str, names: Sequence[str], source: str) -> InputError:
    """The error for a field that is not there."""
    return InputError(f"{source} has no field {field!r}. It has: {some(names, 30)}. Set --fields.")
