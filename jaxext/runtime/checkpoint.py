"""A directory of work done so far, from which an interrupted run resumes."""

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxext.errors import InputError
from jaxext.files import PathLike, check_writable, remove_leftovers, write_atomically
from jaxext.runtime import migrations
from jaxext.runtime.records import Arrays

FORMAT_VERSION = 5
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile)
_WAY_OUT = "It was left as it is. Name another directory, or delete this one to start again."


def digest(*arrays: Any) -> str:
    """A short hash of arrays, to tell whether two runs have the same input."""
    state = hashlib.sha256()
    for array in map(np.asarray, arrays):
        state.update(str(array.shape).encode() + np.ascontiguousarray(array).tobytes())
    return state.hexdigest()[:16]


def _identities(directory: PathLike) -> Iterator[dict[str, Any]]:
    for path in sorted(Path(directory).glob("jaxext-*.npz")):
        with (
            contextlib.suppress(*_DAMAGE),
            path.open("rb") as file,
            np.load(file, allow_pickle=False) as stored,
        ):
            yield dict(json.loads(str(stored["identity"]))[0])


def owner(directory: PathLike) -> dict[str, Any]:
    """The identity of the run whose work a directory holds, with the format version that it began in.

    ``Checkpoint`` reports any damage.
    """
    return min(_identities(directory), key=lambda x: x.get("format version", 0), default={})


class Checkpoint:
    """Named sets of arrays, each in a file of its own that also says which run it belongs to.

    With no directory, nothing is stored and nothing is found.
    """

    def __init__(self, directory: PathLike | None = None, identity: Mapping[str, Any] = {}) -> None:
        self._directory = None if directory is None else Path(directory)
        self._identity = json.loads(json.dumps(dict(identity)))
        self._prefix = "jaxext-"
        if self._directory is None:
            return
        for path in sorted(self._directory.glob(f"{self._prefix}*.npz")):
            self._read(path)
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep a checkpoint in {directory}: {error.strerror}."
            ) from error
        check_writable(self._directory / f"{self._prefix}trial")
        remove_leftovers(self._directory, self._prefix)

    def within(self, name: str) -> "Checkpoint":
        """The same store, with names that do not collide with those of other parts of the run."""
        part = Checkpoint()
        part._directory, part._identity = self._directory, self._identity
        part._prefix = f"{self._prefix}{name}-"
        return part

    def _read(self, path: Path) -> Arrays:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            identity, contents = json.loads(str(arrays.pop("identity")))
            version = identity.pop("format version")
            if contents != digest(list(arrays), *arrays.values()):
                raise ValueError("its contents do not match their checksum")
        except _DAMAGE as error:
            raise InputError(f"The checkpoint {path} is damaged ({error}). {_WAY_OUT}") from error
        if version > FORMAT_VERSION:
            raise InputError(
                f"The checkpoint {path} has format version {version}, and this jaxext reads up to "
                f"{FORMAT_VERSION}. Upgrade jaxext."
            )
        changed = [k for k in identity | self._identity if identity.get(k) != self._identity.get(k)]
        if changed:
            raise InputError(
                f"The checkpoint in {path.parent} is from a run with other {', '.join(changed)}. "
                + _WAY_OUT
            )
        return migrations.upgrade(path.stem, arrays, version)

    def load(self, name: str) -> Arrays | None:
        """What was saved under a name, if anything."""
        path = self._directory and self._directory / f"{self._prefix}{name}.npz"
        return self._read(path) if path and path.exists() else None

    def require(self, name: str) -> Arrays:
        """What was saved under a name that the other files depend on."""
        if (arrays := self.load(name)) is None:
            raise InputError(
                f"The checkpoint in {self._directory} lacks {self._prefix}{name}.npz. {_WAY_OUT}"
            )
        return arrays

    def save(self, name: str, arrays: Arrays) -> None:
        """Replace what is saved under a name, all at once."""
        if self._directory is None:
            return
        buffer = io.BytesIO()
        stamped = {"format version": FORMAT_VERSION, **self._identity}
        identity = json.dumps([stamped, digest(list(arrays), *arrays.values())])
        np.savez(buffer, identity=identity, allow_pickle=False, **arrays)
        write_atomically(self._directory / f"{self._prefix}{name}.npz", buffer.getvalue())
