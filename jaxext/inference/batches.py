"""Batches of chains as NumPy arrays: their random numbers, and cutting and joining them."""

from collections.abc import Sequence

import numpy as np

from jaxext.inference.problem import Chains


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """Random numbers of their own for each purpose, all decided by the one seed."""
    return np.random.default_rng([seed, *purpose])


def keys(rng: np.random.Generator, count: int) -> np.ndarray:
    """Key data (count, 2) for new chains."""
    return rng.integers(2**32, size=(count, 2), dtype=np.uint32)


def split(chains: Chains, together: bool) -> list[Chains]:
    """One batch of all chains, or one batch for each."""
    rows = range(len(chains["theta"]))
    return [chains] if together else [{k: x[i : i + 1] for k, x in chains.items()} for i in rows]


def merge(batches: Sequence[Chains]) -> Chains:
    """Batches of chains as one."""
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def join(records: list[Chains]) -> Chains:
    """Records of consecutive runs as one."""
    return {name: np.concatenate([r[name] for r in records], axis=1) for name in records[0]}


def collect(chains: Chains, **more: np.ndarray) -> Chains:
    """The chains, with arrays (chains, m, ...) appended to those of the same names, if any."""
    joined = {k: np.concatenate([chains[k], x], axis=1) for k, x in more.items() if k in chains}
    return chains | more | joined
