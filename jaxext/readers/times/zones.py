"""Time zones: reading their names, and moving times into one."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from jaxext.errors import InputError

OFFSET = r"Z|(?:UTC|GMT)(?:[+-]\d\d?(?::?\d\d)?)?|[+-]\d\d?(?::?\d\d)?"


def seconds(offset: str) -> int:
    """East of Greenwich, from text that matches ``OFFSET``."""
    match = re.search(r"([+-])(\d\d??)(?::?(\d\d))?$", offset)
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0)) if match else 0


def named(name: str) -> datetime.tzinfo:
    """From a name such as Europe/London, or an offset such as +01:00."""
    try:
        if re.fullmatch(OFFSET, name, re.I):
            return datetime.timezone(datetime.timedelta(seconds=seconds(name)))
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--time-zone takes a name such as Europe/London or an offset such as +01:00, not {name!r}."
        ) from None


def local(
    times: np.ndarray, offsets: np.ndarray | float, zone: datetime.tzinfo | None
) -> np.ndarray:
    """Times as a zone's clocks show them. Those with no offset (NaN), or with no zone, stay."""
    if zone is None:
        return times
    instants = pd.DatetimeIndex(times - np.nan_to_num(offsets).astype("m8[s]"), tz="UTC")
    moved = instants.tz_convert(zone).tz_localize(None).to_numpy("M8[s]")
    return np.where(np.isnan(offsets), times, moved)
