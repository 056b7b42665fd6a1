"""Keeping compiled code on disk."""

import contextlib
import glob
import os
import re
from pathlib import Path

from jaxext.files import cache_directory

_DAMAGED = re.compile("Error reading persistent compilation cache entry for '([^'/]+)'")


def _folder() -> Path:
    return cache_directory() / "compiled"


def discard_damaged_entry(warning: str) -> bool:
    """Whether this is JAX's warning of an unreadable entry in our cache, which is then deleted.

    JAX compiles that function again, but would never write over the entry.
    """
    if not (match := _DAMAGED.match(warning)):
        return False
    import jax

    if jax.config.values["jax_compilation_cache_dir"] != str(_folder()):
        return False
    try:
        # The warning names the function, and not which of its entries it was.
        for path in _folder().glob(f"{glob.escape(match[1])}-*"):
            path.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def use_compilation_cache() -> None:
    """Keep compiled code between runs, unless the user has set JAX's own cache."""
    import jax

    if not jax.config.values["jax_compilation_cache_dir"]:
        folder = _folder()
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)
