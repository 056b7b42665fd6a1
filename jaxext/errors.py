"""The errors and warnings that jaxext raises on purpose."""

import numbers
from collections.abc import Iterable
from typing import Any

from jaxext.limits import MOST_LISTED
from jaxext.spelling import Message


class _Spelled(Exception):
    """``options`` has the names of the arguments that it is about."""

    def __init__(self, text: str = "") -> None:
        message = Message(text)
        super().__init__(str(message))
        self.written, self.options = message.written, message.options


class InputError(_Spelled, ValueError):
    """Data or settings that cannot be used. The message names the cause and the way out.

    Attributes:
        options: the names of the arguments that it is about.
    """


class UnknownOption(InputError, TypeError):
    """An argument that the function does not have."""


class DataWarning(_Spelled, UserWarning):
    """Something in the data that deserves a look, but does not stop the analysis."""


class MisfitWarning(_Spelled, UserWarning):
    """A fit whose tail dependence is further from the data's than sampling noise explains."""


class ConvergenceWarning(_Spelled, UserWarning):
    """A fit whose draws should not be trusted yet."""


def whole(name: str, value: Any, least: int, most: int) -> int:
    """A setting that must be a whole number within its limits."""
    if not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {value:,}, and the limit is {most:,}.")
    return int(value)


def listed(plural: str, values: Any) -> list[float]:
    """One number or a list of them, within the limit on its length."""
    items = (
        list(values) if isinstance(values, Iterable) and getattr(values, "ndim", True) else [values]
    )
    whole(f"The number of {plural}", len(items), 0, MOST_LISTED)
    return [float(x) for x in items]


def check_seed(seed: Any) -> int:
    """A seed that NumPy takes. Its own seeds have 128 bits."""
    return whole("The seed", seed, 0, 2**128)
