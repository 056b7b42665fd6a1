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

from jaxext.errors import InputError
from jaxext.files import write_atomically

_KNOWN_CODE = ("builtins", "jaxext", "numpyro")
_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "scipy")


def _code_digest() -> bytes:
    state = hashlib.sha256(str(list(map(importlib.metadata.version, _LIBRARIES))).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        state.update(path.read_bytes())
    return state.digest()


# Taken on import, since the files may be edited while a process runs.
_CODE = _code_digest()


def _holds_known_code(structure: Any) -> bool:
    """Whether a pytree is free of the user's own functions and classes, which no digest covers."""
    kind, static = structure.node_data() or (tuple, None)
    known = kind.__module__.partition(".")[0] in _KNOWN_CODE
    own_code = any(callable(x) and not isinstance(x, type) for x in jax.tree.leaves(static))
    return known and not own_code and all(map(_holds_known_code, structure.children()))


def _path(name: str, structure: Any, shapes: list[Any], platform: str) -> Path | None:
    folder = jax.config.values["jax_compilation_cache_dir"]
    if not (folder and Path(folder).is_dir() and _holds_known_code(structure)):
        return None
    key = repr((name, structure, shapes, platform, sorted(jax.config.values.items())))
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
