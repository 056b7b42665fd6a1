"""Fetching the paper's stations from NOAA's USCRN archive."""

import datetime
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3 import Retry

from jaxext import cache
from jaxext.errors import InputError
from jaxext.files import PathLike, write_atomically
from jaxext.messages import some, warn
from jaxext.readers.formats import uscrn

ARCHIVE = "https://www.ncei.noaa.gov/pub/data/uscrn/products/daily01"
ALABAMA = """
    Brewton_3_NNE Clanton_2_NE Courtland_2_WSW Cullman_3_ENE Fairhope_3_NE Gadsden_19_N
    Gainesville_2_NE Greensboro_2_WNW Highland_Home_2_S Muscle_Shoals_2_N Northport_2_S
    Russellville_4_SSE Scottsboro_2_NE Selma_13_WNW Selma_6_SSE Talladega_10_NNE Thomasville_2_S
    Troy_2_W Valley_Head_1_SSW
"""
_RETRY = Retry(4, backoff_factor=0.5, status_forcelist=(429, 500, 502, 503, 504))
_FETCHES = 4


def _is_whole(content: bytes) -> bool:
    """Whether a file is USCRN's, and its last line is not broken off."""
    lines = content.decode(errors="replace").splitlines() or [""]
    return bool(uscrn.FIRST_LINE.match(lines[0])) and (
        len(lines[-1].split()) == len(uscrn.HEADER)
        and (content.endswith(b"\n") or len(lines[-1]) >= len(lines[0]))
    )


def _ends_year(content: bytes) -> bool:
    return content.splitlines()[-1].split()[1].endswith(b"1231")


def _is_final(path: Path, year: int) -> bool:
    """Whether a file was fetched whole, after its year had ended."""
    if not path.is_file() or not _is_whole(content := path.read_bytes()):
        return False
    fetched = datetime.date.fromtimestamp(path.stat().st_mtime)
    # The last days of a year take a little while to appear.
    return fetched >= datetime.date(year + 1, 1, 1 if _ends_year(content) else 4)


def _fetch(session: requests.Session, url: str) -> tuple[bytes, bool] | None:
    """A file, and whether it surely came to its end; None if the archive lacks it."""
    longest = b""
    for _ in range(_FETCHES):
        try:
            response = session.get(url, timeout=60)
        except requests.exceptions.ChunkedEncodingError:
            continue
        if response.status_code == 404:
            return None
        response.raise_for_status()
        content, headers = response.content, response.headers
        if content.strip() and not re.match(rb"\s*\d{5} ", content):
            raise InputError(
                f"{url} is not a USCRN daily file. Is a proxy or a login page in the way?"
            )
        if _is_whole(content):
            if "Content-Length" in headers or "Transfer-Encoding" in headers or _ends_year(content):
                return content, True
            # With no length stated, a cut between two lines shows only in a second, longer copy.
            if content == longest:
                break
            longest = max(longest, content, key=len)
    if not longest:
        raise InputError(f"{url} came cut short {_FETCHES} times. Run this again later.")
    return longest, False


def _update(session: requests.Session, url: str, path: Path, year: int) -> None:
    try:
        found = _fetch(session, url)
    except requests.RequestException as error:
        raise InputError(
            f"Cannot download {url}: {error}. Files fetched so far are kept; run this again."
        ) from error
    if found is None:
        return
    content, certain = found
    if (
        certain
        or not path.exists()
        or not path.read_bytes().startswith(content)
        or not _is_whole(path.read_bytes())
    ):
        write_atomically(path, content)
    if not certain:
        # Dated within its year, it will be fetched again.
        os.utime(path, (early := datetime.datetime(year, 1, 2).timestamp(), early))


def download_alabama(
    years: Sequence[int],
    directory: PathLike | None = None,
    archive: str = ARCHIVE,
    report: Callable[[str, int, int], None] = lambda *_: None,
    force: bool = False,
) -> list[Path]:
    """The station files for some years. Unless forced, one whose year had ended is not fetched again."""
    this_year = datetime.date.today().year
    if not years or not all(2000 <= year <= this_year for year in years):
        raise InputError(f"The USCRN archive has the years 2000 to {this_year}, not {some(years)}.")
    folder = Path(directory) if directory else cache.folder("uscrn")
    folder.mkdir(parents=True, exist_ok=True)
    wanted = {folder / f"CRND0103-{y}-AL_{x}.txt": y for y in years for x in ALABAMA.split()}
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
        for done, (path, year) in enumerate(wanted.items()):
            report("downloading", done, len(wanted))
            if force or not _is_final(path, year):
                _update(session, f"{archive.rstrip('/')}/{year}/{path.name}", path, year)
    paths = [path for path in wanted if path.exists()]
    if empty := sorted(set(years) - {wanted[path] for path in paths}):
        said = f"{archive} has none of the files for {some(empty, 30)}."
        if not paths:
            raise InputError(said)
        warn(said)
    if absent := [x.name for x, year in wanted.items() if not x.exists() and year not in empty]:
        warn(
            f"The archive does not have {some(absent, 3)}; stations opened and closed in different years."
        )
    return paths
