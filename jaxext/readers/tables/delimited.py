"""From text to cells: finding the header and the separator, and skipping what is not a row."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Table
from jaxext.readers.tables import columns
from jaxext.stations.dataset import MAX_CELLS

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SEARCHED_LINES = 300
_RULE = re.compile(r"\s*-{2,}[-\s]*")
_COMMENT = re.compile(r"\s*(#+|%|//)\s*")


def _rows(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)


def _clean(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def header_score(cells: Sequence[str], options: Options) -> int:
    """How much a row looks like a header: the number of names in it that mean something."""
    known = {name for names in columns.ROLES.values() for name in names}
    known |= {columns.key(n) for n in (*options.columns.values(), *(options.fields or ()))}
    return len({columns.key(cell) for cell in cells[:5000] if len(cell) < 200} & known)


def _find_header(name: str, lines: list[str], options: Options) -> tuple[int, str]:
    """The header's line and the separator: the best-named line that is as wide as the data."""
    candidates = []
    data = [line for line in lines if line.strip(" \t,;") and not _COMMENT.match(line)][-30:]
    for rank, separator in enumerate(_SEPARATORS):
        widths = collections.Counter(len(next(_rows([line], separator))) for line in data)
        width = max(widths, key=lambda w: widths[w] * (w > 1), default=0)
        for i, line in enumerate(lines):
            cells = _clean(
                next(
                    _rows([_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line], separator),
                    [],
                )
            )
            if sum(map(bool, cells)) > 1:
                ruled = separator == " " and bool(_RULE.fullmatch("".join(lines[i + 1 : i + 2])))
                fits, score = ruled or len(cells) == width, header_score(cells, options)
                if fits or score > 1:
                    plain = not _COMMENT.match(line)
                    candidates.append((2 * score + 3 * fits, plain, -rank, -i, separator))
    if not candidates:
        raise InputError(f"{name} is not a table: no line has two or more columns like the rest.")
    *_, line_number, separator = max(candidates)
    return -line_number, separator


def _numbered(lines: Iterator[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    reader = _rows(lines, separator)
    for row in reader:
        yield first + reader.line_num, row


def _fixed_width(lines: Iterable[str], rule: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Rows of a table whose header is underlined, column by column."""
    starts = [dashes.start() for dashes in re.finditer("-+", rule)]
    for number, line in enumerate(lines, first + 1):
        if not _RULE.fullmatch(line):
            yield number, [line[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]


def collect(
    name: str, header: list[str], rows: Iterable[tuple[int, list[str]]], *, pad: bool
) -> pd.DataFrame:
    """Rows as a frame, less blank ones, comments, rules, and repeats of the header."""
    width, short, frames = len(header), [], []

    def kept() -> Iterator[list[object]]:
        for number, raw in rows:
            row = _clean(raw)
            if not any(row) or row == header or (row[0][:1] in "#-" and _is_remark(row, width)):
                continue
            if any(row[width:]) or (len(row) < width and not pad):
                raise InputError(
                    f"{name}, line {number}: there are {len(row)} cells, but {width} columns in "
                    "the header. Quote cells that hold the separator, and mark missing values "
                    "with NA."
                )
            if 1 < len(row) < width:
                short.append(number)
            yield [number, *row[:width], *[""] * (width - len(row))]

    stream, size = kept(), 0
    while block := list(itertools.islice(stream, 1 + 500_000 // width)):
        size += len(block) * width
        if size > MAX_CELLS:
            raise InputError(
                f"{name} has over {MAX_CELLS:,} cells, which is the limit. Cut it down."
            )
        frames.append(pd.DataFrame(block).set_index(0))
    if not frames:
        raise InputError(f"{name} has a header but no rows.")
    if short:
        warn(f"{name}: line {some(short)} ended early; the cells left out count as missing.")
    return pd.concat(frames).set_axis(header, axis=1)


def _is_remark(row: list[str], width: int) -> bool:
    """A rule of dashes, or a comment. A full row whose site is named like "#12" is neither."""
    if row[0].startswith("#"):
        return len(row) != width or not re.match(r"#\w", row[0]) or not any(row[1:])
    return all(_RULE.fullmatch(cell) for cell in row)


def parse(name: str, text: str, options: Options) -> Table:
    """The table in a text file."""
    stream = io.StringIO(text)
    head = [line.rstrip("\n") for line in itertools.islice(stream, _SEARCHED_LINES)]
    try:
        at, separator = _find_header(name, head, options)
        title = head[at][comment.end() :] if (comment := _COMMENT.match(head[at])) else head[at]
        rest = itertools.chain((line + "\n" for line in head[at + 1 :]), stream)
        rule = "".join(head[at + 1 : at + 2])
        if separator == " " and _RULE.fullmatch(rule) and " " in rule.strip():
            rows = _fixed_width(itertools.chain([head[at]], rest), rule, at)
        else:
            rows = _numbered(itertools.chain([title + "\n"], rest), separator, at)
        header = _clean(next(rows)[1])
        while not header[-1]:
            header.pop()
        cells = collect(name, header, rows, pad=separator != " ")
    except csv.Error as error:
        raise InputError(
            f"{name} is not a well-formed table ({error}). Is a quote unclosed?"
        ) from error
    return Table(name, cells, "\n".join(head[:at]))
