"""Dates and months."""

from collections.abc import Sequence

import numpy as np

from jaxext.errors import InputError
from jaxext.messages import some


def month_of(times: np.ndarray) -> np.ndarray:
    """Months, from 1 to 12."""
    return times.astype("M8[M]").astype(int) % 12 + 1


def check_months(months: Sequence[int]) -> None:
    """Refuse month numbers that do not exist."""
    if not len(months) or not set(months) <= set(range(1, 13)):
        raise InputError(f"Months are numbers from 1 to 12, not {some(months) or 'nothing'}.")
