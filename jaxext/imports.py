"""Dependencies that load late: the slow ones, and the optional ones."""

import functools
import importlib
import warnings
from typing import Any

from jaxext.errors import InputError


@functools.cache
def arviz() -> Any:
    """ArviZ, without the notice of its own refactoring."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="arviz")
        warnings.simplefilter("ignore", DeprecationWarning)
        return importlib.import_module("arviz")


def extra(module: str, name: str, purpose: str) -> Any:
    """A module that comes with one of jaxext's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs jaxext's {name} extra: pip install {package}.") from None
