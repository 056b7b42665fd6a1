"""Batches of chains as NumPy arrays: their keys, and cutting and joining them."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from jaxext.samplers.problem import Chains

T = TypeVar("T")


def keys(rng: np.random.Generator, count: int) -> np.ndarray:
    """Key data (count, 2) for new chains."""
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


def split(chains: Chains, together: bool) -> list[Chains]:
    """One batch of all chains, or one batch for each."""
    rows = range(len(chains["theta"]))
    return [chains] if together else [{k: x[i : i + 1] for k, x in chains.items()} for i in rows]


def merge(batches: Sequence[T]) -> T:
    """Batches of chains, or of their records, as one."""
    return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)


def join(records: Sequence[T]) -> T:
    """Records of consecutive runs as one."""
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *records)


def collect(chains: Chains, **more: np.ndarray) -> Chains:
    """The chains, with arrays (chains, m, ...) appended to those of the same names, if any."""
    joined = {k: np.concatenate([chains[k], x], axis=1) for k, x in more.items() if k in chains}
    return chains | more | joined
