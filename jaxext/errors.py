"""The errors and warnings that jaxext raises on purpose."""

import numbers
from typing import Any

from jaxext.spelling import spelled


class _Spelled(Exception):
    def __str__(self) -> str:
        return spelled(super().__str__())


class InputError(_Spelled, ValueError):
    """Data or settings that cannot be used. The message names the cause and the way out."""


class DataWarning(_Spelled, UserWarning):
    """Something in the data that deserves a look, but does not stop the analysis."""


class MisfitWarning(_Spelled, UserWarning):
    """A fit whose tail dependence is further from the data's than sampling noise explains."""


class ConvergenceWarning(_Spelled, UserWarning):
    """A fit whose draws should not be trusted yet."""


def whole(name: str, value: Any, least: int) -> int:
    """A setting that must be a whole number."""
    if not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def check_seed(seed: Any) -> int:
    """A seed that NumPy takes."""
    return whole("The seed", seed, 0)
