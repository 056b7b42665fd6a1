"""The loop that drives chains in short pieces, until they have converged."""

import time
from collections.abc import Sequence

import numpy as np

from jaxext.methods.posterior import starts
from jaxext.methods.posterior.warm_up import warm_up
from jaxext.runtime import jobs
from jaxext.runtime.background import Chore, meanwhile
from jaxext.runtime.workers import Workers
from jaxext.samplers import batches
from jaxext.samplers.problem import Problem
from jaxext.samplers.run import Run, Trace
from jaxext.samplers.schedule import SAMPLERS, Schedule, may_stop, stopping_points


def _advance(problem: Problem, run: Run, stop: int, schedule: Schedule, workers: Workers) -> Run:
    parts = batches.split(run.chains, workers.vectorise)
    arguments = [(batch, run.iteration, stop) for batch in parts]
    results = workers.map(SAMPLERS[schedule.sampler].advance, problem, arguments)
    chains, trace = (batches.merge(part) for part in zip(*results, strict=True))
    made = np.arange(run.iteration, stop) + 1 - schedule.num_warmup
    kept = Trace._make(x[:, made % schedule.thinning == 0] for x in trace)
    return Run(chains, batches.join([run.trace, kept]), stop)


def _ready(problem: Problem, schedule: Schedule, workers: Workers, run: Run | None) -> Run:
    """Chains that are past their warm-up: the checkpoint's if it is further on than ``run``."""
    saved = workers.checkpoint.load("chains")
    if saved and (run is None or saved["iteration"] > run.iteration):
        return Run.from_arrays(saved)
    if run is not None:
        return run
    return warm_up(problem, schedule, workers, starts.first_chains(problem, schedule, workers))


def _draw(
    problem: Problem, schedule: Schedule, workers: Workers, run: Run, checks: list[int]
) -> Run:
    piece = 1
    try:
        for count in checks:
            end = schedule.num_warmup + count * schedule.thinning
            while run.iteration < end:
                workers.report(f"sampling to {count:,} draws", run.num_draws, count)
                began, first = time.monotonic(), run.iteration
                run = _advance(problem, run, min(first + piece, end), schedule, workers)
                workers.checkpoint.save("chains", run.to_arrays())
                rate = (run.iteration - first) / (time.monotonic() - began)
                piece = int(np.clip(rate * jobs.PIECE_SECONDS, 1, 4 * piece))
            judged = schedule.num_samples is None and run.num_draws == count
            if judged and may_stop(run, problem.prior):
                break
    except KeyboardInterrupt:
        if not run.num_draws:
            raise
        return run._replace(interrupted=True)
    return run


def sample(
    problem: Problem, schedule: Schedule, workers: Workers, run: Run | None, chores: Sequence[Chore]
) -> Run:
    """Run chains from the start, from the checkpoint, or on from ``run``.

    Ctrl-C ends the run early, if there are draws to keep. The ``chores`` are done during the draws,
    which hardly need the interpreter.
    """
    checks = stopping_points(schedule, run.num_draws if run else 0)
    run = _ready(problem, schedule, workers, run)
    with meanwhile(*chores):
        return _draw(problem, schedule, workers, run, checks)
