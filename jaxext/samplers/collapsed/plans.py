"""Running the collapsed sampler's compiled sweep on a batch of chains held in NumPy."""

from typing import NamedTuple

import jax
import numpy as np

from jaxext.model.blocks import pad
from jaxext.samplers.collapsed import kernel
from jaxext.samplers.collapsed.state import (
    ARCHIVE,
    CHUNK,
    LANDMARKS,
    LONG_TRAJECTORY,
    Plan,
    Record,
    State,
)
from jaxext.samplers.problem import Blocked, Chains, Problem

# Past the iterations of any run: the random numbers of work outside the chain proper start here.
SIDE_ITERATIONS = 2**31
# An edge of the density of T narrower than this, about a level's own spread, calls for interweaving.
SHARP_EDGE = 0.2
# The most in a sweep. Near sharp edges the curvature varies, so steps are shorter.
LANGEVIN_STEPS = 8
# Walks, mode jumps and archive draws in a sweep: before anything is learned, normally, and at sharp edges.
_FIRST_STEPS = (4, 0, 0)
_USUAL_STEPS = (1, 1, 2)
_SHARP_STEPS = (1, 3, 2)
# Walks that bring levels of 0 to one of their modes.
SETTLE = Plan(SIDE_ITERATIONS + 2**20 - 2, 1, walks=30)
_FACTOR_MAP = ("pull", "gain", "typical_shared")
_TUNING_BY_DAY = ("level_root", "archive", "landmarks", "pivot", "shift", "stretch", *_FACTOR_MAP)
_BY_DAY = ("levels", "centre", *_TUNING_BY_DAY)


class Position(NamedTuple):
    """The parts of chains that sweeps change."""

    theta: np.ndarray
    levels: np.ndarray
    centre: np.ndarray
    step_size: np.ndarray

    @classmethod
    def of(cls, chains: Chains) -> "Position":
        return cls._make(chains[name] for name in cls._fields)


def new_chains(problem: Problem, keys: np.ndarray, theta: np.ndarray) -> Chains:
    """Untuned chains at ``theta`` (chains, k), with all levels at 0."""
    (c, k), (p, _, n) = theta.shape, problem.data.scores.shape
    return {
        "key": keys,
        "theta": theta,
        "interweave": np.zeros(c, bool),
        "step_size": np.full((c, 2), 0.5),
        "root": np.zeros((c, 2, k, k)),
        "level_root": np.tile(0.2 * np.eye(p)[..., None], (c, 1, 1, n)),
        "archive": np.zeros((c, ARCHIVE, p, n)),
        "landmarks": np.zeros((c, LANDMARKS, p, n)),
        "reference": np.zeros((c, k)),
        **{name: np.zeros((c, p, n)) for name in ("levels", "centre", "pivot")},
        **{name: np.zeros((c, k, p, n)) for name in ("shift", "stretch")},
        "pull": np.zeros((c, 2 * p, n)),
        "gain": np.zeros((c, 2, p, n)),
        "typical_shared": np.zeros((c, 2, n)),
        "turn": np.full(c, LONG_TRAJECTORY),
    }


def for_device(problem: Problem) -> tuple[Problem | Blocked, int]:
    """The problem as the sweep takes it, and its length. Only a single CPU gains from blocks."""
    prior, data = problem
    (device, *others), blocks = data.scores.devices(), data.blocks
    if blocks is None or others or device.platform != "cpu":
        return Problem(prior, data._replace(blocks=None)), data.scores.shape[-1]
    return Blocked(prior, blocks), blocks.weight.size


def placed(problem: Problem, chains: Chains) -> Chains:
    """The chains with their tuning on the device, which spares each of many runs a copy."""
    length, where = for_device(problem)[1], problem.data.scores.sharding
    with jax.enable_x64(True):
        return chains | {
            name: jax.device_put(pad(chains[name], length), where) for name in _TUNING_BY_DAY
        }


def run(problem: Problem, chains: Chains, plan: Plan) -> tuple[Chains, Record]:
    """Follow a plan. Returns the chains and their record, each part (chains, sweeps, ...)."""
    n, (laid_out, length) = problem.data.scores.shape[-1], for_device(problem)
    state = State._make(
        pad(chains[name], length)
        if name in _BY_DAY and chains[name].shape[-1] < length
        else chains[name]
        for name in State._fields
    )
    nudges = np.zeros((CHUNK, sum(chains["shift"].shape[1:3])))
    if plan.nudges is not None:
        nudges[: plan.length] = plan.nudges
    changed, record = kernel.sweeps(laid_out, state, plan._replace(nudges=nudges))
    changed |= {name: changed[name][..., :n].copy() for name in ("levels", "centre")}
    record = Record._make(x[:, : plan.length] for x in record)
    return chains | changed, record._replace(
        days=record.days[..., :n], factors=record.factors[..., :n]
    )


def prepare(problem: Problem) -> None:
    """Compile the sweep for one chain at a time."""
    theta = np.zeros((1, problem.prior.size))
    run(problem, new_chains(problem, np.zeros((1, 2), np.uint32), theta), Plan(0, 0))


def full_sweeps(chains: Chains, first: int, length: int) -> Plan:
    """The plan of whole sweeps, with the level steps that suit what the chains have learned.

    Their "turn" is the integration time, which the end of warm-up chooses.
    """
    learned = _SHARP_STEPS if chains["interweave"].any() else _USUAL_STEPS
    steps = learned if chains["archive"].any() else _FIRST_STEPS
    time = float(np.max(chains["turn"]))
    return Plan(first, length, LANGEVIN_STEPS, *steps, integration_time=time)
