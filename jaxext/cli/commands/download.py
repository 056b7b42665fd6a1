"""``jaxext download``."""

from pathlib import Path
from typing import Literal

from jaxext.cli import output
from jaxext.errors import InputError


def _years(text: str) -> list[int]:
    try:
        spans = [[int(year) for year in part.split("-", 1)] for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--years takes years such as 2020, 2018,2020 or 2010-2024, not {text!r}."
        ) from None
    return sorted(
        {year for span in spans for year in range(span[0], min(span[-1], span[0] + 200) + 1)}
    )


def download(
    network: Literal["alabama"],
    /,
    *,
    years: str = "2020",
    out: Path | None = None,
    archive: str | None = None,
) -> None:
    """Get the paper's stations from NOAA, and print the files' paths.

    Parameters
    ----------
    network
        The set of stations.
    years
        Such as 2020 (the default), 2018,2020 or 2010-2024.
    out
        The folder for the files. Default: the cache.
    archive
        The address of a mirror of USCRN's daily01 folder.
    """
    from jaxext.readers.download import ARCHIVE, download_alabama
    from jaxext.runtime.progress import progress

    with progress() as report:
        paths = download_alabama(_years(years), out, archive or ARCHIVE, report)
    for path in paths:
        output.say(str(path))
