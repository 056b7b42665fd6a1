"""``jaxext download``."""

from pathlib import Path
from typing import Annotated, Literal

from jaxext.cli import output, parsing
from jaxext.cli.guard import Writes


def download(
    network: Literal["alabama"],
    /,
    *,
    years: str = "2020",
    out: Annotated[Path | None, Writes()] = None,
    archive: str | None = None,
    force: bool = False,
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
    force
        Fetch every file again. By default, only those whose year had not ended are.
    """
    from jaxext.readers.download import ARCHIVE, download_alabama
    from jaxext.runtime.progress import progress

    with progress() as report:
        paths = download_alabama(
            parsing.years(years, "--years"), out, archive or ARCHIVE, report, force
        )
    for path in paths:
        output.say(str(path))
