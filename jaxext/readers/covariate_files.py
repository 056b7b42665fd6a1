"""The table in a covariate's file, also in the layouts that have no plain header."""

import re
from pathlib import Path

from jaxext.errors import InputError
from jaxext.readers import sources, text
from jaxext.readers.parsed import Table
from jaxext.readers.tables import header, rows

# A first line that is a date with its numbers, and so no header.
_NUMBERS = re.compile(r"\s*\d{4}[\d./-]*([\s,;]+([-+]?[.,]?\d[\d.eE+-]*|NaN|NA))+[\s,;]*")
_BINARY = (b"PK\x03\x04", b"PAR1", b"CDF", b"\x89HDF")
# HadCRUT4 has a date, the median, and five pairs of limits.
_HADCRUT4 = 12
# GISTEMP and the Climatic Research Unit give a year, its twelve months, and then their mean.
_ANNUAL = 13


def _split(lines: dict[int, str]) -> dict[int, list[str]]:
    first = next(iter(lines.values()))
    separator = ";" if ";" in first else r"\s+" if re.search(r"\d\s+[-+.\d]", first) else ","
    return {
        number: [cell.strip() for cell in re.split(separator, line.strip().rstrip(",;"))]
        for number, line in lines.items()
        if line.strip(" \t,;")
    }


def _table(name: str, names: list[str], cells: dict[int, list[str]]) -> Table:
    return Table(name, rows.collect(name, names, cells.items(), pad=False))


def _gistemp(name: str, lines: dict[int, str], hundredths: bool) -> Table:
    """Its text repeats the header, and has notes below the last year. Stars stand for a missing value."""
    cells = _split({i: x for i, x in lines.items() if re.match(r"\s*\d{4}[\s,;]", x)})
    annual = {
        i: (row[0], "".join(row[_ANNUAL : _ANNUAL + 1]).strip("*")) for i, row in cells.items()
    }
    scale = "e-2" * hundredths
    return _table(
        name, ["year", "value"], {i: [y, x and x + scale] for i, (y, x) in annual.items()}
    )


def _cru(name: str, cells: dict[int, list[str]]) -> Table:
    """Each year is followed by a row of its coverage in percent, which is 0 in the months to come."""
    each = zip(list(cells.items())[::2], list(cells.values())[1::2], strict=True)
    annual = {i: [row[0], "" if "0" in covered else row[_ANNUAL]] for (i, row), covered in each}
    return _table(name, ["year", "value"], annual)


def _without_header(name: str, lines: dict[int, str], named: bool) -> Table:
    """Its columns are named by their numbers."""
    cells = _split(lines)
    widths = [len(row) for row in cells.values()]
    if widths == [_ANNUAL + 1, _ANNUAL] * (len(widths) // 2):
        return _cru(name, cells)
    table = _table(name, [str(i + 1) for i in range(widths[0])], cells)
    if named:
        return table
    if widths[0] not in (2, _HADCRUT4):
        raise InputError(
            f"{name} has {widths[0]} columns and no header, so nothing says which is the covariate. Name "
            f"it by its number, as in {name}:2; or the year's, the month's and its own, as in {name}:1,2,3. "
            "For a column for each month, add the header year Jan Feb and so on."
        )
    return table._replace(cells=table.cells.iloc[:, :2])


def read_text(path: Path, named: bool) -> tuple[Table | None, bool]:
    """The table, or None if it has a plain header; and whether the file says that it is smoothed.

    Args:
        named: whether the user has named the columns.
    """
    files = list(sources.contents(path, False))
    if len(files) != 1 or files[0].raw.startswith(_BINARY):
        return None, False
    file = text.decode(files[0].name, files[0].raw, None)
    lines = {i: x for i, x in file.lines().items() if header.uncommented(x) == x}
    # The KNMI Climate Explorer lists what it has done to a series.
    smoothed = bool(re.search(r"^# operation :: .*(lo-pass|running.mean)", file.start, re.M))
    if not named and any(re.match(r"\s*Year\W+Jan\b.*J-D", line) for line in file.head):
        return _gistemp(str(path), lines, "0.01 degrees" in file.start), smoothed
    if _NUMBERS.fullmatch(next(iter(lines.values()), "")):
        return _without_header(str(path), lines, named), smoothed
    return None, smoothed
