"""The Metropolis-adjusted Langevin algorithm: x' = x + (s^2 / 2) C grad + s C^(1/2) noise.

The step size s is the paper's sigma. The proposal is one leapfrog step with the noise as momentum,
and its acceptance ratio is the change in energy, so several steps can share one decision.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.mcmc.metropolis import Info, decide, with_aux

TARGET_ACCEPTANCE = 0.574


class State(NamedTuple):
    """A position, with its log density, the gradient of that, and whatever else it returned."""

    position: Array
    log_density: Array
    gradient: Array
    aux: Any = None


def init(position: Array, log_density: Callable[[Array], Any], *, has_aux: bool = False) -> State:
    """The state at a position. The gradient comes from autodiff."""
    (value, aux), gradient = jax.value_and_grad(with_aux(log_density, has_aux), has_aux=True)(
        position
    )
    return State(position, value, gradient, aux)


def _kinetic_energy(momentum: Array) -> Array:
    return jnp.sum(momentum**2) / 2


def step(
    key: Array,
    state: State | Array,
    log_density: Callable[[Array], Any],
    step_size: Array | float,
    *,
    root: Array | None = None,
    num_steps: Array | int = 1,
    noise_scale: Array | float = 1.0,
    has_aux: bool = False,
) -> tuple[State, Info]:
    """One proposal, accepted or rejected.

    Args:
        state: a state, or a bare position where the target has changed since the last step, as it
            has after another block of a Gibbs sweep.
        root: a matrix with C = root root', for a vector position. By default C is the identity.
        num_steps: leapfrog steps in the proposal.
        noise_scale: multiplies the noise. With sqrt(1 - s^2 / 4), every proposal for a Gaussian of
            covariance C is accepted, which allows long steps where the target is nearly that.
        has_aux: ``log_density`` returns a pair, whose second part is kept in the state.
    """
    evaluate = jax.jit(lambda position: init(position, log_density, has_aux=has_aux))
    # A bare position is evaluated as step 0 of the loop, so the gradient compiles only once.
    first = int(isinstance(state, State))
    if not isinstance(state, State):
        blank = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), evaluate.eval_shape(state))
        state = blank._replace(position=state)

    def leapfrog(i: int, carry: tuple[State, State, Array]) -> tuple[State, State, Array]:
        start, here, momentum = carry
        size = jnp.where(i == 0, 0.0, step_size)
        momentum += size / 2 * (here.gradient if root is None else here.gradient @ root)
        here = evaluate(here.position + size * (momentum if root is None else root @ momentum))
        momentum += size / 2 * (here.gradient if root is None else here.gradient @ root)
        return jax.tree.map(lambda a, b: jnp.where(i == 0, a, b), here, start), here, momentum

    noise_key, accept_key = jax.random.split(key)
    noise = jax.random.normal(noise_key, state.position.shape, state.position.dtype)
    start, end, momentum = jax.lax.fori_loop(
        first, num_steps + 1, leapfrog, (state, state, noise_scale * noise)
    )
    correction = _kinetic_energy(noise) - _kinetic_energy(momentum / noise_scale)
    log_ratio = end.log_density - start.log_density + correction
    return decide(accept_key, log_ratio, end, start)
