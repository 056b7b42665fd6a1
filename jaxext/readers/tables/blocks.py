"""The rows of a large table, by pandas' parser.

It takes a block of lines only if it reads them just as ``rows`` would. Any other block is cut smaller,
and at last goes to ``rows``, which mends it or names the line.
"""

import dataclasses
import io
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.readers.options import Options
from jaxext.readers.parsed import Labels
from jaxext.readers.tables import columns, header, numbers, rows

_SIZES = (1 << 23, 1 << 18)
# The lines at the top that show a table's layout.
_SAMPLE_LINES = 300
_MOST_THREADS = 4
# Before 3.1, pandas' usual conversion is exact only to 15 digits.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.split(".") < ["3", "1"] else {}
_PLAIN = {m: re.compile(rf"[+-]?(0|[1-9]\d*)([{m}]\d*)?([eE][+-]?\d+)?") for m in ".,"}


@dataclasses.dataclass(frozen=True)
class Shape:
    """A table's columns. Those that are ``numeric`` hold plain numbers, with this decimal ``mark``."""

    source: str
    names: list[str]
    separator: str
    numeric: frozenset[int] = frozenset()
    mark: str = "."
    missing: frozenset[str] = frozenset()
    missing_seen: frozenset[str] = frozenset()
    long_numbers: bool = False


def _slowly(shape: Shape, block: bytes, first: int) -> pd.DataFrame:
    reader = header.split(io.StringIO(block.decode()), shape.separator)

    def numbered() -> Iterator[tuple[int, list[str]]]:
        line = first
        for row in reader:
            last = first - 1 + reader.line_num
            # A quoted cell may break its line, but does not hold whole rows.
            if last > line and any(
                "\n" in x and x.count(shape.separator) >= len(shape.names) - 1 for x in row
            ):
                raise InputError(f"{shape.source}, line {line}: a quote is not closed. Correct it.")
            yield last, row
            line = last + 1

    return rows.collect(shape.source, shape.names, numbered(), pad=shape.separator != " ")


def _is_plain(shape: Shape, cells: Iterable[str]) -> bool:
    return all(x in shape.missing or _PLAIN[shape.mark].fullmatch(x) for x in cells)


def _sampled(shape: Shape, sample: pd.DataFrame, options: Options) -> Shape:
    """Ids, times and blank columns stay text, as do all if the decimal mark is in doubt."""
    distinct = pd.unique((cells := sample.to_numpy()).ravel())
    marks = {options.decimal} if options.decimal else numbers.marks(distinct)
    marks = marks or {"."} if shape.separator == "," else marks
    if len(marks) != 1 or shape.separator in marks:
        return shape
    words = numbers.missing_words(options)
    spelled = {f(x) for x in words for f in (str, str.upper, str.title)} | {"NaN"}
    shape = dataclasses.replace(shape, mark=marks.pop(), missing=frozenset(spelled))
    labels = {x for role in ("site", "time", "variable", "hour") for x in columns.ROLES[role]}
    labels |= {columns.key(x) for x in options.columns.values()}
    held = {
        i: set(cells[:, i]) - shape.missing
        for i, x in enumerate(shape.names)
        if i and columns.key(x) not in labels
    }
    numeric = [i for i, filled in held.items() if filled and _is_plain(shape, filled)]
    long_numbers = max(map(len, cells[:, numeric].ravel()), default=0) > 15
    seen = shape.missing & {"", "NA", *distinct}
    return dataclasses.replace(
        shape, numeric=frozenset(numeric), missing_seen=seen, long_numbers=long_numbers
    )


def _whole_rows(shape: Shape, block: bytes, frame: pd.DataFrame) -> bool:
    """Whether each line made one full row. pandas refuses a long line, but pads a short one."""
    width, text = frame.shape[1], [i for i in frame.columns if i not in shape.numeric]
    if len(frame) != block.count(b"\n") + (not block.endswith(b"\n")) or width < len(shape.names):
        return False
    if any(x.strip() for i in frame.columns[len(shape.names) :] for x in frame[i].cat.categories):
        return False
    if shape.separator == " ":
        return b'"' not in block and len(block.split()) == frame.size
    quoted = 0
    for i in text if b'"' in block else ():
        counts = np.array([x.count(shape.separator) for x in frame[i].cat.categories])
        quoted += counts[frame[i].cat.codes].sum() if counts.any() else 0
    return bool(block.count(shape.separator.encode()) - quoted == len(frame) * (width - 1))


def _quickly(shape: Shape, block: bytes, missing: frozenset[str]) -> pd.DataFrame | None:
    if b"\0" in block:
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(block),
            sep=r"\s+" if shape.separator == " " else shape.separator,
            header=None,
            dtype={i: float if i in shape.numeric else object for i in range(len(shape.names) + 1)},
            na_values=dict.fromkeys(shape.numeric, missing),
            keep_default_na=False,
            decimal=shape.mark,
            skipinitialspace=b" " in block,
            skip_blank_lines=False,
            low_memory=False,
            **(_EXACT if shape.long_numbers else {}),
        )
    except ValueError:
        return None
    # Made here, since pandas' own categories would turn the id 007 into a number.
    for i in set(frame.columns) - shape.numeric:
        cells = Labels.of(frame[i].to_numpy())
        text = [x if isinstance(x, str) else None for x in cells.distinct]
        if None in text:
            return None
        frame[i] = pd.Categorical.from_codes(cells.codes, pd.Index(text, object))
    if frame.shape[1] > len(shape.names) + 1 or not _whole_rows(shape, block, frame):
        return None
    openings = (x.strip() for x in frame[0].cat.categories)
    if any(x in ("", shape.names[0]) or x.startswith(("#", "--")) for x in openings):
        return None
    return frame


def _cut(raw: bytes, start: int, end: int, size: int) -> Iterator[slice]:
    """Blocks of whole lines, which end outside quotes if a near line does."""
    while start < end:
        stop = raw.find(b"\n", min(start + size, end - 1), end) + 1 or end
        quotes = raw.count(b'"', start, stop) if raw.find(b'"', start, stop) >= 0 else 0
        for _ in range(_SAMPLE_LINES):
            if quotes % 2 and stop < end:
                last, stop = stop, raw.find(b"\n", stop, end) + 1 or end
                quotes += raw.count(b'"', last, stop)
        yield slice(start, stop)
        start = stop


def _in_small_blocks(shape: Shape, raw: bytes, first: int) -> Iterator[pd.DataFrame]:
    for block in (raw[span] for span in _cut(raw, 0, len(raw), _SIZES[1])):
        tries = (
            _quickly(x, block, shape.missing)
            for x in (shape, dataclasses.replace(shape, numeric=frozenset()))
        )
        if (frame := next((x for x in tries if x is not None), None)) is not None:
            yield frame.set_axis(frame.index + first)
        else:
            yield _slowly(shape, block, first).set_axis(range(len(shape.names)), axis=1)
        first += block.count(b"\n")


def _pieces(shape: Shape, raw: bytes, whole: range, first: int) -> Iterator[pd.DataFrame]:
    def attempt(span: slice) -> pd.DataFrame | None:
        # Each word for "missing" costs time in each column.
        return _quickly(shape, raw[span], shape.missing_seen)

    spans = list(_cut(raw, whole.start, whole.stop, _SIZES[0]))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        frames = pool.map(attempt, spans)
        for span, frame in zip(spans, frames, strict=True):
            if frame is None:
                yield from _in_small_blocks(shape, raw[span], first)
            else:
                frame.index += first
                yield frame
            first += raw.count(b"\n", span.start, span.stop) if frame is None else len(frame)


def _as_floats(shape: Shape, piece: pd.Series) -> np.ndarray | None:
    if piece.dtype.kind == "f":
        return piece.to_numpy()
    cells = Labels.of(piece)
    if not _is_plain(shape, cells.distinct):
        return None
    values = [np.nan if x in shape.missing else float(x.replace(",", ".")) for x in cells.distinct]
    return np.array(values, float)[cells.codes]


def _joined(shape: Shape, i: int, pieces: list[pd.Series]) -> np.ndarray | pd.Categorical:
    if i in shape.numeric:
        floats = [x for piece in pieces if (x := _as_floats(shape, piece)) is not None]
        if len(floats) == len(pieces):
            return np.concatenate(floats)
    parts = [Labels.of(piece) for piece in pieces]
    cells = [
        x.strip() if isinstance(x, str) else x if x == x else "" for p in parts for x in p.distinct
    ]
    merged = Labels.of(np.array(cells, object))
    starts = np.cumsum([0, *(len(part.distinct) for part in parts)])
    codes = np.concatenate([merged.codes[a + x.codes] for a, x in zip(starts, parts, strict=False)])
    return pd.Categorical.from_codes(codes, pd.Index(merged.distinct, object))


def below(headers: re.Pattern[bytes], raw: bytes) -> Iterator[tuple[re.Match[bytes], range, int]]:
    """For a file of several tables: each header, the span of its rows, and their first line."""
    found, line, counted = list(headers.finditer(raw)), 1, 0
    for match, end in zip(found, [*(x.start() for x in found[1:]), len(raw)], strict=False):
        line, counted = line + raw.count(b"\n", counted, match.end()), match.end()
        yield match, range(match.end(), end), line


def read(shape: Shape, raw: bytes, span: range, first: int, options: Options) -> pd.DataFrame:
    """The rows in a span of bytes, which starts at line ``first``."""
    lines = raw.count(b"\n", span.start, span.stop)
    rows.check_cells(shape.source, lines * len(shape.names))
    if lines <= _SAMPLE_LINES:
        return _slowly(shape, raw[span.start : span.stop], first)
    width = len(shape.names)
    opening = raw[next(_cut(raw, span.start, span.stop, len(span) * _SAMPLE_LINES // lines))]
    reader = header.split(io.StringIO(opening.decode()), shape.separator)
    full = [[x.strip() for x in row[:width]] for row in reader if len(row) >= width]
    sample = pd.DataFrame([x for x in full if not rows.skipped(x, shape.names)], dtype=object)
    shape = _sampled(shape, sample, options) if len(sample) and not options.as_written else shape
    pieces = list(_pieces(shape, raw, span, first))
    index = np.concatenate([piece.index.to_numpy(np.int32) for piece in pieces])
    parts = [[column for _, column in pieces.pop(0).items()] for _ in range(len(pieces))]
    # Each column's pieces are let go once it is joined.
    cells = {i: _joined(shape, i, [x.pop(0) for x in parts]) for i in range(width)}
    frame = pd.DataFrame(cells, index, copy=False)
    frame.columns = pd.Index(shape.names)
    return frame
