"""From Excel workbooks, Parquet files and DataFrames to cells."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxext.errors import InputError
from jaxext.imports import extra
from jaxext.messages import some
from jaxext.readers.options import Options
from jaxext.readers.parsed import NoRecords, Table
from jaxext.readers.sources import check_size
from jaxext.readers.tables import header, rows


def _text(value: object) -> str:
    """A spreadsheet cell as text that the text readers take in only one way."""
    if isinstance(value, float):
        # 1.234 alone could pass for a thousands separator.
        return str(int(value)) if value.is_integer() else f"{value:.17e}"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def _cell(cell: Any) -> str:
    """Ids such as 00123 are often numbers whose format shows the zeros."""
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return _text(cell.value)


def excel(name: str, raw: bytes, options: Options) -> Iterator[Table]:
    """The sheets of a workbook that hold a table."""
    openpyxl = extra("openpyxl", "excel", f"Reading {name}")
    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except Exception as error:
        raise InputError(f"Cannot read {name} as an Excel workbook: {error}.") from error
    if options.sheet is not None and options.sheet not in book.sheetnames:
        raise InputError(f"{name} has no sheet {options.sheet!r}. It has: {some(book.sheetnames)}.")
    found = False
    for title in book.sheetnames if options.sheet is None else [options.sheet]:
        book[title].reset_dimensions()
        lines = [[_cell(cell) for cell in row] for row in book[title].iter_rows()]
        scores = [header.score(x, options) * (sum(map(bool, x)) > 1) for x in lines[:300]]
        if any(scores):
            at = scores.index(max(scores))
            label = f"{name}/{title}" if len(book.sheetnames) > 1 else name
            names = [cell.strip() for cell in lines[at]]
            padded = (
                (i, x + [""] * (len(names) - len(x))) for i, x in enumerate(lines, 1) if i > at + 1
            )
            if len(cells := rows.collect(label, names, padded, pad=True)):
                found = True
                yield Table(label, cells, "\n".join(" ".join(x) for x in lines[:at]))
    if not found:
        raise NoRecords(f"No sheet of {name} has rows under a header with a date or a site column.")


def frame(name: str, data: pd.DataFrame) -> Table:
    """A DataFrame, with a named or dated index as a column."""
    meaningful = any(data.index.names) or isinstance(data.index, pd.DatetimeIndex)
    if meaningful and not set(data.index.names) & set(data.columns):
        data = (data if any(data.index.names) else data.rename_axis("time")).reset_index()
    if data.empty:
        raise InputError(f"{name} has no rows.")
    return Table(
        name, data.set_axis(range(1, len(data) + 1)).rename(columns=lambda c: str(c).strip())
    )


def parquet(name: str, raw: bytes) -> Table:
    """A Parquet file, whose size is checked from its metadata."""
    reader = extra("pyarrow.parquet", "parquet", f"Reading {name}")
    try:
        file = reader.ParquetFile(io.BytesIO(raw))
        meta = file.metadata
        rows.check_cells(name, meta.num_rows * meta.num_columns)
        check_size(
            name,
            sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)),
            len(raw),
        )
        return frame(name, file.read().to_pandas())
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name} as Parquet: {error}.") from error
