"""A quick fit of one candidate model, by climbing."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxext.model import integrated_log_likelihood
from jaxext.model.observations import Observations
from jaxext.model.priors import Prior
from jaxext.runtime import jobs
from jaxext.runtime.records import Arrays
from jaxext.runtime.seeds import generator
from jaxext.samplers import batches
from jaxext.samplers.collapsed import climb
from jaxext.samplers.conditioning import well_conditioned
from jaxext.samplers.problem import Problem
from jaxext.samplers.support import scatter


class Screened(NamedTuple):
    """The better end of a candidate's climbs, and its integrated log-likelihood."""

    best: np.ndarray
    log_likelihood: np.ndarray


class _Screening(NamedTuple):
    """The climb under way, and the better end of those before it."""

    climb: climb.Climb
    best: np.ndarray
    log_likelihood: np.ndarray


def _begin(start: climb.Climb, state: _Screening) -> _Screening:
    return state._replace(climb=start)


def _climbing(step: Callable[[climb.Climb], climb.Climb], state: _Screening) -> _Screening:
    return state._replace(climb=step(state.climb))


def _log_likelihood(problem: Problem, theta: np.ndarray, num_points: int | None) -> np.ndarray:
    if not well_conditioned(problem, theta):
        return np.asarray(-np.inf)
    params = problem.prior.constrain(theta)
    days = integrated_log_likelihood(params, problem.data, num_points=num_points)
    return np.nan_to_num(np.sum(days), nan=-np.inf, neginf=-np.inf)


def _keep_better(problem: Problem, num_points: int | None, state: _Screening) -> _Screening:
    theta = climb.arrive(state.climb).theta[0]
    total = _log_likelihood(problem, theta, num_points)
    if state.log_likelihood >= total:
        theta, total = state.best, state.log_likelihood
    return state._replace(best=theta, log_likelihood=total)


def _best_climb(
    problem: Problem,
    state: Arrays,
    starts: list[np.ndarray],
    rng: np.random.Generator,
    num_points: int | None,
    length: climb.Length,
) -> Iterator[jobs.Progress]:
    climbs = [climb.begin(problem, theta) for theta in starts]
    steps: list[Callable[[_Screening], _Screening]] = []
    for each in climbs:
        steps.append(partial(_begin, each))
        steps += [
            partial(_climbing, step) for step in climb.steps(problem, batches.keys(rng, 1), length)
        ]
        steps.append(partial(_keep_better, problem, num_points))
    start = _Screening(climbs[0], starts[0][0], np.asarray(-np.inf))
    return jobs.in_steps(steps, start, state, lambda end: Screened(*end[1:]))


def screen(
    data: Observations,
    state: Arrays,
    prior: Prior,
    seed: int,
    num_points: int | None = None,
    length: climb.Length = climb.LONG,
) -> Iterator[jobs.Progress]:
    """The job of finding the better of two climbs, and its integrated log-likelihood.

    The local modes differ in which field leans to which tail, so the starts lean opposite ways. The
    log-likelihood is minus infinity where both end at a singular correlation matrix.
    """
    problem, rng = Problem(jax.device_put(prior), data), generator(seed, 5)
    leaning = prior.entries("gamma")
    lean = np.where(leaning, (-1.0) ** np.cumsum(leaning), 0.0)
    centre = scatter(problem.prior, rng, 1) * (prior.num_fields > 2) * ~leaning
    return _best_climb(problem, state, [centre + lean, centre - lean], rng, num_points, length)


def refine(
    data: Observations, state: Arrays, prior: Prior, seed: int, theta: np.ndarray, num_points: int
) -> Iterator[jobs.Progress]:
    """The job of one short climb from an estimate that was made on a sample of the days."""
    problem = Problem(jax.device_put(prior), data)
    return _best_climb(problem, state, [theta[None]], generator(seed, 7), num_points, climb.SHORT)
