"""Writing files so that no input is replaced, and a failure never damages what was there."""

import contextlib
import glob
import io
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from jaxext.errors import InputError

PathLike = str | os.PathLike[str]


def with_columns(table: PathLike) -> tuple[Path, list[str]]:
    """The file and the columns that ``FILE:COLUMN,COLUMN`` names. A plain path names no column."""
    text = os.path.expanduser(table)  # noqa: PTH111
    ends = [len(text), *(i for i, letter in enumerate(text) if letter == ":")]
    end = next((i for i in ends if os.path.isfile(text[:i])), len(text))  # noqa: PTH113
    return Path(text[:end]), [name.strip() for name in text[end + 1 :].split(",") if name.strip()]


def check_not_input(path: PathLike, inputs: Iterable[Any], option: str) -> None:
    """Refuse an output that is one of the inputs, or a file in a folder among them, under any name."""
    if not os.path.isfile(path):  # noqa: PTH113
        return
    for source in (with_columns(x)[0] for x in inputs if isinstance(x, str | os.PathLike)):
        is_folder = os.path.isdir(source)  # noqa: PTH112
        for file in source.rglob("*") if is_folder else [source]:
            with contextlib.suppress(OSError):
                if file.samefile(path):
                    where = f", as it lies in the folder {source}" if is_folder else ""
                    raise InputError(
                        f"{option} {path} is one of the inputs{where}. Choose another path."
                    )


def _partial(target: Path, tag: str) -> str:
    return f".{target.name[:100]}.{tag}.partial"


def _beside(target: Path) -> Path:
    return target.with_name(_partial(target, uuid.uuid4().hex[:8]))


def check_writable(path: PathLike) -> None:
    """Refuse an output path now, rather than after the work is done."""
    target = Path(path).resolve()
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a plain file. Name a file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another path.")
        trial = _beside(target)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def _remove_leftovers(target: Path) -> None:
    """Delete what killed runs had begun to write in place of this file."""
    pattern = glob.escape(_partial(target, "/")).replace("/", "[0-9a-f]" * 8)
    for path in target.parent.glob(pattern):
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A path beside the target to write to, which is then flushed to disk and renamed."""
    target = Path(path).resolve()
    _remove_leftovers(target)
    check_writable(path)
    partial = _beside(target)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        raise OSError(
            error.errno, f"{error.strerror}; nothing there was changed", str(path)
        ) from error
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: bytes) -> None:
    """Write a file whole, or leave what was there.

    It takes no view of a buffer: Python 3.13 complains when it collects one that an error has kept alive.
    """
    with replacing(path) as partial:
        partial.write_bytes(content)


def write_netcdf(content: Any, path: PathLike) -> None:
    """Write a Dataset or a DataTree. It is encoded in memory, since HDF5 crashes on a failed write."""
    write_atomically(path, bytes(content.to_netcdf(engine="h5netcdf")))


class ShieldedFile(io.FileIO):
    """A file for HDF5 to stream into. A failed write is hidden from it, and raised by ``check``."""

    _failure: OSError | None = None

    def write(self, content: Any, /) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while len(left) and self._failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = OSError(*error.args)
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or OSError(*error.args)
            return size or 0

    def check(self) -> None:
        """Raise the first failure, if there was one."""
        if self._failure is not None:
            raise self._failure
