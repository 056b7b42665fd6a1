"""Sentences, labelled figures and tables, as text or as HTML. Names from the data are never markup."""

import datetime
import html
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from jaxext.spelling import as_written

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# Styles are inline, since notebooks and sites differ in what they keep of a style sheet.
_CELL = "padding: 0.1em 0.7em; border-bottom: 1px solid #8884; text-align: "
_BOX = "font-size: 0.9em; border-left: 3px solid #8886; padding-left: 1em; overflow-x: auto"


class Table(NamedTuple):
    """A DataFrame or its rows, under any title. Empty columns are left out."""

    title: str
    rows: Any


# A paragraph, some figures by their labels, or a table.
Block = str | Mapping[str, str] | Table


def printable(text: str) -> str:
    """Without control characters."""
    return _CONTROL.sub("?", text)


def plain(value: Any) -> Any:
    """What JSON can hold: a DataFrame becomes its rows, and what is not finite becomes None."""
    if hasattr(value, "columns"):
        value = value.astype(object).where(value.notna(), None).to_dict("records")
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, str):
        return as_written(value)
    if isinstance(value, Mapping):
        return {key: plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [plain(x) for x in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return "" if value is None else printable(str(value))


def _columns(table: Table) -> dict[str, tuple[bool, list[str]]]:
    """By name: whether a column is of text, and its cells."""
    rows = plain(table.rows)
    every = {
        printable(k): (isinstance(x, str), [_cell(row[k]) for row in rows])
        for k, x in (rows[0] if rows else {}).items()
    }
    return {name: column for name, column in every.items() if any(column[1])}


def _table_as_text(table: Table) -> str:
    """It is never cut to fit a terminal."""
    shown, columns = (
        rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False),
        _columns(table),
    )
    for name, (is_text, _) in columns.items():
        shown.add_column(Text(name), justify="left" if is_text else "right")
    for row in zip(*(cells for _, cells in columns.values()), strict=True):
        shown.add_row(*map(Text, row))
    Console(
        file=(text := io.StringIO()), width=10_000, force_jupyter=False, color_system=None
    ).print(shown)
    lines = (line.rstrip().replace("\u2500", "-") for line in text.getvalue().splitlines())
    return "\n".join(["", *filter(None, [table.title]), *lines])


def as_text(blocks: Iterable[Block], spell: Callable[[str], str]) -> str:
    """``spell`` names any options in a sentence as its reader knows them."""
    lines = []
    for block in blocks:
        if isinstance(block, Table):
            lines.append(_table_as_text(block._replace(title=spell(block.title))))
        elif isinstance(block, str):
            lines.append(spell(block))
        else:
            lines += ["", *(f"{name and name + ':':<20} {text}" for name, text in block.items())]
    return printable("\n".join(lines))


def _element(tag: str, text: str, is_left: bool = False) -> str:
    style = _CELL + ("left" if is_left else "right") if tag in ("th", "td") else "margin: 0.3em 0"
    return f'<{tag} style="{style}">{html.escape(printable(text))}</{tag}>'


def _rows_as_html(rows: Iterable[Iterable[str]]) -> str:
    return f"<table>{''.join('<tr>' + ''.join(row) + '</tr>' for row in rows)}</table>"


def _as_html(block: Block, spell: Callable[[str], str]) -> Iterator[str]:
    if isinstance(block, Table):
        columns = [
            [_element("th", k, left), *(_element("td", x, left) for x in cells)]
            for k, (left, cells) in _columns(block).items()
        ]
        yield f"<p>{_element('b', spell(block.title))}</p>{_rows_as_html(zip(*columns, strict=True))}"
    elif not isinstance(block, str):
        yield _rows_as_html(
            (_element("th", k, True), _element("td", x, True)) for k, x in block.items()
        )
    elif block:
        yield _element("p", spell(block))


def as_html(blocks: Iterable[Block], spell: Callable[[str], str]) -> str:
    """The same for a notebook, which is told to read no formula into a dollar sign."""
    parts = "".join(part for block in blocks for part in _as_html(block, spell))
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{_BOX}">{parts}</div>'
