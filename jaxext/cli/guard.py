"""What is checked before any command starts its work: its counts, and where it will write.

A command marks each output with ``Writes``. Any other argument that names a file or folder is an input.
"""

import dataclasses
import inspect
import os
import typing
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from jaxext.errors import InputError
from jaxext.files import check_not_input, check_writable, with_columns
from jaxext.limits import MOST


@dataclasses.dataclass(frozen=True)
class Writes:
    """Marks an argument as an output.

    Attributes:
        endings: those that suit its content; none for a folder.
        inside: gives the names of the files that a folder gets.
        may_replace: the one input that it may be, by the argument's name.
    """

    endings: Sequence[str] = ()
    inside: Callable[[], Sequence[str]] = tuple
    may_replace: str = ""


FIT = Writes((".nc",))
TABLE = Writes((".csv",))
FitFile = Annotated[Path | None, FIT]
TableFile = Annotated[Path | None, TABLE]
PageFile = Annotated[Path | None, Writes((".html", ".htm"))]
FigureFile = Annotated[Path | None, Writes((".png", ".svg", ".pdf"))]
DatasetFile = Annotated[Path, Writes((".nc", ".csv"))]


def _arguments(owner: Any, values: dict[str, Any]) -> Iterator[tuple[str, Any, Writes | None]]:
    """The name, value and any mark of each argument that is set, with groups of options opened."""
    hints = typing.get_type_hints(owner, include_extras=True)
    for name, value in values.items():
        marks = [x for x in getattr(hints[name], "__metadata__", ()) if isinstance(x, Writes)]
        if dataclasses.is_dataclass(value):
            yield from _arguments(type(value), vars(value))
        elif value is not None:
            yield name, value, marks[0] if marks else None


def _named_paths(value: Any) -> Iterator[Path | str]:
    """What an argument may read: a path, or text such as FILE and FIELD=FILE."""

    def is_file(text: str) -> bool:
        return os.path.isfile(with_columns(text)[0])  # noqa: PTH113

    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, Path):
            yield item
        elif isinstance(item, str):
            yield from (x for x in (item, item.rpartition("=")[2]) if is_file(x))


def _check_distinct(files: list[tuple[str, Path]], folders: list[tuple[str, Path]]) -> None:
    # Some disks take A.nc and a.nc for one file.
    taken = {
        str(path).casefold(): option
        for option, folder in folders
        for path in (folder.resolve(), *folder.resolve().parents)
    }
    for option, path in files:
        if other := taken.get(key := str(path.resolve()).casefold()):
            raise InputError(f"{other} and {option} both write {path}. Give each its own file.")
        taken[key] = option


def check(command: Callable[..., Any], bound: inspect.BoundArguments) -> None:
    """Refuse a count past its limit, and an output that cannot be written or would replace another file."""
    bound.apply_defaults()
    arguments = list(_arguments(command, bound.arguments))
    files, folders = list[tuple[str, Path]](), list[tuple[str, Path]]()
    for name, value, mark in arguments:
        option = f"--{name.replace('_', '-')}"
        if name in MOST and isinstance(value, int) and value > MOST[name]:
            raise InputError(f"{option} is {value:,}, and the limit is {MOST[name]:,}.")
        if mark is None:
            continue
        own = [value] if mark.endings else [value / x for x in mark.inside()]
        others = [x for key, x, output in arguments if not output and key != mark.may_replace]
        for path in own:
            check_not_input(path, [x for each in others for x in _named_paths(each)], option)
        if mark.endings and value.suffix.lower() not in mark.endings:
            raise InputError(
                f"{option} must end in {' or '.join(mark.endings)}, but it is {value}."
            )
        if not mark.endings and value.exists() and not value.is_dir():
            raise InputError(f"{option} names a folder, but {value} is a file.")
        files += [(option, path) for path in own]
        folders += [] if mark.endings else [(option, value)]
    _check_distinct(files, folders)
    for _, path in files:
        if any(path.parent.resolve() == folder.resolve() for _, folder in folders):
            path.parent.mkdir(parents=True, exist_ok=True)
        check_writable(path)
