"""``jaxext example``."""

from pathlib import Path
from typing import Annotated

import jaxext as jx
from jaxext.cli import output
from jaxext.cli.guard import Writes
from jaxext.errors import InputError


def example(*, out: Annotated[Path, Writes()] = Path("example")) -> None:
    """Write a simulated record of 60 years at 8 stations, and the tables that go with it.

    Parameters
    ----------
    out
        The folder for the files. Default: example.
    """
    found = {out / f"{name}.csv": table for name, table in jx.example().items()}
    if taken := [path for path in found if path.exists()]:
        raise InputError(
            f"{taken[0]} exists, and was left as it is. Name another folder with --out."
        )
    out.mkdir(parents=True, exist_ok=True)
    for path, table in found.items():
        output.write_csv(table, path)
    output.say("All of it is simulated: no station, building or temperature here is real.")
