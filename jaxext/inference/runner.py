"""The loop that drives chains in short pieces, until they have converged."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxext.inference import batches, diagnostics, drawing, jobs, paper, starts, warmup
from jaxext.inference.checkpoint import Arrays
from jaxext.inference.problem import Chains, Problem, constrain_all
from jaxext.inference.workers import Workers
from jaxext.model.priors import Prior


class Sampler(NamedTuple):
    """A sampler, with its default warm-up, its cap on iterations, and when it is first judged."""

    start: Callable[[Problem, Workers, int, int], Chains]
    warm_up: jobs.Job
    advance: Callable[[Problem, Chains, int, int], tuple[Chains, Chains]]
    num_warmup: int
    cap: int
    first_check: int


SAMPLERS = {
    "collapsed": Sampler(starts.start_collapsed, warmup.warm_up, drawing.advance, 200, 10_000, 250),
    "paper": Sampler(starts.start_paper, paper.warm_up, paper.advance, 10_000, 50_000, 5_000),
}


class Schedule(NamedTuple):
    """How long to run. With ``num_samples`` None, until convergence or the sampler's cap."""

    sampler: str
    num_chains: int
    num_warmup: int
    num_samples: int | None
    thinning: int
    seed: int


class Run(NamedTuple):
    """Chains after ``iteration`` iterations, and the draws kept so far (chains, draws, ...)."""

    chains: Chains
    trace: Chains
    iteration: int
    interrupted: bool = False

    @property
    def num_draws(self) -> int:
        return self.trace["theta"].shape[1] if self.trace else 0

    def to_arrays(self) -> Arrays:
        arrays = {f"chains.{name}": x for name, x in self.chains.items()}
        arrays |= {f"trace.{name}": x for name, x in self.trace.items()}
        return arrays | {"iteration": np.asarray(self.iteration)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Run":
        chains, trace = (
            {k.removeprefix(prefix): x for k, x in arrays.items() if k.startswith(prefix)}
            for prefix in ("chains.", "trace.")
        )
        return cls(chains, trace, int(arrays["iteration"]))


def _checks(schedule: Schedule, earlier: int) -> list[int]:
    """The numbers of draws at which a run may stop. The cap does not count ``earlier`` ones."""
    if schedule.num_samples is not None:
        return [schedule.num_samples]
    sampler = SAMPLERS[schedule.sampler]
    counts = [max(sampler.first_check // schedule.thinning, 50)]
    cap = earlier + sampler.cap // schedule.thinning
    while counts[-1] < cap:
        counts.append(min(counts[-1] + max(50, counts[-1] // 8), cap))
    return counts


def _may_stop(run: Run, prior: Prior) -> bool:
    draws = constrain_all(prior, run.trace["theta"])[..., np.asarray(prior.free)]
    diagnosis = diagnostics.diagnose(draws)
    hopeless = bool(diagnosis.apart.any() or diagnosis.frozen.any())
    return diagnosis.converged or (hopeless and run.num_draws >= 1000)


def _advance(problem: Problem, run: Run, stop: int, schedule: Schedule, workers: Workers) -> Run:
    parts = batches.split(run.chains, workers.vectorise)
    arguments = [(batch, run.iteration, stop) for batch in parts]
    results = workers.map(SAMPLERS[schedule.sampler].advance, problem, arguments)
    chains, trace = (batches.merge(part) for part in zip(*results, strict=True))
    made = np.arange(run.iteration, stop) + 1 - schedule.num_warmup
    kept = {name: x[:, made % schedule.thinning == 0] for name, x in trace.items()}
    return Run(chains, batches.join([run.trace, kept] if run.trace else [kept]), stop)


def _ready(problem: Problem, schedule: Schedule, workers: Workers, run: Run | None) -> Run:
    """Chains that are past their warm-up: the checkpoint's if it is further on than ``run``."""
    sampler, saved = SAMPLERS[schedule.sampler], workers.checkpoint.load("chains")
    if saved and (run is None or saved["iteration"] > run.iteration):
        return Run.from_arrays(saved)
    if run is not None and run.iteration:
        return run
    chains = (
        run.chains if run else sampler.start(problem, workers, schedule.seed, schedule.num_chains)
    )
    parts = [(batch, schedule.num_warmup) for batch in batches.split(chains, workers.vectorise)]
    warm = workers.complete("warm-up", sampler.warm_up, problem, parts)
    return Run(batches.merge(warm), {}, schedule.num_warmup)


def sample(problem: Problem, schedule: Schedule, workers: Workers, run: Run | None = None) -> Run:
    """Run chains from the start, from the checkpoint, or on from ``run``.

    Ctrl-C ends the run early, if there are draws to keep.
    """
    checks = _checks(schedule, run.num_draws if run else 0)
    run, piece = _ready(problem, schedule, workers, run), 1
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
            if judged and _may_stop(run, problem.prior):
                break
    except KeyboardInterrupt:
        if not run.num_draws:
            raise
        return run._replace(interrupted=True)
    return run
