"""Warnings about the data, and the lists and times that messages hold."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxext.errors import DataWarning


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Tell the user about something, at the line of theirs that called jaxext."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "jaxext":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def some(names: Sequence[object], most: int = 6) -> str:
    """A list for a message, cut short if it is long."""
    each = (str(name) for name in list(names)[:most])
    shown = ", ".join(x if len(x) <= 60 else f"{x[:15]}...{x[-42:]}" for x in each)
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def show_time(time: Any) -> str:
    """A time for a message."""
    return (
        str(pd.Timestamp(time)).removesuffix(" 00:00:00")
        if isinstance(time, np.datetime64 | pd.Timestamp)
        else str(time)
    )


def amount(x: float) -> str:
    """A number for a message, to three figures, and written out where that is easier to read."""
    return f"{float(f'{x:.3g}'):,.0f}" if 100 <= abs(x) < 1e13 else f"{x:.3g}"


def percent(share: float) -> str:
    """A share for a table, with two figures even where it is small."""
    return f"{share:.1%}" if share >= 0.01 or not share else f"{100 * share:.2g}%"
