"""Keeping compiled code on disk."""

import glob
import os
import re
import warnings
from pathlib import Path

from jaxext import cache
from jaxext.errors import DataWarning

_DAMAGED = re.compile("Error reading persistent compilation cache entry for '([^'/]+)'")


def discard_damaged_entry(warning: str) -> bool:
    """Whether this is JAX's warning of an unreadable entry in our cache, which is then deleted.

    JAX compiles that function again, but would never write over the entry.
    """
    if not (match := _DAMAGED.match(warning)):
        return False
    import jax

    try:
        if jax.config.values["jax_compilation_cache_dir"] != str(
            folder := cache.folder("compiled")
        ):
            return False
        # The warning names the function, and not which of its entries it was.
        for path in folder.glob(f"{glob.escape(match[1])}-*"):
            path.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def use_compilation_cache() -> None:
    """Keep compiled code between runs, in our cache or the user's own, unless others can change it."""
    import jax

    stated = jax.config.values["jax_compilation_cache_dir"]
    if stated and "://" in stated:
        return
    try:
        folder = Path(stated) if stated else cache.folder("compiled")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        opening = cache.open_to_others(folder)
    except OSError:
        return
    if opening:
        jax.config.update("jax_compilation_cache_dir", None)
        warnings.warn(
            f"Other users can write to {opening}, so no compiled code is loaded from {folder} or kept "
            "there, and runs are slower. Delete that folder, or set JAXEXT_CACHE_DIR to one that is yours "
            "alone.",
            DataWarning,
            stacklevel=1,
        )
    elif not stated and os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)
