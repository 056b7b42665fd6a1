"""What commands take from disk besides data: compiled code, and saved fits."""

import contextlib
import os
from pathlib import Path

import jaxext as jx
from jaxext.cli import output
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
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


def load(path: Path) -> "jx.Fit":
    """A saved fit, with a warning if it has not converged."""
    use_compilation_cache()
    fit = jx.load(path)
    if not fit.converged:
        output.warn(f"{path} has not converged. {' '.join(fit.problems)}")
    return fit
