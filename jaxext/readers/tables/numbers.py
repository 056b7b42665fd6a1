"""From cells to numbers: missing-value codes, decimal commas and thousands separators."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Table

_MISSING_WORDS = {"", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "null", "none", "missing", "m"}
_MISSING_WORDS |= {".", "..", "-", "--", "---", "?", "\\n", "\u2013", "\u2014"}
MISSING_NUMBERS = (-999.0, -9999.0, -999.9, -9999.9, -99999.0)
_TRACES = {"t", "tr", "trace"}
# 1,234 and 1.234 can each be read in two ways; any other use of a mark shows which it is.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other}' \xa0\u202f]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def missing_words(options: Options) -> set[str]:
    """The cells that stand for a missing value, in lower case."""
    declared = (x.casefold() for x in options.missing_codes if not _WITH_MARK["."].fullmatch(x))
    return _MISSING_WORDS | set(declared)


def is_missing(cell: object) -> bool:
    """Whether a cell is blank, or says so."""
    return bool(pd.isna(cell)) or str(cell).casefold() in _MISSING_WORDS


def column(table: Table, name: str) -> pd.Series:
    """The one column of this name."""
    if isinstance(found := table.cells[name], pd.DataFrame):
        raise InputError(
            f"{table.name} has {found.shape[1]} columns named {name!r}. Rename all but one."
        )
    return found


def as_text(cell: object) -> str:
    """A cell of any type, without its padding."""
    if pd.isna(cell):
        return ""
    # A float is written so that it can be read in only one way.
    return f"{cell:.17e}" if isinstance(cell, float) else str(cell).strip().replace("\u2212", "-")


def as_label(cell: object) -> str:
    """A cell that names something, even if a table took it for a number."""
    return f"{cell:.15g}" if isinstance(cell, float) and not pd.isna(cell) else as_text(cell)


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return codes, [as_text(cell) for cell in cells]


def marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    fitting = (
        [m for m, form in _WITH_MARK.items() if form.fullmatch(c)]
        for c in cells
        if c not in _MISSING_WORDS
    )
    return {found[0] for found in fitting if len(found) == 1}


def is_doubtful(cell: str) -> bool:
    """Whether a cell's one mark could be a decimal one or a thousands separator."""
    return bool(_EITHER.fullmatch(cell))


def number(cell: str, mark: str) -> float:
    """A cell's value: by this decimal mark, or by the other if only that fits."""
    for option in (mark, ",."[mark == ","]):
        if _WITH_MARK[option].fullmatch(cell):
            return float(re.sub(rf"[^\deE+{option}-]", "", cell).replace(",", "."))
    raise ValueError(cell)


def _decimal_mark(table: Table, name: str, cells: list[str], options: Options) -> str:
    doubtful = next(filter(is_doubtful, cells), None)
    if options.decimal or doubtful is None:
        return options.decimal or "."
    found = marks(cells) or marks(map(str, pd.unique(table.cells.head(2000).to_numpy().ravel())))
    if len(found) == 1:
        return found.pop()
    if not found and "." in doubtful:
        return "."
    raise InputError(
        f"{table.name}: in column {name}, {doubtful} could have a decimal mark or a thousands "
        "separator. Give --decimal ',' or --decimal '.'."
    )


def is_numeric(column: pd.Series) -> bool:
    """Whether most of a column's filled cells are numbers."""
    if column.dtype.kind in "biufMm":
        return column.dtype.kind in "iuf" and bool(column.notna().any())
    filled = [c for c in _distinct(column)[1] if c.casefold() not in _MISSING_WORDS]
    return 2 * sum(any(form.fullmatch(c) for form in _WITH_MARK.values()) for c in filled) > len(
        filled
    )


def _from_text(table: Table, name: str, options: Options) -> np.ndarray:
    (codes, cells), words = _distinct(table.cells[name]), missing_words(options)
    mark, parsed = _decimal_mark(table, name, cells, options), np.full(len(cells), np.nan)
    traces = [i for i, cell in enumerate(cells) if cell.casefold() in _TRACES - words]
    amounts = not any(re.match(r"-(?!999)[.,]?\d", cell) for cell in cells)
    for i, cell in enumerate(cells):
        try:
            if cell.casefold() not in words:
                parsed[i] = 0 if amounts and i in traces else number(cell, mark)
        except ValueError:
            raise InputError(
                f"{table.where(table.cells.index[np.argmax(codes == i)])}: {name} is {cell[:40]!r}, "
                "which is not a finite number. Correct it, or declare it with --missing-code."
            ) from None
    if traces:
        warn(
            f"{table.name}, {name}: {np.isin(codes, traces).sum()} traces ({cells[traces[0]]}) count as 0."
        )
    return parsed[codes]


def parse(table: Table, name: str, options: Options) -> np.ndarray:
    """A column as finite floats, with NaN for blanks and for words that mean "missing"."""
    if (cells := column(table, name)).dtype.kind in "iuf":
        found = cells.to_numpy(float, na_value=np.nan)
    else:
        found = _from_text(table, name, options)
    if np.isinf(found).any():
        row = cells.index[np.argmax(np.isinf(found))]
        raise InputError(f"{table.where(row)}: {name} is infinite. Correct it, or leave it blank.")
    return found


def blank_codes(
    found: np.ndarray, source: str, options: Options, usual: Sequence[float] = MISSING_NUMBERS
) -> np.ndarray:
    """Replace the ``usual`` missing-value codes, and those declared, by NaN, and say how many."""
    declared = pd.to_numeric(pd.Series(list(options.missing_codes), dtype=object), errors="coerce")
    # Compared in single precision, in which some files store them.
    with np.errstate(over="ignore"):
        coded = np.isin(
            found.astype(np.float32), np.array([*usual, *declared.dropna()], np.float32)
        )
    if not coded.any():
        return found
    codes, counts = np.unique(found[coded], return_counts=True)
    each = some([f"{count} of {code:g}" for code, count in zip(codes, counts, strict=True)])
    warn(f"{source}: missing-value codes found: {each}; and {np.isnan(found).sum()} blank or NA.")
    return np.where(coded, np.nan, found)


def values(
    table: Table,
    name: str,
    options: Options,
    field: str = "",
    usual: Sequence[float] = MISSING_NUMBERS,
) -> np.ndarray:
    """A column of a field, without its missing-value codes."""
    return blank_codes(
        parse(table, name, options), f"{table.name}, {field or name}", options, usual
    )
