"""From the copula's scores to those of stores, such as rivers, in pure JAX.

A site's scores are delayed, and freed of the network's persistence. What is left decides the rank of each of
its own shocks, which drive its own inflow, which fills its store. The outflow's rank is the new score.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.dependence.persistence.stores import DECAYS, LEVELS, Stores, terms
from jaxext.model.fusion import keep
from jaxext.runtime.compilation import Program

# The levels of the outflow's table, which reach further than the others.
OUTFLOW_LEVELS = np.concatenate([[-6, -5, -4.3, -3.7], LEVELS, [3.7, 4.3, 5, 6]])
# The columns of ``seasons.design`` that the outflow's mean and spread follow.
SEASON_TERMS = [0, 2, 3, 4, 5]
_DECAYS = DECAYS[:, None].astype(np.float32)
# No score lies further out, where the last table is carried on as a line.
_FARTHEST = 6.5


class Routing(NamedTuple):
    """Some ``stores``, and what a simulation shows of them. The sites run along each array's last axis.

    Attributes:
        whitening: the coefficients of the copula's scores on their own averages of the past.
        surprises: the quantiles of that regression's residuals, at the ``LEVELS``.
        season: (2, terms, sites), the coefficients of the log outflow's mean and log spread.
        outflows: its standardised quantiles, at the ``OUTFLOW_LEVELS``.
    """

    stores: Stores
    whitening: np.ndarray
    surprises: np.ndarray
    season: np.ndarray
    outflows: np.ndarray

    def at(self, sites: np.ndarray) -> "Routing":
        return jax.tree.map(lambda x: np.ascontiguousarray(x[..., sites], np.float32), self)


class State(NamedTuple):
    """The last few of the copula's ``scores``, the averages of those and the inflow's, and what is held."""

    scores: Any
    averages: Any
    inflows: Any
    held: Any

    @classmethod
    def at_start(cls, stores: Stores) -> "State":
        # The length goes in steps, so that few are compiled.
        length, sites = 4 * (int(stores.delay.max() + 2) // 4 + 1), len(stores.delay)
        past = np.zeros((len(DECAYS), sites), np.float32)
        return cls(np.zeros((length, sites), np.float32), past, past, np.ones(sites, np.float32))


def delayed(z: Any, delay: Any, start: int) -> Any:
    """Scores (n, sites) from the step ``start`` on, each so many steps late. In NumPy or in JAX."""
    xp, whole = z.__array_namespace__(), delay.astype(np.int32)
    steps = xp.arange(start, len(z), dtype=np.int32)[:, None] - whole
    now, before = (xp.take_along_axis(z, steps - i, axis=0) for i in (0, 1))
    return now + (delay % 1) * (before - now)


def _through(x: Array, known: Any, found: Any) -> Any:
    """The broken line through each site's points (levels, sites), carried on beyond their ends."""
    width = jnp.maximum(jnp.diff(known, axis=0), 1e-6)
    slope, y, last = jnp.diff(found, axis=0) / width, found[0], len(width) - 1
    for i in range(len(width)):
        y += slope[i] * jnp.clip(x - known[i], 0 if i else None, None if i == last else width[i])
    return keep(y)


def _faded(past: Any, value: Any) -> Any:
    return _DECAYS * past + (1 - _DECAYS) * value


def _log_outflow(routing: Routing, state: State, z: Array) -> tuple[State, Array]:
    stores, history = routing.stores, jnp.vstack([state.scores, z])

    def surprise(past: Array, score: Array) -> tuple[Array, Array]:
        return _faded(past, score), score - sum(routing.whitening * past)

    def inflow(past: Array, shock: Array) -> tuple[Array, Array]:
        score = shock + sum(a * x for a, x in zip(stores.persistence, terms(past), strict=True))
        return _faded(past, score), score

    def store(held: Array, added: Array) -> tuple[Array, Array]:
        held = stores.recession * held + (1 - stores.recession) * added
        return held, held

    late = delayed(history, stores.delay, len(state.scores))
    averages, surprises = jax.lax.scan(surprise, state.averages, late)
    # Beyond the record's largest shocks, a surprise counts as it is.
    within = jnp.clip(surprises, routing.surprises[0], routing.surprises[-1])
    shocks = _through(within, routing.surprises, stores.shocks) + surprises - within
    inflows, scores = jax.lax.scan(inflow, state.inflows, shocks)
    log_inflow = _through(scores, LEVELS[:, None].astype(np.float32), stores.log_inflow)
    held, outflow = jax.lax.scan(store, state.held, jnp.exp(jnp.clip(log_inflow, -30, 30)))
    return State(history[len(z) :], averages, inflows, held), jnp.log(outflow)


def standardised(log_outflow: Any, season: Any, design: Any) -> Any:
    """Whole years (n, sites) less their season, given the ``design`` of one. In NumPy or in JAX."""
    mean, log_spread = design[:, SEASON_TERMS].astype(np.float32) @ season
    years = log_outflow.reshape(-1, *mean.shape)
    return ((years - mean) * np.e**-log_spread).reshape(log_outflow.shape)


def _scores(routing: Routing, log_outflow: Array, design: Array) -> Array:
    x = standardised(log_outflow, routing.season, design)
    z = _through(x, routing.outflows, OUTFLOW_LEVELS[:, None].astype(np.float32))
    return jnp.clip(z, -_FARTHEST, _FARTHEST)


# (routing, state, scores): the state after those steps, and the logarithm of what is held at each.
log_outflow = Program(_log_outflow, brief=True)
# (routing, log outflow of whole years, the design of one): standard normal scores.
scores = Program(_scores, brief=True)
