"""The loop that drives chains in short pieces, until they have converged."""

import time
from collections.abc import Sequence

import numpy as np

from jaxext.inference.posterior import starts
from jaxext.inference.posterior.warm_up import warm_up
from jaxext.runtime import jobs
from jaxext.runtime.background import Chore, meanwhile
from jaxext.runtime.workers import Workers
from jaxext.samplers import batches
from jaxext.samplers.outlook import Outlook
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.run import Run, Trace
from jaxext.samplers.schedule import SAMPLERS, Schedule, diagnose, may_stop, stopping_points


def _moving(chains: Chains, sampler: str) -> Chains:
    """The chains less their tuning, which is too large to copy or to write at every piece."""
    return {name: chains[name] for name in SAMPLERS[sampler].moving}


def _move(
    problem: Problem, sampler: str, chains: Chains, start: int, stop: int
) -> tuple[Chains, Trace]:
    chains, trace = SAMPLERS[sampler].advance(problem, chains, start, stop)
    return _moving(chains, sampler), trace


def _advance(problem: Problem, run: Run, stop: int, schedule: Schedule, workers: Workers) -> Run:
    parts = batches.split(run.chains, workers.vectorise)
    arguments = [(schedule.sampler, batch, run.iteration, stop) for batch in parts]
    results = workers.map(_move, problem, arguments)
    moved, trace = (batches.merge(part) for part in zip(*results, strict=True))
    made = np.arange(run.iteration, stop) + 1 - schedule.num_warmup
    kept = Trace._make(x[:, made % schedule.thinning == 0] for x in trace)
    return Run(run.chains | moved, batches.join([run.trace, kept]), stop)


def _ready(problem: Problem, schedule: Schedule, workers: Workers, run: Run | None) -> Run:
    """Chains that are past their warm-up: the checkpoint's if it is further on than ``run``."""
    saved = workers.checkpoint.load("chains")
    if saved and (run is None or saved["iteration"] > run.iteration):
        moved = Run.from_arrays(saved)
        return moved._replace(chains=workers.checkpoint.require("tuning") | moved.chains)
    if run is not None:
        return run
    return warm_up(problem, schedule, workers, starts.first_chains(problem, schedule, workers))


def _draw(
    problem: Problem,
    schedule: Schedule,
    workers: Workers,
    run: Run,
    checks: list[int],
    labels: Sequence[str],
) -> Run:
    piece, pace, remark, outlook = 1, 0.0, "", Outlook(checks[0])
    try:
        workers.checkpoint.save("tuning", run.chains)
        for count in checks:
            end = schedule.num_warmup + count * schedule.thinning
            while run.iteration < end:
                workers.report(f"sampling to {count:,} draws{remark}", run.num_draws, count)
                began, first = time.monotonic(), run.iteration
                run = _advance(problem, run, min(first + piece, end), schedule, workers)
                moving = run._replace(chains=_moving(run.chains, schedule.sampler))
                workers.checkpoint.save("chains", moving.to_arrays())
                rate = (run.iteration - first) / (time.monotonic() - began)
                # A short piece, or one that waits for compiled code, understates the pace.
                pace = max(pace, rate / schedule.thinning)
                remark = outlook.remark(run.num_draws, pace, checks[-1])
                piece = int(np.clip(rate * jobs.PIECE_SECONDS, 1, 4 * piece))
            if schedule.num_samples is None and run.num_draws == count:
                diagnosis = diagnose(run, problem.prior)
                if may_stop(diagnosis, count):
                    break
                outlook = Outlook.after(count, diagnosis, labels)
    except KeyboardInterrupt:
        if not run.num_draws:
            raise
        return run._replace(interrupted=True)
    return run


def sample(
    problem: Problem,
    schedule: Schedule,
    workers: Workers,
    run: Run | None,
    labels: Sequence[str],
    chores: Sequence[Chore],
) -> Run:
    """Run chains from the start, from the checkpoint, or on from ``run``.

    Ctrl-C ends the run early, if there are draws to keep. The ``chores`` are done during the draws,
    which hardly need the interpreter. ``labels`` name the free parameters.
    """
    checks = stopping_points(schedule, run.num_draws if run else 0)
    run = _ready(problem, schedule, workers, run)
    with meanwhile(*chores):
        return _draw(problem, schedule, workers, run, checks, labels)
