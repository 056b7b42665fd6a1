"""The distribution of X = T + W at one site of one field.

X is a sum of three exponentials, with scales (1, a, u), minus three more, with scales (1, b, l).
Run both sums as clocks: when the lower one has finished, the upper one is in one of its three
phases (or has finished, and X < 0). So on each side of 0, X is a mixture of sums of exponentials.
This is the paper's closed form, rearranged so that every term is positive and nothing cancels
where two scales meet.

Every function broadcasts over all of its arguments.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.model import divided
from jaxext.model.fusion import keep, rows
from jaxext.model.params import Betas

# Stands in for a scale of 0. It is far below rounding, and keeps 1 / scale finite.
_ZERO_SCALE = 1e-40
_BISECTIONS = 60
_PAIRS = ((1, 2), (0, 1), (0, 2))


class Side(NamedTuple):
    """One side of 0: its three scales, ascending, and the chance of being in each phase.

    The quotients of the scales are here too, so that many distances need no division.
    """

    scales: list[Array]
    phases: list[Array]
    rates: list[Array]  # 1 / scale
    gaps: list[Array]  # between the rates, for each of _PAIRS
    poles: list[Array]  # longer / (longer - shorter) for the same; anything where those are equal


@jax.custom_jvp
def _reciprocal(x: Array) -> Array:
    return 1 / x


# XLA gives every division a kernel of its own, and autodiff would add two.
_reciprocal.defjvps(lambda change, result, _: -change * result * result)


def _side(scales: Array, phases: list[Array]) -> Side:
    rates = _reciprocal(scales)
    excess = rows([scales[j] - scales[i] for i, j in _PAIRS])
    gaps = [x * rates[i] * rates[j] for x, (i, j) in zip(excess, _PAIRS, strict=True)]
    inverses = _reciprocal(jnp.where(excess > 0, excess, 1.0))
    poles = [scales[j] * x for x, (_, j) in zip(inverses, _PAIRS, strict=True)]
    return Side(list(scales), phases, list(rates), gaps, poles)


def sides(beta: Betas) -> tuple[Side, Side]:
    """The upper and the lower side."""
    shared = rows([beta.shared_upper, beta.shared_lower]) + _ZERO_SCALE
    own = rows([beta.own_upper, beta.own_lower]) + _ZERO_SCALE
    scales = keep(rows(divided.ascending([shared, own, jnp.ones_like(own)])))
    # The other side's clock runs longest phase first: two scales of 0 then all but never race.
    rivals = scales[::-1, ::-1]
    race = _reciprocal(scales + rivals[:, None])
    survives, expires = scales * race, rivals[:, None] * race
    phases = [jnp.ones_like(own), jnp.zeros_like(own), jnp.zeros_like(own)]
    for rival in range(3):
        arriving = jnp.zeros_like(own)
        for k in range(3):
            present = phases[k] + arriving
            phases[k], arriving = present * survives[rival, k], present * expires[rival, k]
    both = _side(scales, phases)
    upper, lower = (jax.tree.map(lambda x, i=i: x[i], both) for i in range(2))
    return upper, lower


def choose(condition: Array, a: Side, b: Side) -> Side:
    """``a`` where the condition holds, and ``b`` elsewhere."""
    return jax.tree.map(lambda u, v: jnp.where(condition, u, v), a, b)


def _delay(gap: Array, stay: Array, pole: Array) -> Array:
    """Density of Exp(shorter) + Exp(longer) at x, over that of Exp(longer); ``stay`` is x / shorter."""
    close = gap < divided.SERIES_GAP
    series = stay * divided.first_series(jnp.where(close, gap, 0.0))
    return jnp.where(close, series, (1 - jnp.exp(-gap)) * pole)


def scaled_tail(distance: Array, side: Side) -> tuple[Array, Array]:
    """The probability beyond, and the density at, a distance >= 0, over exp(-distance / long)."""
    (short, middle, _), (first, second, third), rates, gaps, poles = side
    near, rest, far = (distance * gap for gap in gaps)
    in_short, in_middle = distance * rates[0], distance * rates[1]
    two = _delay(near, in_middle, poles[0])
    close = far < divided.SERIES_GAP
    series = divided.second_series(jnp.where(close, near, 0.0), jnp.where(close, far, 0.0))
    three = jnp.where(
        close,
        in_short * in_middle * series,
        (two - jnp.exp(-near) * (short * rates[1]) * _delay(rest, in_short, poles[1])) * poles[2],
    )
    delayed = (first + second) * middle * two + first * short * three
    mass = first + second + third + delayed * rates[2]
    return mass, (third + second * two + first * three) * rates[2]


def tail(distance: Array, side: Side) -> tuple[Array, Array]:
    """Log probability beyond, and log density at, a distance >= 0 from 0 on one side."""
    (mass, density), decay = scaled_tail(distance, side), distance * side.rates[-1]
    return jnp.log(mass) - decay, jnp.log(density) - decay


@jax.jit
def logs(x: Array, beta: Betas) -> tuple[Array, Array, Array]:
    """Log distribution function, log survival function and log density."""
    above, infinite = x >= 0, jnp.isinf(x)
    distance = jnp.where(infinite, 0.0, jnp.where(above, x, -x))
    beyond, density = tail(distance, choose(above, *sides(beta)))
    beyond, density = jnp.where(infinite, -jnp.inf, beyond), jnp.where(infinite, -jnp.inf, density)
    within = jnp.log1p(-jnp.exp(beyond))
    return jnp.where(above, within, beyond), jnp.where(above, beyond, within), density


def locate(log_below: Array, log_above: Array, beta: Betas) -> tuple[Array, Side, Array]:
    """For a probability given as both its logs: the sign of its quantile, its side, its target."""
    upper, lower = sides(beta)
    above = log_above <= jnp.log(sum(upper.phases))
    target = jnp.where(above, log_above, log_below)
    return jnp.where(above, 1.0, -1.0), choose(above, upper, lower), target


def bisect(target: Array, side: Side, steps: int) -> Array:
    """The distance at which the log tail probability falls to ``target``, by bisection."""
    # The tail lies between mass * exp(-x / long) and the Chernoff bound 8 mass * exp(-x / 2 long).
    drop = jnp.maximum(jnp.log(sum(side.phases)) - target, 0.0)
    long = side.scales[-1]

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = bracket
        middle = low + width / 2
        return jnp.where(tail(middle, side)[0] > target, middle, low), width / 2

    low, width = jax.lax.fori_loop(0, steps, halve, (long * drop, long * (drop + 4.2)))
    return low + width / 2


@jax.custom_jvp
def _inverse(u: Array, beta: Betas) -> Array:
    inside = (u > 0) & (u < 1)
    safe = jnp.where(inside, u, 0.5)
    sign, side, target = locate(jnp.log(safe), jnp.log1p(-safe), beta)
    edge = jnp.where(u == 0, -jnp.inf, jnp.where(u == 1, jnp.inf, jnp.nan))
    return jnp.where(inside, sign * bisect(target, side, _BISECTIONS), edge)


@_inverse.defjvp
def _inverse_jvp(
    primals: tuple[Array, Betas], tangents: tuple[Array, Betas]
) -> tuple[Array, Array]:
    """dx = (du - dF) / f: differentiating the bisection itself would give 0."""
    (u, beta), (u_dot, beta_dot) = primals, tangents
    x = _inverse(u, beta)
    (log_below, log_above, log_density), (below_dot, above_dot, _) = jax.jvp(
        lambda b: logs(x, b), (beta,), (beta_dot,)
    )
    above = x >= 0
    ratio = jnp.exp(jnp.where(above, log_above, log_below) - log_density)
    return x, u_dot * jnp.exp(-log_density) + ratio * jnp.where(above, above_dot, -below_dot)


inverse = jax.jit(_inverse)
