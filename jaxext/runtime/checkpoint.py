"""A directory of work done so far, from which an interrupted run resumes."""

import hashlib
import io
import json
import threading
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.files import PathLike, check_writable, write_atomically
from jaxext.messages import warn
from jaxext.runtime import migrations
from jaxext.runtime.migrations import FORMAT_VERSION
from jaxext.runtime.records import Arrays

_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile)
_WAY_OUT = "It was left as it is. Name another directory, or delete this one to start again."


def digest(*arrays: Any) -> str:
    """A short hash of arrays, to tell whether two runs have the same input."""
    state = hashlib.sha256()
    for array in map(np.asarray, arrays):
        state.update(str(array.shape).encode() + np.ascontiguousarray(array).tobytes())
    return state.hexdigest()[:16]


class _Stored(NamedTuple):
    """A file's format version, the identity of its run, and its arrays."""

    version: int
    identity: dict[str, Any]
    arrays: Arrays


def _read(path: Path) -> _Stored:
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
    return _Stored(version, identity, arrays)


def _write(path: Path, identity: Mapping[str, Any], arrays: Arrays) -> None:
    buffer, stamped = io.BytesIO(), {"format version": FORMAT_VERSION, **identity}
    described = json.dumps([stamped, digest(list(arrays), *arrays.values())])
    np.savez(buffer, identity=described, allow_pickle=False, **arrays)
    write_atomically(path, buffer.getvalue())


def _files(directory: PathLike) -> list[Path]:
    return sorted(Path(directory).glob("jaxext-*.npz"))


def owner(directory: PathLike | None) -> dict[str, Any]:
    """The identity of the run whose work a directory holds, if any."""
    return next((_read(path).identity for path in _files(directory)), {}) if directory else {}


def _check_owner(path: Path, identity: Mapping[str, Any]) -> bool:
    """Refuse a file of another run. Returns whether it has an older format."""
    version, stored, _ = _read(path)
    # Work that is done again is not tied to the defaults of its release.
    is_used = version == FORMAT_VERSION or migrations.goes_on(stored)
    keys = {**stored, **identity} if is_used else ("data", "method", "seed")
    stored = migrations.successor(stored)
    if changed := [key for key in keys if stored.get(key) != identity.get(key)]:
        raise InputError(
            f"The checkpoint in {path.parent} is from a run with other {', '.join(changed)}. {_WAY_OUT}"
        )
    return version < FORMAT_VERSION


def _upgrade(paths: list[Path], identity: Mapping[str, Any]) -> None:
    """Put the present format's files in place of older ones, whose originals go to a folder within."""
    (originals := paths[0].parent / "originals").mkdir(exist_ok=True)
    for path in paths:
        version, stored, arrays = _read(path)
        write_atomically(originals / path.name, path.read_bytes())
        is_used = migrations.goes_on(stored)
        found = migrations.upgrade(path.stem, arrays, version) if is_used else {}
        for name, own in found.items():
            if name == path.stem or not path.with_stem(name).exists():
                _write(path.with_stem(name), identity, own)
        if path.stem not in found:
            path.unlink()
    outcome = (
        "Its work is kept, and goes on"
        if is_used
        else "Its refits and answers are worked out again"
    )
    warn(
        f"The checkpoint in {originals.parent} is from an earlier jaxext. {outcome} with this one's "
        f"methods. Its files are unchanged in {originals}."
    )


class Checkpoint:
    """Named sets of arrays, each in a file of its own that also says which run it belongs to.

    With no directory, nothing is stored and nothing is found.
    """

    def __init__(self, directory: PathLike | None = None, identity: Mapping[str, Any] = {}) -> None:
        self._directory = None if directory is None else Path(directory)
        self._identity = json.loads(json.dumps(dict(identity)))
        self._prefix, self._failed = "jaxext-", threading.Event()
        if self._directory is None:
            return
        older = [path for path in _files(self._directory) if _check_owner(path, self._identity)]
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep a checkpoint in {directory}: {error.strerror}."
            ) from error
        check_writable(self._directory / f"{self._prefix}trial")
        if older:
            _upgrade(older, self._identity)

    def within(self, name: str) -> "Checkpoint":
        """The same store, with names that do not collide with those of other parts of the run."""
        part = Checkpoint()
        part._directory, part._identity = self._directory, self._identity
        part._prefix, part._failed = f"{self._prefix}{name}-", self._failed
        return part

    def load(self, name: str) -> Arrays | None:
        """What was saved under a name, if anything."""
        path = self._directory and self._directory / f"{self._prefix}{name}.npz"
        return _read(path).arrays if path and path.exists() else None

    def require(self, name: str) -> Arrays:
        """What was saved under a name that the other files depend on."""
        if (arrays := self.load(name)) is None:
            raise InputError(
                f"The checkpoint in {self._directory} lacks {self._prefix}{name}.npz. {_WAY_OUT}"
            )
        return arrays

    def save(self, name: str, arrays: Arrays) -> None:
        """Replace what is saved under a name, all at once. After a failure, the run goes on unsaved."""
        if self._directory is None or self._failed.is_set():
            return
        try:
            _write(self._directory / f"{self._prefix}{name}.npz", self._identity, arrays)
        except (OSError, InputError) as error:
            self._failed.set()
            warn(
                f"The checkpoint could not be written, and stays as it was. The run goes on. {error}"
            )
