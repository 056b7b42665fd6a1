"""Work on a Dask cluster. A record travels to each worker once, and stays there with all that it caches."""

import io
import pickle
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from jaxext.imports import extra
from jaxext.messages import warn

# An array of so many bytes is sent by itself, as is any object that says it ``travels_once``.
_LARGE = 2**19


def _run(task: bytes, *parts: Any) -> Any:
    class Reader(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return parts[number]

    function, arguments = Reader(io.BytesIO(task)).load()
    return function(*arguments)


class Cluster(Executor):
    """Sends the large parts of tasks as results of tasks of their own, which outlive a lost worker."""

    def __init__(self, client: Any) -> None:
        if not client.nthreads():
            warn("The Dask scheduler has no workers yet. Waiting for some to join; Ctrl-C stops.")
        self._client, self._executor = client, client.get_executor(pure=False)
        self._sent: dict[int, tuple[object, Any]] = {}

    def _handle(self, part: object) -> Any:
        if id(part) not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[id(part)] = (
                    part,
                    self._client.submit(pickle.loads, pickle.dumps(part), pure=False),
                )
        return self._sent[id(part)][1]

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future:  # type: ignore[override]
        handles: list[Any] = []

        def apart(part: object) -> int | None:
            if (isinstance(part, np.ndarray) and part.nbytes >= _LARGE) or hasattr(
                type(part), "travels_once"
            ):
                handles.append(self._handle(part))
                return len(handles) - 1
            return None

        # Dask's own way of pickling also takes a user's lambdas.
        base = extra("cloudpickle", "dask", "A Dask cluster").Pickler
        writer = type("Writer", (base,), {"persistent_id": staticmethod(apart)})
        writer(task := io.BytesIO()).dump((function, arguments))
        return self._executor.submit(_run, task.getvalue(), *handles)
