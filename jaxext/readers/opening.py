"""From what the user names to tables and series: which reader takes which file, and what is skipped."""

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers import formats, sources, text
from jaxext.readers.netcdf import layouts as netcdf
from jaxext.readers.options import Options
from jaxext.readers.parsed import GIVEN, Content, NoRecords, Places, Table
from jaxext.readers.tables import binary, delimited, layouts, places

_NEVER_DATA = re.compile(r".*\.(html?|pdf|md|rst|xml|json|png|jpe?g|docx?|py|r|sh|ipynb|log)", re.I)
_PAPERWORK = re.compile(r"read.?me|licen[cs]e|citation|metadat|descript|documentation", re.I)


class Item(NamedTuple):
    """What a file turned out to be. A table is not yet interpreted, since that needs the site lists."""

    name: str
    found: Content | Table | InputError
    bundled: bool = False


def _recognised(table: Table, options: Options) -> Content | Table:
    return table if options.as_written else formats.read_table(table, options) or table


def _open_file(file: sources.File, options: Options) -> Iterator[Content | Table]:
    name, raw = file.name, file.raw
    if raw.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        yield netcdf.read_file(name, raw, options)
    elif raw.startswith(b"PAR1"):
        yield _recognised(binary.parquet(name, raw), options)
    elif raw.startswith(b"PK\x03\x04"):
        yield from (_recognised(sheet, options) for sheet in binary.excel(name, raw, options))
    else:
        decoded = text.decode(name, raw, options.encoding)
        found = formats.read_text(decoded, options) or _recognised(
            delimited.parse(decoded, options), options
        )
        if decoded.guessed and isinstance(found, Table):
            warn(
                f"{name} is not UTF-8, and was read as {decoded.guessed}. If names look wrong, give "
                "--encoding."
            )
        yield found


def is_paperwork(name: str) -> bool:
    """Whether a file is named like a read-me. It counts only if it reads well, as a list of sites may."""
    return bool(_PAPERWORK.search(Path(name).name))


def _open_path(path: Path, options: Options, bundled: bool) -> Iterator[Item]:
    for file in sources.contents(path, bundled):
        if file.bundled and _NEVER_DATA.fullmatch(file.name):
            continue
        try:
            yield from (Item(file.name, x, file.bundled) for x in _open_file(file, options))
        except InputError as error:
            if not file.bundled or not (isinstance(error, NoRecords) or is_paperwork(file.name)):
                raise
            yield Item(file.name, error, True)


def _has_records(item: Item, options: Options) -> bool:
    try:
        if isinstance(item.found, Table):
            return bool(layouts.roles_of(item.found, options)) and not is_paperwork(item.name)
    except NoRecords:
        return False
    return isinstance(item.found, Content) and bool(item.found.series)


def _open_folder(folder: Path, options: Options) -> list[Item]:
    """Its files; and its folders, if those files hold no records."""
    files, folders = sources.listing(folder)
    items = [
        x for p in files if not _NEVER_DATA.fullmatch(p.name) for x in _open_path(p, options, True)
    ]
    if not any(_has_records(item, options) for item in items):
        return items + [x for inner in folders for x in _open_folder(inner, options)]
    if folders:
        warn(
            f"The folders in {folder} were not read: {some([x.name for x in folders])}. Name any "
            "that hold data."
        )
    return items


def items(source: Any, options: Options, number: str = "") -> Iterator[Item]:
    """Each file, sheet, DataFrame or Dataset in a source."""
    if isinstance(source, xr.Dataset):
        yield Item(name := f"The Dataset{number}", netcdf.read(name, source, options))
    elif isinstance(source, pd.DataFrame):
        name = f"The DataFrame{number}"
        yield Item(name, _recognised(binary.frame(name, source), options))
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        found = (
            _open_folder(path, options) if path.is_dir() else list(_open_path(path, options, False))
        )
        if not found:
            raise InputError(f"{path} holds no files of data.")
        yield from found
    elif isinstance(source, list | tuple):
        for i, part in enumerate(source, 1):
            yield from items(part, options, f"{number} {i}" if len(source) > 1 else number)
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}: give paths, a DataFrame or a Dataset."
        )


def site_lists(source: Any, options: Options) -> list[Places]:
    """The coordinates in a source that the user gave for them."""
    own, found = dataclasses.replace(options, fields=None, sheet=None, date_format=None), []
    for item in items(source, own):
        if isinstance(item.found, Table) and (
            not item.bundled or places.is_site_list(item.found, own)
        ):
            found.append(places.site_list(item.found, own))
        elif isinstance(item.found, Content) and item.found.places:
            found.append(item.found.places)
    if not found:
        raise InputError(f"{source} holds no coordinates of sites.")
    return [x._replace(rank=GIVEN) for x in found]
