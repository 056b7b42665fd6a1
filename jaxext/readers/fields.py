"""Which field a series is: the agencies' codes, the names common to all, and the names of files."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers import units
from jaxext.readers.options import Options
from jaxext.readers.parsed import Labels, Series, Table, Times
from jaxext.readers.sources import stem
from jaxext.readers.tables.columns import key

# Other names of the commonest fields, by which a wide table's file or a climate model's is known.
_SYNONYMS = (
    ("tmax", "tx", "txk", "tasmax"),
    ("tmin", "tn", "tnk", "tasmin"),
    ("tmean", "tg", "tmk", "tavg", "tas"),
    ("prcp", "rr", "rsk", "pr", "precip", "precipitation", "rain"),
    ("wind", "sfcwind"),
    ("rh", "hurs"),
)


def same_field(first: str, second: str) -> bool:
    """Whether two names are of one field, such as tasmax and "Tmax (degC)"."""
    names = {key(first), key(second)}
    return len(names) == 1 or any(names <= set(group) for group in _SYNONYMS)


class Element(NamedTuple):
    """What an agency's code stands for: its ``common`` name, and the stored steps in one unit.

    Where several codes of a file share a common name, ``standby`` counts those that go before it.
    """

    common: str = ""
    units: str = ""
    steps: float = 1.0
    standby: int = 0
    code: str = ""


def among(codes: Iterable[str], known: Mapping[str, Element]) -> dict[str, Element]:
    """The elements that a file holds. Those with one common name rank as they are known."""
    present, before = {code: known.get(code, Element()) for code in codes}, list[str]()
    for code in (x for x in known if x in present and known[x].common):
        present[code] = known[code]._replace(standby=before.count(known[code].common), code=code)
        before.append(known[code].common)
    return present


def choose(present: Mapping[str, Element], wanted: Iterable[str]) -> list[tuple[str, str]]:
    """Each wanted field that is present, with its code, or with each code that has it as common name."""
    chosen = []
    for field in wanted:
        own = [code for code in present if key(code) == key(field)][-1:]
        own = own or [
            code for code, x in present.items() if x.common and key(x.common) == key(field)
        ]
        if len(own := sorted(own, key=lambda code: present[code].standby)) > 1:
            warn(
                f"{field} is joined from {some(own)}, which count in that order and may be measured "
                "differently. To keep one alone, name it in --fields."
            )
        chosen += [(field, code) for code in own]
    return chosen


def offered(present: Mapping[str, Element]) -> list[str]:
    """Codes with their common names, for a message."""
    return [f"{x.common} ({code})" if x.common else code for code, x in present.items()]


def of_agency(
    agency: str, table: Table, site: Labels, time: Times
) -> Callable[[str, Element, np.ndarray], Series]:
    """A maker of series from a table's stored values. A common name comes with the usual unit."""

    def series(field: str, element: Element, stored: np.ndarray) -> Series:
        own = table.name, field, site, time, stored / element.steps, table.cells.index.to_numpy()
        if key(field) == key(element.common) and field != element.code:
            found = Series(*own, element.units, element.common, agency, element.standby)
            return units.in_usual(found)
        return Series(*own, element.units, "" if element.standby else element.common, agency)

    return series


def _named_in(field: str, name: str, synonyms: bool) -> bool:
    words = next((x for x in _SYNONYMS if synonyms and key(field) in x), [field])
    return any(re.search(rf"(?<![^\W_]){re.escape(x)}(?![^\W\d_])", name, re.I) for x in words)


def _wide_names(files: list[str], fields: Sequence[str] | None, held: Collection[str]) -> list[str]:
    """A wide table's field is the one in its file's name or, failing that, the next in order.

    Once every field is found, or is ``held`` by other tables, a file that names none has none.
    """
    stems = [stem(name) for name in files]
    if fields is None:
        return stems
    exact = [[f for f in fields if _named_in(f, name, False)] for name in stems]
    if all(len(hit) == 1 for hit in exact):
        return [hit[0] for hit in exact]
    hits = [
        hit or [f for f in fields if _named_in(f, x, True)]
        for hit, x in zip(exact, stems, strict=True)
    ]
    complete = [
        each
        for each in (exact, hits)
        if max(map(len, each)) <= 1 and set(fields) <= set(held).union(*each)
    ]
    if all(len(hit) == 1 for hit in hits):
        names = [hit[0] for hit in hits]
    elif len(files) == len(fields) and all(
        x in ([], [f]) for x, f in zip(hits, fields, strict=True)
    ):
        names = list(fields)
    elif complete:
        names = ["".join(hit) for hit in complete[0]]
        others = [file for file, name in zip(files, names, strict=True) if not name]
        warn(f"Skipped, as named for none of the wanted fields: {some(others)}.")
        if complete[0] is exact:
            return names
    else:
        raise InputError(
            f"Cannot tell which of the fields {some(fields)} the wide tables {some(stems)} hold. "
            "Give one file for each field, in the order of --fields or with the field in its name."
        )
    if len(fields) > 1:
        pairs = "; ".join(f"{file} as {x}" for file, x in zip(files, names, strict=True) if x)
        warn(f"The files are not named for the fields, and were read so: {pairs}.")
    return names


def settle(series: Sequence[Series], options: Options) -> list[Series]:
    """Name the fields of wide tables; and, where the user named none, give each field one name."""
    files = list(dict.fromkeys(part.name for part in series if not part.field))
    held = {part.field for part in series}
    named = dict(zip(files, _wide_names(files, options.fields, held), strict=True))
    series = [x._replace(field=field) for x in series if (field := x.field or named[x.name])]
    if options.fields is not None:
        return series
    pairs = {(part.field, part.alias or part.field) for part in series}
    clashing = {a for a in pairs for b in pairs if a != b and (a[0] == b[0] or a[1] == b[1])}
    series = [
        (units.in_usual(x) if x.agency else x)._replace(field=x.alias)
        if (x.field, x.alias) in clashing
        else x
        for x in series
    ]
    filled = {part.field for part in series if not np.isnan(part.value).all()}
    return [part for part in series if part.field in filled]
