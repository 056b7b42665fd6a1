"""From the text of an option to lists and named values."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxext.errors import InputError

T = TypeVar("T")


def split(text: str | None, option: str, kind: Callable[[str], T]) -> list[T] | None:
    """A comma-separated list."""
    try:
        return None if text is None else [kind(part.strip()) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {text!r}.") from None


def span(text: str | None, option: str) -> tuple[int, int] | None:
    """FIRST-LAST, in years."""
    if text is None:
        return None
    first, _, last = text.partition("-")
    try:
        return int(first), int(last)
    except ValueError:
        raise InputError(f"{option} takes two years, such as 1825-1984, not {text!r}.") from None


def assignments(items: Sequence[str], option: str) -> dict[str, str]:
    """NAME=VALUE pairs."""
    pairs = [item.rpartition("=") for item in items]
    for item, (name, _, value) in zip(items, pairs, strict=True):
        if not name.strip() or not value.strip():
            raise InputError(f"{option} takes NAME=VALUE, not {item!r}.")
    found = {name.strip(): value.strip() for name, _, value in pairs}
    if len(found) < len(pairs):
        raise InputError(f"{option} names the same thing twice: {', '.join(items)}.")
    return found


def thresholds(items: Sequence[str], option: str) -> dict[str, str | None]:
    """NAME=VALUE pairs, or names alone, which have no value."""
    found = assignments([x if "=" in x else f"{x}=none" for x in items], option)
    return {name: None if name in map(str.strip, items) else x for name, x in found.items()}


def numbers_by_name(items: Sequence[str], option: str) -> dict[str, Any]:
    """NAME=VALUE[,VALUE] pairs."""
    return {name: split(value, option, float) for name, value in assignments(items, option).items()}


def ranges(items: Sequence[str], option: str) -> dict[str, Any]:
    """NAME=LOW,HIGH pairs, where a blank end is open; or NAME=none."""
    return {
        name: None
        if x.lower() == "none"
        else split(x, option, lambda end: float(end) if end else None)
        for name, x in assignments(items, option).items()
    }


def grid(text: str | None) -> list[int] | None:
    """The size of a grid, such as 100 or 80x120."""
    return split(text and text.replace("x", ","), "--grid", int)


def years(text: str, option: str) -> list[int]:
    """Years, and spans of them."""
    try:
        spans = [[int(year) for year in part.split("-", 1)] for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} takes years such as 2020, 2018,2020 or 2010-2024, not {text!r}."
        ) from None
    return sorted(
        {year for span in spans for year in range(span[0], min(span[-1], span[0] + 200) + 1)}
    )
