"""From cells to numbers: missing-value codes, decimal commas and thousands separators."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Table

_MISSING_WORDS = {"", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "null", "none", "missing", "m"}
_MISSING_WORDS |= {".", "..", "-", "--", "---", "?", "\\n", "\u2013", "\u2014"}
_MISSING_NUMBERS = (-999.0, -9999.0, -999.9, -9999.9, -99999.0)
# 1,234 and 1.234 can each be read in two ways; any other use of a mark shows which it is.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other}' \xa0\u202f]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return codes, ["" if pd.isna(c) else str(c).strip().replace("\u2212", "-") for c in cells]


def _marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    fitting = (
        [m for m, form in _WITH_MARK.items() if form.fullmatch(c)]
        for c in cells
        if c not in _MISSING_WORDS
    )
    return {marks[0] for marks in fitting if len(marks) == 1}


def _number(cell: str, mark: str) -> float:
    for option in (mark, ",."[mark == ","]):
        if _WITH_MARK[option].fullmatch(cell):
            return float(re.sub(rf"[^\deE+{option}-]", "", cell).replace(",", "."))
    raise ValueError(cell)


def _decimal_mark(table: Table, name: str, cells: list[str], options: Options) -> str:
    doubtful = next((cell for cell in cells if _EITHER.fullmatch(cell)), None)
    if options.decimal or doubtful is None:
        return options.decimal or "."
    marks = _marks(cells) or _marks(
        [str(c) for c in pd.unique(table.cells.head(2000).to_numpy().ravel())]
    )
    if len(marks) == 1:
        return marks.pop()
    if not marks and "." in doubtful:
        return "."
    raise InputError(
        f"{table.name}: in column {name}, {doubtful} could have a decimal mark or a thousands "
        "separator. Give --decimal ',' or --decimal '.'."
    )


def is_numeric(column: pd.Series) -> bool:
    """Whether most of a column's filled cells are numbers."""
    if column.dtype.kind in "biufMm":
        return column.dtype.kind in "iuf"
    filled = [c for c in _distinct(column)[1] if c.casefold() not in _MISSING_WORDS]
    return 2 * sum(any(form.fullmatch(c) for form in _WITH_MARK.values()) for c in filled) > len(
        filled
    )


def parse(table: Table, name: str, options: Options) -> np.ndarray:
    """A column as finite floats, with NaN for blanks and for words that mean "missing"."""
    column = table.cells[name]
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        codes, cells = _distinct(column)
        mark, parsed = _decimal_mark(table, name, cells, options), np.full(len(cells), np.nan)
        words = _MISSING_WORDS | {
            code.casefold() for code in options.missing_codes if not _WITH_MARK["."].fullmatch(code)
        }
        for i, cell in enumerate(cells):
            try:
                parsed[i] = np.nan if cell.casefold() in words else _number(cell, mark)
            except ValueError:
                raise InputError(
                    f"{table.where(column.index[np.argmax(codes == i)])}: {name} is {cell[:40]!r}, "
                    "which is not a finite number. Correct it, or declare it with --missing-code."
                ) from None
        values = parsed[codes]
    if np.isinf(values).any():
        row = column.index[np.argmax(np.isinf(values))]
        raise InputError(f"{table.where(row)}: {name} is infinite. Correct it, or leave it blank.")
    return values


def blank_codes(values: np.ndarray, source: str, options: Options) -> np.ndarray:
    """Replace numeric missing-value codes by NaN, and say how many values are missing."""
    declared = pd.to_numeric(pd.Series(list(options.missing_codes), dtype=object), errors="coerce")
    # Compared in single precision, in which some files store them.
    with np.errstate(over="ignore"):
        coded = np.isin(
            values.astype(np.float32), np.array([*_MISSING_NUMBERS, *declared.dropna()], np.float32)
        )
    if coded.any():
        codes, counts = np.unique(values[coded], return_counts=True)
        found = some([f"{count} of {code:g}" for code, count in zip(codes, counts, strict=True)])
        warn(
            f"{source}: missing-value codes found: {found}; and {np.isnan(values).sum()} blank or "
            "NA."
        )
    return np.where(coded, np.nan, values)
