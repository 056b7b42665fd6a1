"""Commands that get and show data."""

import warnings
from pathlib import Path
from typing import Literal

from jaxext.cli import output
from jaxext.cli.options import Data, Json, Reading
from jaxext.errors import DataWarning, InputError


def inspect(*data: Data, reading: Reading = Reading(), json: Json = False) -> None:
    """Show what was read, and every warning, without fitting."""
    from jaxext.margins.fitted import default_kind
    from jaxext.stations import overview

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            dataset = reading.read(data)
    finally:
        for warning in caught:
            output.warn(str(warning.message))
    found = overview.describe(dataset)
    margins = default_kind(dataset["time"].to_numpy())
    for sentence in [
        *found.warnings,
        *(f"Cannot be fitted as it is. {x}" for x in found.cannot_fit),
    ]:
        output.warn(sentence)
    if json:
        said = [*(str(w.message) for w in caught), *found.warnings]
        output.as_json(found._asdict() | {"default_margins": margins, "warnings": said})
        return
    output.say(
        f"{found.num_sites} sites, {found.num_days} days from {found.start} to {found.end}; "
        f"{found.complete_days} days complete, {found.missing:.1%} of cells missing. Default "
        f"margins: {margins}."
    )
    output.table(found.fields, "Fields (ties: the chance that two values at a site are equal)")
    output.table(found.sites, "Sites")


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
