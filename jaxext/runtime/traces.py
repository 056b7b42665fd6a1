"""Keeping traced programs beside JAX's cache of compiled code.

JAX finds compiled code by its traced program, and tracing a sweep takes as long as a small fit's
draws. So the program is stored too, under a name that covers all that tracing depends on.
"""

import contextlib
import hashlib
import importlib.metadata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.export import Exported

from jaxext import cache
from jaxext.errors import InputError
from jaxext.files import write_atomically

_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")


def _code_digest() -> bytes:
    state = hashlib.sha256(str(list(map(importlib.metadata.version, _LIBRARIES))).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        state.update(path.read_bytes())
    return state.digest()


# Taken on import, since the files may be edited while a process runs.
_CODE = _code_digest()


def _describe(structure: Any) -> str | None:
    """A pytree's form in words that are the same in every process; None where there are none.

    No digest covers the user's own functions and classes. And NumPyro orders a distribution's parts
    anew in each process, so a stored program could take one of two parameters for the other.
    """
    kind, static = structure.node_data() or (object, None)
    parts, home = list(map(_describe, structure.children())), kind.__module__.partition(".")[0]
    if home == "numpyro" and len(parts) <= 1:
        static = sorted(static or (), key=repr)
    elif home not in ("builtins", "jaxext"):
        return None
    if None in parts or any(callable(x) and x is not kind for x in jax.tree.leaves(static)):
        return None
    return f"{kind.__qualname__}[{static!r}]({', '.join(map(str, parts))})"


def _path(name: str, structure: Any, shapes: list[Any], platform: str) -> Path | None:
    folder, form = jax.config.values["jax_compilation_cache_dir"], _describe(structure)
    if not (folder and Path(folder).is_dir() and form) or cache.open_to_others(Path(folder)):
        return None
    key = repr((name, form, shapes, platform, sorted(jax.config.values.items())))
    return Path(folder, f"jaxext-{hashlib.sha256(_CODE + key.encode()).hexdigest()}.trace")


def program(name: str, function: Callable[..., Any], arguments: Any, platform: str) -> Exported:
    """``function(*arguments)`` as a program of the arguments' leaves: a stored one, if there is one."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in map(jax.typeof, leaves)]
    path = _path(name, structure, shapes, platform)
    if path is not None:
        # The compression has a checksum, so a damaged file counts as none.
        with contextlib.suppress(OSError, zlib.error):
            return jax.export.deserialize(bytearray(zlib.decompress(path.read_bytes())))
    flat = jax.jit(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)))
    traced = jax.export.export(flat, platforms=[platform])(*shapes)
    if path is not None:
        with contextlib.suppress(OSError, InputError):
            write_atomically(path, zlib.compress(traced.serialize(), 1))
    return traced
