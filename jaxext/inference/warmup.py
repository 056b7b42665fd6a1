"""The five windows of the collapsed sampler's warm-up.

Step sizes adapt throughout. The metrics and the archive are renewed after each of the first four
windows, and the carry after the second and third.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from jaxext.inference import batches, jobs, mirrors, scouting, sweeping, tuning
from jaxext.inference.problem import Chains, Problem

_WINDOW_ENDS = np.array([0.15, 0.4, 0.65, 0.85, 1.0])
_PROBED_WINDOWS, _SCOUTED_WINDOWS = (1, 2), (0, 2)
_STRIDE = 3  # sweeps between probes
_MIRROR_EVERY = 25
_LEARNED_FROM = (
    "jump",
    "gradient_change",
    "acceptance",
    "held_factors",
    "coordinates",
    "edge_width",
)


def _begin(problem: Problem, chains: Chains) -> Chains:
    return chains | {"root": tuning.first_metric(problem, chains)}


def _sweep(problem: Problem, iteration: int, into_window: int, chains: Chains) -> Chains:
    plan = sweeping.full_sweeps(chains, iteration, 1)._replace(damping=3.0 + into_window // _STRIDE)
    chains, record = sweeping.run(problem, chains, plan)
    return batches.collect(chains, **{f"window_{name}": record[name] for name in _LEARNED_FROM})


def _probe(problem: Problem, chains: Chains) -> Chains:
    return chains | {"probes": chains.get("probes", 0.0) + tuning.probe(problem, chains)}


def _learn(window: int, chains: Chains) -> Chains:
    seen = {name: chains[f"window_{name}"] for name in _LEARNED_FROM}
    chains = jobs.without("window_", chains)
    chains["root"] = tuning.learn_metric(chains["root"], seen)
    chains["step_size"] = np.full_like(chains["step_size"], 0.7)
    if window <= _PROBED_WINDOWS[-1]:
        chains["interweave"] = np.median(seen["edge_width"], axis=1) < sweeping.SHARP_EDGE
    if "probes" in chains:
        chains |= tuning.learn_carry(chains["probes"])
        chains["reference"] = seen["coordinates"].mean(axis=1)
    return jobs.without("probes", chains) if window >= _PROBED_WINDOWS[-1] else chains


def _fix_pivot(chains: Chains) -> Chains:
    return chains | {"pivot": chains["levels"]}


def _window(problem: Problem, window: int, iterations: range) -> Iterator[jobs.Step]:
    for i, iteration in enumerate(iterations):
        if i % _MIRROR_EVERY == 0:
            yield partial(mirrors.draw, problem, iteration)
        yield partial(_sweep, problem, iteration, i)
        if window in _PROBED_WINDOWS and (i + 1) % _STRIDE == 0:
            yield partial(_probe, problem)
    if window == len(_WINDOW_ENDS) - 1:
        yield partial(jobs.without, "window_")
        return
    yield partial(_learn, window)
    if window in _SCOUTED_WINDOWS:
        yield from scouting.find_landmarks(problem, window)
    if window == 0:
        yield _fix_pivot
    yield from scouting.fill_archive(problem, window)


def warm_up(
    problem: Problem, state: Chains, start: Chains, num_warmup: int
) -> Iterator[jobs.Progress]:
    """The job of tuning chains over ``num_warmup`` sweeps."""
    edges = [0, *np.round(_WINDOW_ENDS * num_warmup).astype(int).tolist()]
    steps: list[jobs.Step] = [partial(_begin, problem)]
    for window, (first, end) in enumerate(itertools.pairwise(edges)):
        if first < end:
            steps += _window(problem, window, range(first, end))
    return jobs.in_steps(steps, state or start)
