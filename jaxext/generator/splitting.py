"""The probability of a rare day, by multilevel splitting: the subset simulation of Au and Beck (2001).

A day is a function of standard normal noise, and so is its statistic. Each round keeps the days with
the highest statistic, and runs a Markov chain from each that may not fall below the level reached. The
probability is the product of the shares kept. It needs no guess of how the event comes about, which
here may be through any of the factors, the spatial field or the date.

The chains make preconditioned Crank-Nicolson (pCN) moves (Cotter, Roberts, Stuart and White 2013), whose
step adapts as in Papaioannou, Betz, Zwirglmaier and Straub (2015). They leave the normal distribution
as it is, so only the level decides whether a move is accepted.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.generator import noise as streams
from jaxext.generator.days import Generator, Statistic
from jaxext.runtime.compilation import Program

# Anything rarer counts as impossible.
SMALLEST = 1e-12
# With this many chains, one run has an error of about 10% at a chance of 1e-2, and 25% at 1e-6.
_CHAINS = 256
# The moves of each chain in a round. Each round reaches days that are this many times rarer.
_MOVES = 16
_TARGET_ACCEPTANCE = 0.35
# The pCN step with which a round starts, at most. A step of 1 draws a fresh day.
_FIRST_STEP = 0.6
# Stands for a statistic of minus infinity, or of NaN.
_LOWEST = -1e30


class _Chains(NamedTuple):
    noise: Array  # (chains, dimension)
    statistic: Array
    step: Array


class _Round(NamedTuple):
    """Chains that sample the days above a level, which have the probability ``reached``."""

    number: Array
    chains: _Chains
    origins: Array  # where each chain's first day stood in the round before
    level: Array
    reached: Array
    chances: Array  # of each goal, as far as they are known


def _explore(
    generator: Generator, statistic: Statistic, key: Array, now: _Round
) -> tuple[Array, Array, Array]:
    """The noise and the statistic of all the chains' days, and the step that they ended with."""
    # A day keeps its stream whatever its rank, so runs that share a key stay alike for longer.
    own_streams = streams.branch(key, now.origins)

    def move(chains: _Chains, i: Array) -> tuple[_Chains, _Chains]:
        fresh = streams.normal(streams.branch(own_streams, i), generator.dimension)
        trial = jnp.sqrt(1 - chains.step**2) * chains.noise + chains.step * fresh
        found = jnp.fmax(generator.statistic(statistic, trial), _LOWEST).astype(jnp.float32)
        accepted = found > now.level
        change = jnp.exp(accepted.mean(dtype=jnp.float32) - _TARGET_ACCEPTANCE)
        moved = _Chains(
            jnp.where(accepted[:, None], trial, chains.noise),
            jnp.where(accepted, found, chains.statistic),
            jnp.minimum(chains.step * change, 1),
        )
        return moved, moved

    end, every = jax.lax.scan(move, now.chains, jnp.arange(_MOVES))
    return every.noise.reshape(_MOVES * _CHAINS, -1), every.statistic.ravel(), end.step


def _next_round(
    generator: Generator, statistic: Statistic, key: Array, goals: Array, now: _Round
) -> _Round:
    moving, choosing = streams.branch(streams.branch(key, now.number), jnp.arange(2))
    noise, found, step = _explore(generator, statistic, moving, now)
    shares = (found > goals[:, None]).mean(axis=1, dtype=float)
    highest, places = jax.lax.top_k(found, _CHAINS + 1)
    level = highest[-1]
    # Ties at the level leave fewer survivors than chains. Systematic resampling fills the rest.
    survivors = (highest > level).sum()
    evenly = (jnp.arange(_CHAINS) + streams.uniform(choosing, 1).astype(float)) / _CHAINS
    origins = places[(evenly * survivors).astype(int)]
    return _Round(
        number=now.number + 1,
        chains=_Chains(noise[origins], found[origins], jnp.minimum(step, _FIRST_STEP)),
        origins=origins,
        level=level,
        reached=now.reached * survivors / len(found),
        chances=jnp.where(goals >= now.level, now.reached * shares, now.chances),
    )


def _survival(
    generator: Generator,
    statistic: Statistic,
    key: Array,
    goals: Array,
    least: Array,
    through: Array,
) -> Array:
    # With a step of 1 and no level, the first round's days are independent.
    blank = jnp.zeros((_CHAINS, generator.dimension), jnp.float32)
    first = _Round(
        number=jnp.int32(0),
        chains=_Chains(blank, blank[:, 0], jnp.float32(1)),
        origins=jnp.arange(_CHAINS, dtype=jnp.int32),
        level=jnp.float32(-jnp.inf),
        reached=jnp.float64(1),
        chances=jnp.zeros(len(goals)),
    )
    floors = jnp.where(goals <= through, SMALLEST, least)
    last = jax.lax.while_loop(
        lambda now: ((now.level < goals) & (now.reached > floors)).any(),
        lambda now: _next_round(generator, statistic, key, goals, now),
        first,
    )
    return jnp.where(last.chances > floors, last.chances, 0)


# (generator, statistic, key, goals, least, through): one estimate of the chance of a statistic above each
# of some ascending goals. Beyond the goal ``through``, it is 0 for those that are rarer than ``least``.
survival = Program(_survival)
