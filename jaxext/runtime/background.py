"""Doing early, on an idle core, what will be needed later."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

Chore = Callable[[], object]


@contextlib.contextmanager
def meanwhile(*chores: Chore) -> Iterator[None]:
    """Run chores in turn during the block, and drop those not begun by its end.

    They only fill caches, so an error in one is left for the real call to raise.
    """
    # Libraries change the warning filters for a moment, and two threads can make that last.
    with warnings.catch_warnings():
        pool = ThreadPoolExecutor(1)
        try:
            for chore in chores:
                pool.submit(chore)
            yield
        finally:
            pool.shutdown(cancel_futures=True)
