"""Text, tables, JSON and files out. Names from the data are never read as markup or formulas."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jaxext as jx
from jaxext.errors import InputError
from jaxext.files import replacing, write_atomically, write_netcdf
from jaxext.pages.printed.blocks import Block, Table, as_text, plain, printable
from jaxext.spelling import as_written


def say(text: str = "", *, error: bool = False) -> None:
    """One line or paragraph."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    # That no one reads the remarks is no reason to lose the work.
    with contextlib.suppress(*[BrokenPipeError] * error):
        print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(text: str) -> None:
    """A warning, on standard error."""
    say(f"warning: {as_written(text)}", error=True)


def show(blocks: Iterable[Block]) -> None:
    """Some sentences and tables."""
    say(as_text(blocks, as_written))


def table(frame: Any, title: str = "") -> None:
    """One table, after a blank line."""
    show([Table(title, frame)])


def answer(result: Any, warnings: Sequence[str], content: Mapping[str, Any] | None) -> None:
    """An answer in words, or its ``content`` as JSON; and then its warnings."""
    from jaxext.pages import shown

    if content is None:
        show(shown.blocks(result))
    else:
        as_json({**content, "warnings": list(warnings), "converged": result.fit.converged})
    for sentence in warnings:
        warn(sentence)


def as_json(content: Any) -> None:
    """Strict JSON, with null for what is not finite."""
    print(json.dumps(plain(content), indent=2, allow_nan=False))


def failure(error: Exception) -> str:
    """What went wrong with a file, as a sentence."""
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output'}: {error.strerror or error}."
    return as_written(error)


def deliver(
    show: Callable[[], object], *files: tuple[Path | None, Callable[[Path], object]]
) -> None:
    """Write each file that was asked for, and then print, whichever of those steps fail.

    Files go first, since a closed pipe ends the printing.
    """
    failures = []

    def attempt(write: Callable[[Path], object], path: Path) -> None:
        try:
            write(path)
        except (OSError, InputError) as error:
            failures.append(failure(error))

    with contextlib.ExitStack() as steps:
        steps.callback(show)
        for path, write in reversed(files):
            if path is not None:
                steps.callback(attempt, write, path)
    if failures:
        raise InputError(" ".join(failures))


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def write_csv(frame: Any, path: Path) -> None:
    """A DataFrame, without its index."""
    text = {
        name: column.map(_inert) for name, column in frame.items() if column.dtype.kind in "OUT"
    }
    with replacing(path) as partial:
        frame.assign(**text).rename(columns=_inert).to_csv(partial, index=False)
    say(f"Wrote {path}.", error=True)


def write_dataset(dataset: Any, path: Path) -> None:
    """A Dataset, as NetCDF or as a long table, by the path's ending."""
    if path.suffix.lower() == ".csv":
        frame = dataset.to_dataframe().reset_index()
        fields = list(dataset.data_vars)
        write_csv(frame[[*(c for c in frame if c not in fields), *fields]], path)
        return
    if slashed := [str(name) for name in dataset.data_vars if "/" in str(name)]:
        raise InputError(
            f"NetCDF cannot hold a variable named {slashed[0]}. Write a .csv file instead."
        )
    write_netcdf(dataset, path)
    say(f"Wrote {path}.", error=True)


def write_page(found: Any, where: Mapping[str, Any], path: Path) -> None:
    """The HTML page of an answer or a fit, with further arguments of ``report``."""
    from jaxext.plot import outlines

    jx.report(found, path, **where)
    say(f"Wrote {path}.", error=True)
    if not outlines.installed():
        say("For coastlines and borders on its maps: pip install basemap-data", error=True)


def write_figure(panels: Sequence[Callable[..., Any]], path: Path, columns: int = 1) -> None:
    """Some panels, each a function of ``ax``, in the format of the path's ending."""
    from jaxext.plot import sheet

    size = (3.4, 3.2) if len(panels) > 1 else (6.4, 4.8)
    image = sheet.render(panels, min(columns, len(panels)), size, path.suffix[1:].lower())
    write_atomically(path, image)
    say(f"Wrote {path}.", error=True)
