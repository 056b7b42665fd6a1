"""The agencies' formats. Each file here is found by itself, and has one or both of two functions.

``read_text(text, options)`` is for files that are no plain table, and ``read_table(table, options)``
for those that are. Each gives a ``Content``, or None for a file that is not its own.
"""

import functools
import importlib
import pkgutil
from collections.abc import Callable

from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Table
from jaxext.readers.text import Text


@functools.cache
def _readers(function: str) -> list[Callable[..., Content | None]]:
    modules = (
        importlib.import_module(f"{__name__}.{x.name}") for x in pkgutil.iter_modules(__path__)
    )
    return [getattr(module, function) for module in modules if hasattr(module, function)]


def read_text(text: Text, options: Options) -> Content | None:
    """What the first format that knows the text makes of it."""
    return next(filter(None, (read(text, options) for read in _readers("read_text"))), None)


def read_table(table: Table, options: Options) -> Content | None:
    """The same for a table."""
    return next(filter(None, (read(table, options) for read in _readers("read_table"))), None)
