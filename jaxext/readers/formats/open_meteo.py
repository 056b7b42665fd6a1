"""Open-Meteo's CSV: a table of locations, and below it one for each time step that was asked for.

With several locations, every table opens with ``location_id``. Headers hold the units.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Labels, Places, Series, Table, Times
from jaxext.readers.sources import stem
from jaxext.readers.tables import blocks, columns, header, numbers, places, rows
from jaxext.readers.text import Text
from jaxext.readers.times import column as times
from jaxext.stations.names import clean, of_place

_LOCATIONS = re.compile(
    r'latitude[" ]*([,;\t])[" ]*longitude\W+elevation\W+utc.offset.seconds', re.I
)
_HEADER = re.compile(rb'^[" ]*(?:location.id|latitude|\w*time)\b.*\n', re.M | re.I)
_COMMON = {
    "temperature_2m_max": "tmax",
    "temperature_2m_min": "tmin",
    "temperature_2m_mean": "tmean",
    "precipitation_sum": "prcp",
    "wind_speed_10m_mean": "wind",
    "wind_gusts_10m_max": "gust",
}


def _tables(text: Text, separator: str, options: Options) -> Iterator[Table]:
    for match, span, line in blocks.below(_HEADER, text.raw):
        given = filter(
            None, (x.strip() for x in next(header.split([match[0].decode()], separator)))
        )
        names = [x if columns.unit(x) else x.lower().replace(" ", "_") for x in given]
        if len(
            cells := blocks.read(
                blocks.Shape(text.name, names, separator), text.raw, span, line, options
            )
        ):
            yield rows.without_notes(Table(text.name, cells))


def _ids(table: Table) -> Labels:
    if "location_id" in table.cells:
        return places.site_column(table, "location_id")
    return Labels.constant("", len(table.cells))


def _locations(table: Table, options: Options) -> pd.DataFrame:
    """By id. They are named for their places, unless the user has named a file of one."""
    if len(_ids(table).distinct) < len(table.cells):
        raise InputError(
            f"{table.name} lists one location twice. Give each download as its own file."
        )
    named = {"lon": "longitude", "lat": "latitude"}
    found = places.coordinates(table, named, _ids(table), options).set_index("site", drop=False)
    found["site"] = list(map(of_place, found["lon"], found["lat"]))
    # Two places that were asked for may fall in one cell of the model's grid.
    alike = found["site"].duplicated(keep=False)
    found["site"] = found["site"].mask(alike, found["site"] + "_" + found.index)
    if len(found) == 1 and not re.match("open.meteo", name := stem(table.name)):
        found["site"] = clean(name)
    offsets = numbers.parse(table, "utc_offset_seconds", options)
    return found.assign(offset=pd.Series(offsets, _ids(table).each()))


def _series(table: Table, locations: pd.DataFrame, options: Options) -> Content:
    ids = _ids(table)
    if (unknown := ~np.isin(ids.distinct, locations.index)).any():
        line = table.where(table.cells.index[ids.first(unknown)])
        raise InputError(f"{line}: its location is not among those at the top. Is the file whole?")
    own = locations.loc[ids.distinct]
    if pd.to_numeric(table.cells["time"].iloc[:1].astype(object), errors="coerce").notna().all():
        # Unix times are in UTC, and all others on the location's own clock.
        seconds = numbers.parse(table, "time", options) + own["offset"].to_numpy()[ids.codes]
        time = Times.of(seconds.astype("M8[s]"))
    else:
        time = times.parse(table, "time", options)
    names = {
        columns.without_unit(x): x
        for x in table.cells.columns
        if x not in ("location_id", "time") and numbers.is_numeric(numbers.column(table, x))
    }
    present = {code: Element(_COMMON.get(code, ""), columns.unit(x)) for code, x in names.items()}
    series = fields.of_agency("Open-Meteo", table, ids.renamed(own["site"].tolist()), time)
    found: list[Series] = [
        series(field, present[code], numbers.values(table, names[code], options))
        for field, code in fields.choose(present, options.fields or present)
    ]
    return Content(found, None, fields.offered(present))


def read_text(text: Text, options: Options) -> Content | None:
    """Without --fields, the last table alone: the daily one, where there is an hourly one too."""
    if not (match := _LOCATIONS.search(text.start)):
        return None
    tables = list(_tables(text, match[1], options))
    records = [x for x in tables[1:] if "time" in x.cells]
    if not records or "utc_offset_seconds" not in tables[0].cells:
        return None
    locations = _locations(tables[0], options)
    each = [_series(table, locations, options) for table in records]
    found = [x.series for x in each if x.series]
    located = Places(text.name, locations.drop(columns="offset").reset_index(drop=True))
    offered = [name for x in each for name in x.offered]
    by_field = {
        part.field: part for parts in found[0 if options.fields else -1 :] for part in parts
    }
    return Content(list(by_field.values()), located, offered)
