"""Setting up the work on a study: its memory, its checkpoint, its workers and its progress bar."""

import contextlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

from jaxext.files import PathLike
from jaxext.runtime import memory
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.runtime.progress import progress
from jaxext.runtime.workers import Workers, start_workers
from jaxext.study import Study


@contextlib.contextmanager
def working(
    study: Study,
    settings: Mapping[str, Any],
    need: memory.Need,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
) -> Iterator[Workers]:
    """Workers with a progress bar and a checkpoint for these settings, if the memory is there."""
    with progress(progress_bar) as report, start_workers(executor, device, report) as workers:
        memory.check(need, workers.threads)
        identity = study.identity() | dict(settings) if checkpoint else {}
        yield workers._replace(checkpoint=Checkpoint(checkpoint or None, identity))
