"""Fetching the paper's stations from NOAA's USCRN archive."""

import datetime
from collections.abc import Callable, Sequence
from pathlib import Path

import pooch
import requests

from jaxext.errors import InputError
from jaxext.files import PathLike, cache_directory
from jaxext.messages import some, warn
from jaxext.readers.formats import uscrn

ARCHIVE = "https://www.ncei.noaa.gov/pub/data/uscrn/products/daily01"
ALABAMA = """
    Brewton_3_NNE Clanton_2_NE Courtland_2_WSW Cullman_3_ENE Fairhope_3_NE Gadsden_19_N
    Gainesville_2_NE Greensboro_2_WNW Highland_Home_2_S Muscle_Shoals_2_N Northport_2_S
    Russellville_4_SSE Scottsboro_2_NE Selma_13_WNW Selma_6_SSE Talladega_10_NNE Thomasville_2_S
    Troy_2_W Valley_Head_1_SSW
"""


def _checked_download(url: str, output: str, _: object) -> None:
    """Download, and refuse an error page before it can reach the cache."""
    pooch.HTTPDownloader(timeout=60)(url, output, None)
    if not uscrn.FIRST_LINE.match(Path(output).read_text(errors="replace")):
        raise InputError(f"{url} is not a USCRN daily file. Is a proxy or a login page in the way?")


def download_alabama(
    years: Sequence[int],
    directory: PathLike | None = None,
    archive: str = ARCHIVE,
    report: Callable[[str, int, int], None] = lambda *_: None,
) -> list[Path]:
    """The station files for some years, fetched unless they are in the cache already."""
    this_year = datetime.date.today().year
    if not years or not all(2000 <= year <= this_year for year in years):
        raise InputError(f"The USCRN archive has the years 2000 to {this_year}, not {some(years)}.")
    folder = Path(directory) if directory else cache_directory() / "uscrn"
    wanted = [(y, f"CRND0103-{y}-AL_{station}.txt") for y in years for station in ALABAMA.split()]
    paths, absent = [], []
    pooch.get_logger().setLevel("WARNING")
    for done, (year, name) in enumerate(wanted):
        report("downloading", done, len(wanted))
        url = f"{archive.rstrip('/')}/{year}/{name}"
        try:
            paths.append(
                Path(pooch.retrieve(url, None, name, folder, downloader=_checked_download))
            )
        except requests.RequestException as error:
            if error.response is None or error.response.status_code != 404:
                raise InputError(
                    f"Cannot download {url}: {error}. Files fetched so far are kept; run this "
                    "again."
                ) from error
            absent.append(name)
    if not paths:
        raise InputError(f"{archive} has none of the files for {some(years)}.")
    if absent:
        warn(
            f"The archive does not have {some(absent, 3)}; stations opened and closed in "
            "different years."
        )
    return paths
