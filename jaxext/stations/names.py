"""Names of sites: which spellings are one name."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

_INVISIBLE = re.compile("[\x00\u00ad\u200b\u2060\ufeff]")
_MOST_COMMAS = 8


def clean(value: object) -> str:
    """A site's name as text, with every run of spaces, of whatever kind, as one plain space."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float):
        value = "" if np.isnan(value) else int(value) if value.is_integer() else value
    if value is None or value is pd.NA:
        return ""
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", str(value))).split())


def bare(name: str) -> str:
    """A name without its case, or an id without its leading zeros."""
    return name.lstrip("0") or "0" if name.isdigit() else name.casefold()


def _loose(name: str) -> str:
    return bare(re.sub(" ?, ?", ",", clean(name)))


def match(asked: Sequence[str], present: Iterable[str], join: bool = True) -> list[str]:
    """The sites that some names mean. Those that mean none are left as they are.

    With ``join``, a list that was split at its commas is joined again wherever that makes a site's name.
    """
    exact, loose = set(present), dict[str, list[str]]()
    for name in exact:
        loose.setdefault(_loose(name), []).append(name)
    found, start = [], 0
    while start < len(asked):
        for end in range(min(len(asked), start + (_MOST_COMMAS if join else 1)), start, -1):
            name = ",".join(asked[start:end])
            if len(sites := [name] if name in exact else loose.get(_loose(name), [])) == 1:
                name = sites[0]
                break
        found.append(name)
        start = end
    return list(dict.fromkeys(found))


def of_place(lon: float, lat: float) -> str:
    """A name for a place that has none, such as 45.25N_10.5E."""
    east, north = round((lon + 180) % 360 - 180, 4), round(lat, 4)
    return f"{abs(north):.8g}{'S' if north < 0 else 'N'}_{abs(east):.8g}{'W' if east < 0 else 'E'}"
