"""Setting up the work on a study: its memory, its checkpoint, its workers and its progress bar."""

import contextlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

from jaxext.files import PathLike
from jaxext.inference.identity import identity
from jaxext.keywords import stated
from jaxext.options import Running
from jaxext.results.study import Study
from jaxext.runtime import memory
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.runtime.progress import progress
from jaxext.runtime.workers import Workers, start_workers


class Placement(NamedTuple):
    """The arguments of ``fit`` that say where work runs, and do not change its result."""

    progress_bar: bool = True
    device: Any = None
    checkpoint: PathLike | None = None
    executor: Executor | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Placement":
        return cls(**stated(Running, options))

    @contextlib.contextmanager
    def workers(
        self, study: Study, settings: Mapping[str, Any], need: memory.Need, host_bound: bool = False
    ) -> Iterator[Workers]:
        """Workers with a progress bar and a checkpoint for these settings, if the memory is there."""
        with (
            progress(self.progress_bar) as report,
            start_workers(
                self.executor, self.device, report, partial(memory.check, need), host_bound
            ) as workers,
        ):
            owner = identity(study) | dict(settings) if self.checkpoint else {}
            yield workers._replace(checkpoint=Checkpoint(self.checkpoint or None, owner))
