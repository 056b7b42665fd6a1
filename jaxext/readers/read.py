"""``read``: recognise each source, and bring what they hold together."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.readers import sources
from jaxext.readers.assemble import assemble
from jaxext.readers.formats import ecad, ghcn, netcdf, uscrn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Series, Table
from jaxext.readers.subset import Subset
from jaxext.readers.tables import binary, delimited, layouts
from jaxext.readers.tables.columns import ROLES, key
from jaxext.stations import windows


def _open_bytes(name: str, raw: bytes, options: Options) -> Iterator[Content | Table]:
    if raw.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        yield netcdf.read_file(name, raw, options)
    elif raw.startswith(b"PAR1"):
        yield binary.parquet(name, raw)
    elif raw.startswith(b"PK\x03\x04"):
        yield from binary.excel(name, raw, options)
    else:
        text = sources.decode(name, raw, options.encoding)
        if uscrn.recognise(text):
            yield uscrn.read(name, text, options)
        else:
            yield ghcn.read(name, text, options) or delimited.parse(name, text, options)


def _open(source: Any, options: Options) -> Iterator[Content | Table]:
    if isinstance(source, xr.Dataset):
        yield netcdf.read("The Dataset", source, options)
    elif isinstance(source, pd.DataFrame):
        yield binary.frame("The DataFrame", source)
    elif isinstance(source, str | os.PathLike):
        for name, raw in sources.contents(Path(source).expanduser()):
            yield from _open_bytes(name, raw, options)
    elif isinstance(source, list | tuple):
        for part in source:
            yield from _open(part, options)
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}: give paths, a DataFrame or a Dataset."
        )


def read_sites(source: Any, options: Options) -> list[pd.DataFrame]:
    """Lists of sites, each with a site column and two coordinates."""
    found = [
        layouts.site_list(x, options) if isinstance(x, Table) else x.sites
        for x in _open(source, options)
    ]
    if any(frame is None for frame in found):
        raise InputError(f"{source} holds no coordinates of sites.")
    return [frame for frame in found if frame is not None]


def _name_wide(series: list[Series], fields: Sequence[str] | None) -> list[Series]:
    """A wide table's field is the one in its file's name or, failing that, next in order."""
    wide = [i for i, part in enumerate(series) if not part.field]
    stems = [sources.stem(series[i].name) for i in wide]
    names = stems
    if fields is not None and wide:
        hits = [
            [f for f in fields if re.search(rf"(?<![^\W_]){re.escape(f)}(?![^\W\d_])", s, re.I)]
            for s in stems
        ]
        if all(len(hit) == 1 for hit in hits):
            names = [hit[0] for hit in hits]
        elif len(wide) == len(fields) and all(
            hit in ([], [f]) for hit, f in zip(hits, fields, strict=True)
        ):
            names = list(fields)
        else:
            raise InputError(
                f"Cannot tell which of the fields {some(fields)} the wide tables {some(stems)} "
                "hold. Give one file for each field, in the order of --fields or with the field "
                "in its name."
            )
    named = dict(zip(wide, names, strict=True))
    return [part._replace(field=named.get(i, part.field)) for i, part in enumerate(series)]


def _as_list(value: Any) -> list[str] | None:
    if value is None:
        return None
    return [
        str(x).strip()
        for x in (value.split(",") if isinstance(value, str) else np.atleast_1d(value))
    ]


def _gather(source: Any, sites: Any, options: Options, subset: Subset) -> xr.Dataset:
    fields = options.fields
    listed = (
        []
        if sites is None
        else read_sites(
            sites,
            Options(columns=options.columns, decimal=options.decimal, encoding=options.encoding),
        )
    )
    contents, pending = [], []
    for item in _open(source, options):
        if isinstance(item, Content):
            contents.append(item)
        elif layouts.is_site_list(item, options):
            listed.append(layouts.site_list(item, options))
        elif element := ecad.element(item):
            contents.append(ecad.read(item, element, options))
        else:
            pending.append(ghcn.tidy_export(item, options))
    listed += [c.sites for c in contents if c.sites is not None and not c.series]
    known = [site for frame in listed for site in frame["site"]]
    contents += [layouts.interpret(table, options, known) for table in pending]

    series = _name_wide([part for content in contents for part in content.series], fields)
    found = list(dict.fromkeys(part.field for part in series))
    if fields is None:
        series = [part for part in series if part.rows["value"].notna().any()]
        found = [field for field in found if any(part.field == field for part in series)]
    if not series and listed:
        raise InputError(
            "That is a list of sites, with no values. Give it as --sites, beside the data."
        )
    if absent := [field for field in fields or found or ["any"] if field not in found]:
        present = list(dict.fromkeys(c for table in pending for c in table.cells.columns)) or found
        raise InputError(
            f"The data have no field {some(absent)}; there is: {some(present, 30) or 'nothing'}. "
            "Set --fields."
        )
    inline = [c.sites for c in contents if c.sites is not None and c.series]
    return assemble(series, list(fields or found), listed, inline, subset)


def read(
    source: Any,
    fields: Sequence[str] | None = None,
    *,
    sites: Any = None,
    start: Any = None,
    end: Any = None,
    months: Sequence[int] | None = None,
    only_sites: Sequence[str] | None = None,
    exclude_sites: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing_codes: Sequence[str | float] = (),
    sheet: str | None = None,
) -> xr.Dataset:
    """Read station records into a Dataset with one variable per field, over (time, site).

    Args:
        source: a file, a folder, a DataFrame or a Dataset, or a list of them. Formats are detected.
        fields: the variables to read, in the model's order. By default, all that hold numbers.
            "prcp:sum3" is the sum of prcp over the last three time steps, and "tmax:mean5" a mean.
        sites: a file or DataFrame of site coordinates, where the data have none.
        start: the first time to keep, such as "2020" or "2020-06-15".
        end: the last time to keep.
        months: the months to keep, from 1 to 12.
        only_sites: the sites to keep.
        exclude_sites: the sites to leave out.
        columns: the names of columns that are not recognised, by role: site, time, lon, lat, x, y.
        date_format: "dmy", "mdy", "ymd", "excel", "number", or a ``strptime`` format.
        decimal: "." or ",", where the numbers do not show it.
        encoding: the encoding of text files, where the guess is wrong.
        missing_codes: further values that mean "missing".
        sheet: the one sheet of a workbook to read.

    Raises:
        InputError: naming the file, line, site or value at fault, and the way out.
    """
    fields, only_sites, exclude_sites = map(_as_list, (fields, only_sites, exclude_sites))
    if fields is not None and (
        not all(fields) or not 0 < len(set(map(key, fields))) == len(fields)
    ):
        raise InputError(f"The fields must be distinct names, but they are {fields}.")
    if unknown := set(columns or ()) - set(ROLES):
        raise InputError(
            f"columns has the unknown role {some(sorted(unknown))}: use {some(list(ROLES))}."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal takes '.' or ',', not {decimal!r}.")
    codes = _as_list(missing_codes) or []
    options = Options(
        fields, dict(columns or {}), date_format, decimal, encoding, codes, sheet, only_sites
    )

    subset = Subset(start, end, months, only_sites, exclude_sites)
    present = source if isinstance(source, xr.Dataset | pd.DataFrame) else ()
    needed = list(
        dict.fromkeys(x if x in present else windows.parse(x).field for x in fields or ())
    )
    if fields is None or needed == fields:
        return _gather(source, sites, options, subset)
    try:
        data = _gather(source, sites, dataclasses.replace(options, fields=needed), subset)
    except InputError:
        # A file of simulated days holds such a field under its own name.
        with contextlib.suppress(InputError):
            return _gather(source, sites, options, subset)
        raise
    return windows.derive(data, fields)
