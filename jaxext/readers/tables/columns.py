"""Recognising columns by their names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from jaxext.errors import InputError

# For each role, the usual names, best first.
_NAMES = {
    "site": "site station siteid stationid staid stn stnid id wbanno stationcode sitecode "
    "stationnumber location locationid stationname sitename staname name siteno stationno "
    "sitenumber stationsid gaugeid monitoringlocationid",
    "time": "date time datetime timestamp lstdate obsdate datum fecha yyyymmdd replicate rep day t",
    "lon": "lon longitude long lng",
    "lat": "lat latitude",
    "x": "x easting",
    "y": "y northing",
    "year": "year yyyy yr",
    "month": "month mm mo",
    "day": "day dd dy",
}
# These play their role only where the table needs it. Elsewhere they may be fields.
_SPARE_NAMES = {
    "yday": "yday doy dayofyear jday julianday julian",
    "hour": "hour hh hr time timeofday",
    "variable": "variable parameter element datatype var param variablename parametername "
    "parametercode pollutant field measure",
    "value": "value val datavalue measurement result",
    "unit": "unit units unitofmeasure",
}
ROLES = {role: names.split() for role, names in (_NAMES | _SPARE_NAMES).items()}
USUAL = {name for role in _NAMES for name in ROLES[role]}
_NOT_FIELDS = {"", "index", "elevation", "elev", "altitude", "alt", "height", "hght", "souid"}
_ELEVATION = re.compile(
    "(?:stations?|site)?(?:elevation|elev|altitude|alt|hght|hoehe|orog)(|m|ma?sl|ft|feet|va)"
)
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def key(name: object) -> str:
    """A name without its case, punctuation and unit: ``Station ID`` becomes ``stationid``."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", unicodedata.normalize("NFKC", str(name)))).casefold()


def unit(name: str) -> str:
    """The unit in a name such as ``tmax (degC)``."""
    match = _UNIT.search(name)
    return match[1] if match else ""


def without_unit(name: str) -> str:
    """``tmax`` from ``tmax (degC)``."""
    return _UNIT.sub("", name).rstrip() or name


def match(wanted: str, names: Sequence[str], source: str) -> str | None:
    """The column that ``wanted`` names: exactly, or else apart from case and punctuation."""
    plain = key(wanted)
    found = [n for n in names if n == wanted] or [n for n in names if plain and key(n) == plain]
    if len(found) > 1:
        raise InputError(f"{source} has {len(found)} columns named {wanted!r}. Rename all but one.")
    return found[0] if found else None


def _settle_dates(roles: dict[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """Keep either the time column or the parts of a date."""
    parts, time = {"year", "month", "day", "yday"}, key(roles.get("time", ""))
    if "year" in roles and "time" not in given and time in ("", "day"):
        if "month" not in roles and "day" in roles:
            roles.setdefault("yday", roles.pop("day"))
        return {role: name for role, name in roles.items() if role != "time"}
    if {"year", "month", "day"} <= set(roles):
        # Beside the parts of a date, "time" is the clock.
        clock = time == "time" and "time" not in given
        return {role: name for role, name in roles.items() if role != "time" or not clock}
    return {role: name for role, name in roles.items() if role not in parts}


def find_roles(
    names: Sequence[str], given: Mapping[str, str], source: str, fields: Iterable[str] = ()
) -> dict[str, str]:
    """Which column plays which role. Names in ``given`` count where the table has them."""
    roles = {r: column for r, name in given.items() if (column := match(name, names, source))}
    free = {key(name) for name in names} - {key(name) for name in (*roles.values(), *fields)}
    for role, usual in ROLES.items():
        if role not in roles and (name := next((x for x in usual if x in free), None)):
            alike = [n for n in names if key(n) == name]
            if role not in _SPARE_NAMES or len(alike) == 1:
                roles[role] = match(name, alike, source) or name
    roles = _settle_dates(roles, given)
    if roles.get("hour", "") == roles.get("time"):
        del roles["hour"]
    if not {"variable", "value"} <= set(roles):
        roles = {r: name for r, name in roles.items() if r not in ("variable", "value", "unit")}
    return roles


def axes(roles: Mapping[str, str], given: Mapping[str, str] = {}) -> tuple[str, str] | None:
    """The pair of coordinates that a table has: degrees, unless the user named planar columns."""
    pairs = [("x", "y"), ("lon", "lat")] if "x" in given else [("lon", "lat"), ("x", "y")]
    return next((pair for pair in pairs if set(pair) <= set(roles)), None)


def elevation_unit(name: str) -> str | None:
    """The unit of a column that holds the sites' elevation; None for any other column."""
    if not (match := _ELEVATION.fullmatch(key(name))):
        return None
    # The US Geological Survey's alt_va is in feet.
    return "ft" if match[1] in ("ft", "feet", "va") or key(unit(name)) in ("ft", "feet") else "m"


def could_be_field(name: str) -> bool:
    """False for row numbers, heights, second names of a site, and the like."""
    known = (_NOT_FIELDS | USUAL) - {"t"}
    return key(name) not in known and not key(name).startswith("unnamed")
