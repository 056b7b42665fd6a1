"""From rows of text to cells, one row at a time: what is skipped, padded and refused."""

import itertools
import re
from collections.abc import Iterable, Iterator

import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.parsed import Table
from jaxext.readers.tables.header import RULE
from jaxext.stations.dataset import MAX_CELLS


def check_cells(name: str, count: int) -> None:
    """Refuse a table beyond the limit."""
    if count > MAX_CELLS:
        raise InputError(f"{name} has over {MAX_CELLS:,} cells, which is the limit. Cut it down.")


def skipped(row: list[str], names: list[str]) -> bool:
    """A blank row, a repeat of the header, a rule or a comment. A site may be named like "#12"."""
    if not any(row) or row == names:
        return True
    if row[0].startswith("#"):
        return len(row) != len(names) or not re.match(r"#\w", row[0]) or not any(row[1:])
    return row[0].startswith("-") and all(RULE.fullmatch(cell) for cell in row)


def collect(
    name: str, names: list[str], rows: Iterable[tuple[int, list[str]]], *, pad: bool
) -> pd.DataFrame:
    """Numbered rows as a frame of text. With ``pad``, a row may end early."""
    width, short, frames = len(names), [], []

    def kept() -> Iterator[list[object]]:
        for number, raw in rows:
            if skipped(row := [cell.strip() for cell in raw], names):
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
        check_cells(name, size := size + len(block) * width)
        frames.append(pd.DataFrame(block, dtype=object).astype({0: int}).set_index(0))
    if short:
        warn(f"{name}: line {some(short)} ended early; the cells left out count as missing.")
    if not frames:
        return pd.DataFrame(columns=names, index=pd.Index([], int), dtype=object)
    return pd.concat(frames).set_axis(names, axis=1)


def without_notes(table: Table) -> Table:
    """Drop a row of units under the header, and remarks below the last row."""
    cells = table.cells
    numeric = [
        any(re.match(r"[NSEW]?\s*[+-]?[.,]?\d", str(c).strip()) for c in row)
        for row in cells.head(2).to_numpy()
    ]
    if numeric == [False, True]:
        warn(f"{table.where(cells.index[0])} holds no numbers, and was skipped.")
        cells = cells.iloc[1:]
    while (
        len(cells) > 1
        and re.search(r"[^\W\d]{3}.* |^```", str(cells.iloc[-1, 0])[:200])
        and all(pd.isna(x) or x == "" for x in cells.iloc[-1, 1:])
    ):
        warn(f"{table.where(cells.index[-1])} is a remark, and was skipped.")
        cells = cells.iloc[:-1]
    return table._replace(cells=cells)
