"""``find_mode``: the best of several climbs, polished on the integrated likelihood."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.errors import ConvergenceWarning, check_seed, whole
from jaxext.inference import lbfgs, memory_needs
from jaxext.inference.placement import Placement
from jaxext.inference.posterior import starts
from jaxext.inference.prepare import prepare
from jaxext.keywords import with_options
from jaxext.limits import MOST_STARTS
from jaxext.messages import warn
from jaxext.model import integrated
from jaxext.model.params import Params
from jaxext.options import (
    Model,
)
from jaxext.samplers.collapsed import plans, tuning
from jaxext.samplers.problem import Chains, Problem


def _log_posterior(problem: Problem, theta: Array) -> Array:
    days = integrated.by_day(problem.prior.constrain(theta), problem.data)
    return days.sum() + problem.prior.log_density(theta)


@jax.jit
def _polish(problem: Problem, start: Array, root: Array) -> tuple[Array, Array]:
    # The root makes a unit step about a posterior standard deviation.
    found, status = lbfgs.minimise(
        lambda step: -_log_posterior(problem, start + root @ step),
        jnp.zeros_like(start),
        tolerance=0.02,
        max_evaluations=40,
    )
    return start + root @ found.point, status


def _polished(problem: Problem, chain: Chains) -> tuple[np.ndarray, str]:
    """The mode above the end of one climb, and why the search for it failed, if it did.

    Above two fields the integral is a Monte Carlo estimate, too rough for a line search, and the
    climb's end stands.
    """
    if problem.prior.num_fields > 2:
        return chain["theta"][0], ""
    theta, status = _polish(problem, chain["theta"][0], tuning.first_metric(problem, chain)[0, 0])
    return np.asarray(theta), lbfgs.reason(status)


@with_options
def find_mode(
    data: Any,
    coords: Any = None,
    *,
    num_starts: int = 4,
    seed: int = 0,
    progress_bar: bool = True,
    **options: Unpack[Model],
) -> Params:
    """The highest posterior mode that Optax reaches from several starts, with the factors integrated out.

    It is the mode of the logarithms of positive parameters and, but for the last few percent of their
    ranges, of bounded ones themselves.

    Warns:
        ConvergenceWarning: if the last search did not converge.
    """
    study = prepare(data, coords, **options)
    problem, count = study.problem("collapsed"), whole("num_starts", num_starts, 1, MOST_STARTS)
    need = memory_needs.sampling(study.record.scores, count)
    with Placement(progress_bar).workers(study, {}, need) as workers:
        ends = starts.find_modes(problem, workers, check_seed(seed), count)
        best = plans.new_chains(problem, np.zeros((1, 2), np.uint32), ends.theta[:1])
        best["levels"] = ends.levels[:1]
        ((theta, failure),) = workers.map(_polished, problem, [(best,)])
    if failure:
        message = f"The search stopped short of the mode: {failure}. Try another seed."
        warn(message, ConvergenceWarning)
    return study.params_at(problem.prior, theta)
