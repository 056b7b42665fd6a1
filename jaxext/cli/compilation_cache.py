"""Keeping compiled code on disk."""

import contextlib
import os

from jaxext.files import cache_directory


def use_compilation_cache() -> None:
    """Keep compiled code between runs, unless the user has set JAX's own cache."""
    import jax

    if not jax.config.values["jax_compilation_cache_dir"]:
        folder = cache_directory() / "compiled"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)
