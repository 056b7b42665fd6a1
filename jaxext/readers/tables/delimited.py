"""The table in a text file."""

import csv
import re
from collections.abc import Iterator

import pandas as pd

from jaxext.errors import InputError
from jaxext.readers.options import Options
from jaxext.readers.parsed import NoRecords, Table
from jaxext.readers.tables import blocks, header, rows
from jaxext.readers.text import Text
from jaxext.spelling import as_written


def _fixed_width(text: Text, at: int) -> Iterator[tuple[int, list[str]]]:
    """The header and rows of a table whose header is underlined, column by column."""
    starts = [dashes.start() for dashes in re.finditer("-+", text.head[at + 1])]
    for number, line in text.lines().items():
        if number > at and not header.RULE.fullmatch(line):
            yield number, [line[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]


def _names(source: str, cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    if not names:
        raise NoRecords(f"{source} has no header. Add a first line that names the columns.")
    return names


def _cells(text: Text, found: header.Header, options: Options) -> pd.DataFrame:
    at, rule = found.line, "".join(text.head[found.line + 1 : found.line + 2])
    if found.separator == " " and header.RULE.fullmatch(rule) and " " in rule.strip():
        lines = _fixed_width(text, at)
        return rows.collect(text.name, _names(text.name, next(lines, (0, []))[1]), lines, pad=False)
    below = [header.uncommented(text.head[at]), *text.head[at + 1 :]]
    reader = header.split((f"{line}\n" for line in below), found.separator)
    shape = blocks.Shape(text.name, _names(text.name, next(reader)), found.separator)
    used = at + reader.line_num
    start = sum(len(line.encode()) + 1 for line in text.head[:used])
    return blocks.read(shape, text.raw, range(start, len(text.raw)), used + 1, options)


def _is_prose(text: Text, found: header.Header) -> bool:
    """Whether under half of the lines below the header are as wide as it and hold a number."""
    lines = [x for x in text.head[found.line + 1 :] if x.strip() and header.uncommented(x) == x]
    width = len(next(header.split([header.uncommented(text.head[found.line])], found.separator)))
    split: Iterator[list[str]] = (next(header.split([line], found.separator), []) for line in lines)
    alike = sum(
        abs(len(row) - width) <= 1 and any(header.NUMBER.fullmatch(x.strip()) for x in row)
        for row in split
    )
    return 2 * alike < len(lines)


def parse(text: Text, options: Options) -> Table:
    """With the header and the separator found, and all that is not a row skipped."""
    prose = True
    try:
        found = header.find(text.name, text.head, options)
        prose = _is_prose(text, found)
        cells = _cells(text, found, options)
    except csv.Error as error:
        raise (NoRecords if prose else InputError)(
            f"{text.name} is not a well-formed table ({error}). Is a quote unclosed?"
        ) from error
    except InputError as error:
        if prose:
            raise NoRecords(as_written(error)) from error
        raise
    if cells.empty:
        raise NoRecords(f"{text.name} has a header but no rows.")
    return Table(text.name, cells, "\n".join(text.head[: found.line]))
