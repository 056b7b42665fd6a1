"""Keeping compiled programs on disk, under a name that covers all that they depend on.

JAX's own cache is a setting of the whole process, and still traces each program to find it.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from jaxext import cache
from jaxext.errors import InputError
from jaxext.files import write_atomically
from jaxext.messages import warn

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


@functools.cache
def _folder(_stated: str | None) -> Path | None:
    """The one for compiled code, unless it cannot be made or others can change it."""
    try:
        opening = cache.open_to_others(folder := cache.folder("compiled"))
    except OSError:
        return None
    if opening:
        warn(
            f"Other users can write to {opening}, so no compiled code is loaded from {folder} or kept "
            "there, and runs are slower. Delete that folder, or set JAXEXT_CACHE_DIR to one that is yours "
            "alone."
        )
    return None if opening else folder


def _path(
    function: Callable[..., Any], structure: Any, details: object, device: Any
) -> Path | None:
    folder, form = _folder(os.environ.get("JAXEXT_CACHE_DIR")), _describe(structure)
    if folder is None or form is None:
        return None
    name = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    enclosed = [x.cell_contents for x in function.__closure__ or ()]
    processor = platform.machine(), np.show_config("dicts")["SIMD Extensions"]
    machine = processor, str(device), device.device_kind, device.client.platform_version
    settings = sorted(jax.config.values.items()), os.environ.get("XLA_FLAGS")
    key = repr((name, enclosed, form, details, machine, settings))
    return folder / f"jaxext-{hashlib.sha256(_CODE + key.encode()).hexdigest()}"


@functools.cache
def _load_lapack() -> None:
    """JAX does so when it first lowers a call to LAPACK, which a stored program would never ask of it."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def stored(
    make: Callable[[], Compiled],
    function: Callable[..., Any],
    structure: Any,
    details: object,
    device: Any,
) -> Compiled:
    """What ``make`` compiles of a function, for arguments of some ``structure`` and ``details``."""
    if (path := _path(function, structure, details, device)) is None:
        return make()
    # The compression has a checksum, so a damaged file counts as none.
    with contextlib.suppress(OSError, zlib.error, jax.errors.JaxRuntimeError):
        code, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))
        _load_lapack()
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, device.client, [device]
        )
    compiled = make()
    # A program that came out of JAX's own cache would be written without its machine code.
    if jax.config.values["jax_compilation_cache_dir"]:
        return compiled
    with contextlib.suppress(OSError, InputError, ValueError, jax.errors.JaxRuntimeError):
        write_atomically(
            path, zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
        )
    return compiled
