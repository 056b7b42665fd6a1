"""Writing files so that a failure never damages what was there."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from jaxext.errors import InputError

PathLike = str | os.PathLike[str]


def cache_directory() -> Path:
    """Where downloads and compiled code are kept: $JAXEXT_CACHE_DIR, or the user's cache folder."""
    return Path(os.environ.get("JAXEXT_CACHE_DIR") or platformdirs.user_cache_path("jaxext"))


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")


def remove_leftovers(directory: Path, prefix: str) -> None:
    """Delete what killed writes left beside the files whose names start with ``prefix``."""
    for path in directory.glob(f".{prefix}*.partial"):
        path.unlink(missing_ok=True)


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


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A path beside the target to write to, which is then flushed to disk and renamed."""
    check_writable(path)
    target = Path(path).resolve()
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
