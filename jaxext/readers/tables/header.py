"""Finding a text table's separator and the line that names its columns."""

import collections
import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jaxext.readers.options import Options
from jaxext.readers.parsed import NoRecords
from jaxext.readers.tables import columns

RULE = re.compile(r"\s*-{2,}[-\s]*")
NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,:/-]*")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#+|%|//)\s*")


class Header(NamedTuple):
    """Ordered so that the best is the largest. It ``fits`` if it is as wide as the data."""

    merit: int
    plain: bool
    preference: tuple[int, int]
    line: int
    separator: str
    fits: bool
    names: int


def split(lines: Iterable[str], separator: str) -> Any:
    """A reader of the lines' cells."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)


def uncommented(line: str) -> str:
    """A line without its comment mark."""
    return line[mark.end() :] if (mark := _COMMENT.match(line)) else line


def score(cells: Sequence[str], options: Options) -> int:
    """How much a row looks like a header: the number of names in it that mean something."""
    asked = {columns.key(n) for n in (*options.columns.values(), *(options.fields or ()))}
    words = {x for x in cells[:5000] if len(x) < 200 and not NUMBER.fullmatch(x)}
    return len(set(map(columns.key, words)) & (columns.USUAL | asked))


def _best(lines: list[str], data: list[str], separator: str, options: Options) -> Header | None:
    widths = collections.Counter(len(next(split([line], separator))) for line in data)
    width, found = max(widths, key=lambda w: widths[w] * (w > 1), default=0), []
    for i, line in enumerate(lines):
        cells = [cell.strip() for cell in next(split([uncommented(line)], separator), [])]
        if sum(map(bool, cells)) > 1:
            ruled = separator == " " and bool(RULE.fullmatch("".join(lines[i + 1 : i + 2])))
            fits, names = ruled or len(cells) == width, score(cells, options)
            if fits or names > 1:
                order = (-_SEPARATORS.index(separator), -i)
                plain = not _COMMENT.match(line)
                found.append(Header(2 * names + 3 * fits, plain, order, i, separator, fits, names))
    return max(found, default=None)


def find(name: str, lines: list[str], options: Options) -> Header:
    """The best-named line that is as wide as the data."""
    data = [line for line in lines if line.strip(" \t,;") and not _COMMENT.match(line)][-30:]
    found = [x for separator in _SEPARATORS if (x := _best(lines, data, separator, options))]
    if not found:
        raise NoRecords(f"{name} is not a table: no line has two or more columns like the rest.")
    # Split at its blanks, a sentence above the table may hold more of the names than the header does.
    marked = [x for x in found if x.separator != " " and x.fits and x.names]
    return max([x for x in found if x.separator != " " or x.fits or not marked])
