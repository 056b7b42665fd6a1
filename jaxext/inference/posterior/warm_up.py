"""Running each sampler's warm-up on the workers."""

import numpy as np

from jaxext.runtime import records
from jaxext.runtime.workers import Workers
from jaxext.samplers import paper
from jaxext.samplers.batches import merge, split
from jaxext.samplers.collapsed import warmup, window
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.run import Run
from jaxext.samplers.schedule import Schedule


def _apart(problem: Problem, workers: Workers, chains: Chains, num_warmup: int) -> Chains:
    parts = [(batch, num_warmup) for batch in split(chains, workers.vectorise)]
    return merge(workers.complete("warm-up", paper.warm_up, problem, parts))


def _pooled(problem: Problem, workers: Workers, chains: Chains, num_warmup: int) -> Chains:
    probes, factor_probes = [], np.zeros((1, 1, 1))
    for task in warmup.tasks(num_warmup, len(chains["theta"])):
        stage, anchor = f"warm-up window {task.number + 1}", warmup.anchor(chains)
        parts = [(batch, task, anchor) for batch in split(chains, workers.vectorise)]
        found = workers.complete(stage, window.observe, problem, parts)
        for each in found:
            factor_probes = factor_probes + each.pop("factor_probes").sum(axis=0)
        seen = records.from_arrays(window.no_evidence(chains), merge(found))
        if task.probes:
            probes.append(seen.probes.sum(axis=0))
        chains = warmup.learn(chains, task, seen, probes, factor_probes)
    return chains


def warm_up(problem: Problem, schedule: Schedule, workers: Workers, chains: Chains) -> Run:
    """Tune new chains."""
    tune = _apart if schedule.sampler == "paper" else _pooled
    warm = tune(problem, workers, chains, schedule.num_warmup)
    return Run.after_warm_up(warm, schedule.num_warmup)
