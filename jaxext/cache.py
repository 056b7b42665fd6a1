"""The cache folder. It holds machine code, so whoever can write there can run code as its user."""

import os
import stat
from pathlib import Path

import platformdirs


def folder(name: str) -> Path:
    """A folder in $JAXEXT_CACHE_DIR, or in the user's cache. Both are made for their owner alone."""
    root = Path(os.environ.get("JAXEXT_CACHE_DIR") or platformdirs.user_cache_path("jaxext"))
    for path in (root, root / name):
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    return root / name


def _is_open(status: os.stat_result) -> bool:
    return status.st_uid not in (0, os.getuid()) or bool(status.st_mode & 0o022)


def open_to_others(directory: Path) -> Path | None:
    """What lets other users change a folder's files: itself, the folder above, or a file. None if nothing."""
    if os.name != "posix":
        return None
    own, above = directory.stat(), (parent := directory.resolve().parent).stat()
    if _is_open(own):
        return directory
    # In a folder with the sticky bit, such as /tmp, only its owner can replace an entry.
    if _is_open(above) and not above.st_mode & stat.S_ISVTX:
        return parent
    reachable = directory.iterdir() if own.st_mode & 0o011 and above.st_mode & 0o011 else ()
    return next((path for path in reachable if path.exists() and _is_open(path.stat())), None)
