"""Chains, with the draws that they have made."""

from typing import NamedTuple

import numpy as np

from jaxext.runtime.records import Arrays
from jaxext.samplers.problem import Chains


class Trace(NamedTuple):
    """What is kept of each iteration, as (chains, iterations, ...)."""

    theta: np.ndarray
    acceptance: np.ndarray
    latent_acceptance: np.ndarray


class Run(NamedTuple):
    """Chains after ``iteration`` iterations, and the draws kept so far."""

    chains: Chains
    trace: Trace
    iteration: int
    interrupted: bool = False

    @classmethod
    def after_warm_up(cls, chains: Chains, num_warmup: int) -> "Run":
        c, k = chains["theta"].shape
        return cls(chains, Trace(np.zeros((c, 0, k)), *np.zeros((2, c, 0))), num_warmup)

    @property
    def num_draws(self) -> int:
        return self.trace.theta.shape[1]

    def to_arrays(self) -> Arrays:
        arrays = {f"chains.{name}": x for name, x in self.chains.items()}
        arrays |= {f"trace.{name}": x for name, x in self.trace._asdict().items()}
        return arrays | {"iteration": np.asarray(self.iteration)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Run":
        chains = {
            k.removeprefix("chains."): x for k, x in arrays.items() if k.startswith("chains.")
        }
        trace = Trace._make(arrays[f"trace.{name}"] for name in Trace._fields)
        return cls(chains, trace, int(arrays["iteration"]))
