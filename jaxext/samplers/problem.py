"""What every sampler and optimiser works on."""

from typing import NamedTuple

import jax
import numpy as np

from jaxext.model.observations import Blocks, Observations
from jaxext.model.params import Params
from jaxext.model.priors import Prior

# The state of some chains, each array with the chains along its first axis. Plain arrays by name
# can be sent to a worker or written to a checkpoint as they are.
Chains = dict[str, np.ndarray]


class Problem(NamedTuple):
    """A posterior. It is an argument of compiled code, so new data of one shape reuse that code."""

    prior: Prior
    data: Observations


class Blocked(NamedTuple):
    """A posterior whose days lie in blocks."""

    prior: Prior
    data: Blocks


_scalars = jax.jit(jax.vmap(lambda prior, theta: prior.scalars(theta)[0], in_axes=(None, 0)))


def constrain_all(prior: Prior, theta: np.ndarray) -> np.ndarray:
    """All scalars (..., m) at draws of theta (..., k), in blocks of one size, which compile once."""
    rows = theta.reshape(-1, theta.shape[-1])
    blocks = np.resize(rows, (-(-len(rows) // 1024), 1024, rows.shape[1]))
    with jax.enable_x64(True):
        values = np.concatenate([_scalars(prior, block) for block in blocks])
    return values[: len(rows)].reshape(*theta.shape[:-1], -1)


def params_at(prior: Prior, theta: np.ndarray) -> Params:
    """The parameters at theta, as NumPy arrays."""
    return prior.split(constrain_all(prior, theta))
