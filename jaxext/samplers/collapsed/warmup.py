"""The five windows of the collapsed sampler's warm-up.

Step sizes adapt throughout. The metrics and the archive are renewed after each of the first four
windows, and the carry after the second and third.
"""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from jaxext.runtime import jobs
from jaxext.samplers import batches
from jaxext.samplers.collapsed import plans, reflections, scouts, tuning
from jaxext.samplers.problem import Chains, Problem

_WINDOW_ENDS = np.array([0.15, 0.4, 0.65, 0.85, 1.0])
_PROBED_WINDOWS, _SCOUTED_WINDOWS = (1, 2), (0, 2)
_STRIDE = 3  # sweeps between probes
_MIRROR_EVERY = 25


def _begin(problem: Problem, chains: Chains) -> Chains:
    return chains | {"root": tuning.first_metric(problem, chains)}


def _sweep(problem: Problem, iteration: int, into_window: int, chains: Chains) -> Chains:
    plan = plans.full_sweeps(chains, iteration, 1)._replace(damping=3.0 + into_window // _STRIDE)
    chains, record = plans.run(problem, chains, plan)
    seen = {f"window_{name}": getattr(record, name) for name in tuning.Window._fields}
    return batches.collect(chains, **seen)


def _probe(problem: Problem, chains: Chains) -> Chains:
    return chains | {"probes": chains.get("probes", 0.0) + tuning.probe(problem, chains)}


def _learn(window: int, chains: Chains) -> Chains:
    seen = tuning.Window._make(chains[f"window_{name}"] for name in tuning.Window._fields)
    chains = jobs.without("window_", chains)
    chains["root"] = tuning.learn_metric(chains["root"], seen)
    chains["step_size"] = np.full_like(chains["step_size"], 0.7)
    if window <= _PROBED_WINDOWS[-1]:
        chains["interweave"] = np.median(seen.edge_width, axis=1) < plans.SHARP_EDGE
    if "probes" in chains:
        chains |= tuning.learn_carry(chains["probes"])
        chains["reference"] = seen.coordinates.mean(axis=1)
    return jobs.without("probes", chains) if window >= _PROBED_WINDOWS[-1] else chains


def _fix_pivot(chains: Chains) -> Chains:
    return chains | {"pivot": chains["levels"]}


def _window(problem: Problem, window: int, iterations: range) -> Iterator[jobs.Step]:
    for i, iteration in enumerate(iterations):
        if i % _MIRROR_EVERY == 0:
            yield partial(reflections.draw, problem, iteration)
        yield partial(_sweep, problem, iteration, i)
        if window in _PROBED_WINDOWS and (i + 1) % _STRIDE == 0:
            yield partial(_probe, problem)
    if window == len(_WINDOW_ENDS) - 1:
        yield partial(jobs.without, "window_")
        return
    yield partial(_learn, window)
    if window in _SCOUTED_WINDOWS:
        yield from scouts.find_landmarks(problem, window)
    if window == 0:
        yield _fix_pivot
    yield from scouts.fill_archive(problem, window)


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
