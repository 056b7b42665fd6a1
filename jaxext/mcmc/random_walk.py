"""Random-walk Metropolis: x' = x + step_size * noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxext.mcmc.metropolis import Info, decide, with_aux

TARGET_ACCEPTANCE = 0.234


class State(NamedTuple):
    """A position, with its log density and whatever else that returned."""

    position: Array
    log_density: Array
    aux: Any = None


def init(position: Array, log_density: Callable[[Array], Any], *, has_aux: bool = False) -> State:
    """The state at a position."""
    return State(position, *with_aux(log_density, has_aux)(position))


def step(
    key: Array,
    state: State,
    log_density: Callable[[Array], Any],
    step_size: Array | float,
    *,
    propose: Callable[[Array, Array, Array], tuple[Array, Array]] | None = None,
    has_aux: bool = False,
) -> tuple[State, Info]:
    """One step.

    Where ``log_density`` returns a vector, the last axis of the position holds that many
    independent blocks, and each is accepted or rejected on its own.

    Args:
        propose: ``(key, position, scaled noise) -> (proposal, log q(back) - log q(forth))``, in
            place of the sum of position and noise.
        has_aux: ``log_density`` returns a pair, whose second part is kept in the state.
    """
    noise_key, propose_key, accept_key = jax.random.split(key, 3)
    position = state.position
    noise = step_size * jax.random.normal(noise_key, position.shape, position.dtype)
    proposal, bias = propose(propose_key, position, noise) if propose else (position + noise, 0.0)
    new = init(proposal, log_density, has_aux=has_aux)
    return decide(accept_key, new.log_density - state.log_density + bias, new, state)
