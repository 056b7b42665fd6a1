"""What the collapsed sampler's sweep takes and gives."""

from typing import Any, NamedTuple

from jax import Array

from jaxext.model.blocks import cut
from jaxext.model.fusion import combine, keep
from jaxext.model.observations import Blocks

CHUNK, ARCHIVE, LANDMARKS = 16, 32, 8
# Step sizes are angles: a Gaussian whose covariance is the metric turns by that much in a step. Nearly
# half a turn carries a chain to the far side of the conditional mean, which offsets the levels' drag.
# A shorter turn mixes the spread faster, and the mean more slowly.
LONG_TURN, SHORT_TURN = 2.85, 2.0


class State(NamedTuple):
    """One chain with k free parameters, p fields and n days."""

    key: Array  # (2,) key data
    theta: Array  # (k,)
    levels: Array  # (p, n)
    centre: Array  # (p, n) the mean of x at theta, so that T is centre - levels
    interweave: Array
    step_size: Array  # (2,) angles, holding the levels, and holding the factors
    root: Array  # (2, k, k) square roots of the Langevin metrics
    level_root: Array  # (p, p, n) shape of each day's steps
    archive: Array  # (ARCHIVE, p, n) base levels seen in warm-up
    landmarks: Array  # (LANDMARKS, p, n) levels in each of the modes found
    reference: Array  # (k,) coordinates at which the carry only subtracts the pivot
    pivot: Array  # (p, n)
    shift: Array  # (k, p, n)
    stretch: Array  # (k, p, n)


class Plan(NamedTuple):
    """What a run of sweeps does. With no steps at all, a sweep only evaluates the density."""

    iteration: int  # of the first sweep; it alone decides the random numbers
    length: int
    langevin_steps: int = 0  # at most
    walks: int = 0  # level steps by random walk
    leaps: int = 0  # level steps to a landmark
    recalls: int = 0  # level steps to the archive
    damping: float = float("inf")  # of the step-size adaptation
    nudges: Any = None  # (CHUNK, k + p), added to theta and to every day's levels before each sweep
    turn: float = LONG_TURN  # the angle that a sweep's Langevin steps make together


class Record(NamedTuple):
    """What each sweep reports: JAX arrays, or NumPy ones with chains and sweeps in front."""

    theta: Any
    coordinates: Any  # theta on the scale of the carry
    gradient: Any
    jump: Any  # from theta to its proposal
    gradient_change: Any  # over that jump
    acceptance: Any
    latent_acceptance: Any
    held_factors: Any
    edge_width: Any  # the smallest scale of a field's own factors
    days: Any  # (n,) each day's log density, less what the levels do not change


class Carry(NamedTuple):
    """An affine map from base levels to levels, for each value of the parameters.

    Where the parameters move, each day's likely levels move too. Following them keeps the levels
    from holding the parameters back. Any such map leaves the posterior as it is. This one is
    linear in the shares gamma and delta, as T is.
    """

    pivot: Array
    shift: Array
    stretch: Array

    @classmethod
    def of(cls, state: State, blocks: Blocks, i: Array) -> "Carry":
        """A chain's carry on block i."""
        return cut(blocks, i, cls(state.pivot, state.shift, state.stretch))

    def at(self, moved: Array) -> tuple[Array, Array]:
        """The offset and the log slope (p, n), at coordinates ``moved`` from the reference."""
        return keep((self.pivot + combine(moved, self.shift), combine(moved, self.stretch)))
