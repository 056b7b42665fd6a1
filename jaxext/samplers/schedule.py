"""Which sampler runs, for how long, and when it may stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxext.errors import InputError, check_seed, whole
from jaxext.limits import MOST
from jaxext.model.priors import Prior
from jaxext.samplers import diagnostics, paper
from jaxext.samplers.collapsed import kept_draws
from jaxext.samplers.collapsed.plans import Position
from jaxext.samplers.problem import Chains, Problem, constrain_all
from jaxext.samplers.run import Run, Trace


class Sampler(NamedTuple):
    """A sampler, with its default warm-up, its cap on iterations, and when it is first judged."""

    advance: Callable[[Problem, Chains, int, int], tuple[Chains, Trace]]
    moving: tuple[str, ...]  # the parts of chains that ``advance`` may change
    num_warmup: int
    cap: int
    first_check: int


# The collapsed sampler's default for more than two fields, whose metrics and maps are larger.
LONG_WARMUP = 200
SAMPLERS = {
    "collapsed": Sampler(kept_draws.advance, Position._fields, 80, 10_000, 250),
    "paper": Sampler(paper.advance, paper.State._fields, 10_000, 50_000, 5_000),
}


class Schedule(NamedTuple):
    """How long to run. With ``num_samples`` None, until convergence or the sampler's cap."""

    sampler: str
    num_chains: int
    num_warmup: int
    num_samples: int | None
    thinning: int
    seed: int


def make_schedule(
    sampler: str,
    num_chains: int,
    num_warmup: int | None,
    num_samples: int | None,
    thinning: int,
    seed: int,
) -> Schedule:
    """Checked sampler settings."""
    if sampler not in SAMPLERS:
        raise InputError(f"Unknown sampler {sampler!r}: choose collapsed or paper.")
    return Schedule(
        sampler,
        whole("The number of chains", num_chains, 1, MOST["chains"]),
        whole(
            "The warm-up",
            SAMPLERS[sampler].num_warmup if num_warmup is None else num_warmup,
            0,
            MOST["warmup"],
        ),
        None
        if num_samples is None
        else whole("The number of draws", num_samples, 1, MOST["draws"]),
        whole("The thinning", thinning, 1, MOST["thinning"]),
        check_seed(seed),
    )


def stopping_points(schedule: Schedule, earlier: int) -> list[int]:
    """The numbers of draws at which a run may stop. The cap does not count ``earlier`` ones."""
    if schedule.num_samples is not None:
        return [schedule.num_samples]
    sampler = SAMPLERS[schedule.sampler]
    counts = [max(sampler.first_check // schedule.thinning, 50)]
    cap = earlier + sampler.cap // schedule.thinning
    while counts[-1] < cap:
        counts.append(min(counts[-1] + max(50, counts[-1] // 8), cap))
    return counts


def diagnose(run: Run, prior: Prior) -> diagnostics.Diagnosis:
    """The ESS and R-hat of a run's free parameters."""
    return diagnostics.diagnose(constrain_all(prior, run.trace.theta)[..., np.asarray(prior.free)])


def may_stop(diagnosis: diagnostics.Diagnosis, num_draws: int) -> bool:
    """Whether the chains have converged, or have shown that they will not."""
    hopeless = bool(diagnosis.apart.any() or diagnosis.frozen.any())
    return diagnosis.converged or (hopeless and num_draws >= 1000)
