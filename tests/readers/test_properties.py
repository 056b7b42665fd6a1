"""Any ordinary spelling of a record reads back the same, and no damage gets past InputError."""

import bz2
import contextlib
import gzip
import lzma
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxext as jx
from jaxext.readers.tables import blocks
from tests.readers import test_agencies as agencies
from tests.readers.samples import long, notes, read_text, record

pytestmark = notes
seeded = settings(derandomize=True, deadline=None, database=None, phases=[Phase.generate])
NAMES = ["007", "12", "Genève", "Zürich Fluntern", "Mobile, AL", "St. John's", "#4", "NA", "x;y"]
DATES = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y"]
DATES += ["%Y-%m-%dT07:00:00Z", "%Y/%m/%d 12:00 AM", "%Y%j"]


def one_of(*choices):
    return st.sampled_from(choices)


@contextlib.contextmanager
def parser(by_pandas):
    """pandas takes blocks of a few lines, or none at all."""
    sizes = {"_SAMPLE_LINES": 5, "_SIZES": (1500, 300)} if by_pandas else {"_SAMPLE_LINES": 10**9}
    with mock.patch.multiple(blocks, **sizes), tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@st.composite
def datasets(draw):
    sites = sorted(draw(st.sets(one_of(*NAMES), min_size=2, max_size=4)))
    rng, days = np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(35, 50))
    values = np.round(rng.normal(10, 8, (2, days, len(sites))), draw(one_of(0, 1, 2, 15)))
    values[rng.random(values.shape) < draw(one_of(0, 0.1))] = np.nan
    start = np.datetime64(f"{draw(st.integers(1700, 2400))}-12-10", "s")
    places = {
        axis: ("site", np.round(rng.uniform(-80, 80, len(sites)), 2)) for axis in ("lon", "lat")
    }
    return xr.Dataset(
        {f: (("time", "site"), x) for f, x in zip(("tmax", "tmin"), values, strict=True)},
        {"time": start + np.arange(days).astype("m8[D]"), "site": sites, **places},
    )


def tables(data, draw):
    frame, layout = long(data), draw(one_of("long", "parts", "by variable", "wide"))
    places = frame[["site", "lon", "lat"]].drop_duplicates()
    if layout == "wide":
        return {f: data[f].to_pandas().reset_index() for f in data} | {"sites": places}
    if layout == "parts":
        parts = {x: getattr(frame["time"].dt, x) for x in ("year", "month", "day")}
        frame = frame.drop(columns="time").assign(**parts)
    if layout == "by variable":
        frame = frame.melt(["site", "lon", "lat", "time"])
    frame = frame[draw(st.permutations(list(frame)))]
    return (
        {"data": frame.drop(columns=["lon", "lat"]), "sites": places}
        if draw(st.booleans())
        else {"data": frame}
    )


def spelled(frame, draw):
    names = {
        "site": draw(one_of("site", "Station", "STATION_ID")),
        "time": draw(one_of("date", "Time")),
        "lon": draw(one_of("lon", "Longitude")),
        "tmax": draw(one_of("tmax", "TMAX", "tmax (°C)")),
    }
    separator = draw(one_of(",", ";", "\t", "|", " "))
    shuffled = frame.sample(frac=1, random_state=draw(st.integers(0, 9))).rename(columns=names)
    lines = shuffled.to_csv(
        index=False,
        sep=separator,
        decimal="." if separator == "," else draw(one_of(".", ",")),
        na_rep=draw(one_of("NA", "-999", "-9999", "NaN", *[""] * (separator != " "))),
        date_format=draw(one_of(*DATES)),
    ).splitlines()
    lines[0] = draw(one_of("", "# ", "#")) + lines[0]
    extra = draw(one_of("", separator * (frame.shape[1] - 1), "# a remark", lines[-1]))
    lines.insert(draw(st.integers(1, len(lines))), extra)
    text = draw(one_of("", "Daily data by station\n\n", "# Source: somewhere, 2020\n")) + "\n".join(
        lines
    )
    if '"' not in text and separator in ";|":
        text = text.replace(separator, draw(one_of(separator, f" {separator}  ")))
    raw = text.replace("\n", draw(one_of("\n", "\r\n")))
    raw = raw.encode(draw(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")))
    return draw(one_of(bytes, gzip.compress, bz2.compress, lzma.compress))(raw)


@settings(seeded, max_examples=120)
@given(datasets(), st.booleans(), st.data())
def test_any_ordinary_spelling_reads_back_the_same(data, by_pandas, choices):
    with parser(by_pandas) as folder:
        for name, frame in tables(data, choices.draw).items():
            (folder / name).write_bytes(spelled(frame, choices.draw))
        xr.testing.assert_equal(jx.read(folder, ["tmax", "tmin"]), data)


WHOLE = [
    long(record(days=8)).to_csv(index=False),
    long(record(days=8)).to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%y"),
    "site x y year month day hour u\n" + "".join(f"a 1 2 2020 1 1 {h} 3.5\n" for h in range(12)),
    "site,lon,lat,time,variable,value\n"
    + "".join(f"a,1°2'E,3,{1e9 + 86400 * i:.0f},u,1\n" for i in range(9)),
    "USW00000001202002TMAX  154  0  -11 X0  200T 0" + "-9999   " * 28 + "\n",
    "USW00000001,20200201,TMAX,154,,,0,\n" * 3,
    "agency_cd\tsite_no\tdatetime\t1_00060_00003\n5s\t5s\t5d\t5n\n"
    + "USGS\t01\t2010-01-01\t5\n" * 8,
    agencies.ncei(["TMAX"], *[("2001-01-01", '"  287",",,7"')] * 8),
    agencies.KNMI,
    *agencies.ECAD_ZIP.values(),
    *agencies.dwd(1, 2.5).values(),
]
JUNK = [
    "",
    *'\n",;\t #-.:\0é9',
    "1e999",
    "99999999999999999999",
    "nan",
    "date",
    "site",
    "year",
    "--- ---\n",
]


def outcome(raw, by_pandas):
    with parser(by_pandas) as folder:
        (folder / "data").write_bytes(raw)
        try:
            return jx.read(folder / "data")
        except jx.InputError:
            return None


@settings(seeded, max_examples=400)
@given(
    one_of(*WHOLE),
    st.lists(st.tuples(st.integers(0, 999), one_of(0, 1, 3, 12, 999), one_of(*JUNK)), max_size=4),
)
def test_damage_gives_a_result_or_an_input_error_and_both_parsers_agree(text, edits):
    for where, length, junk in edits:
        at = where % (len(text) + 1)
        text = text[:at] + junk + text[at + length :]
    slowly, quickly = (outcome(text.encode(), x) for x in (False, True))
    assert (slowly is None and quickly is None) or slowly.equals(quickly)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("007,6.25,46.5,2031-01-01,warm,1", "line 2502: tmax is 'warm'"),
        ("007,6.25,46.5,2031-01-01,1,1,1", "line 2502: there are 7 cells"),
        ("007,6.25,46.5,2031-02-30,1,1", "line 2502: cannot read '2031-02-30'"),
    ],
)
def test_errors_in_a_large_table_name_their_line(tmp_path, row, cause):
    lines = long(record(days=1000)).to_csv(index=False).splitlines()
    with pytest.raises(jx.InputError, match=cause):
        read_text(tmp_path, "\n".join([*lines[:2500], "", row, *lines[2500:]]))
