"""Finding the modes of each day's levels in warm-up, for the leaps and recalls to aim at."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from jaxext.runtime import jobs
from jaxext.samplers import batches
from jaxext.samplers.collapsed import kernel, level_moves
from jaxext.samplers.collapsed.kernel import Plan
from jaxext.samplers.collapsed.plans import SIDE_ITERATIONS, run
from jaxext.samplers.problem import Chains, Problem

_SCOUTS, _SCOUT_STEPS = 20, 25
# How far down, in log density, a new mode may lie and still beat a second landmark in a known one.
_NOVELTY = 6.0
_ARCHIVE_STRIDE = 4  # sweeps in a step


def _walk_for_archive(problem: Problem, first: int, chains: Chains) -> Chains:
    plan = Plan(first, _ARCHIVE_STRIDE, walks=2, leaps=2, recalls=int(chains["archive"].any()))
    chains, record = run(problem, chains, plan)
    return batches.collect(chains, next_archive=record.base)


def _replace_archive(chains: Chains) -> Chains:
    return jobs.without("next_archive", chains) | {"archive": chains["next_archive"]}


def fill_archive(problem: Problem, refill: int) -> Iterator[jobs.Step]:
    """Steps that walk the levels for a while, to learn where each day's modes are and what they weigh."""
    for i in range(0, kernel.ARCHIVE, _ARCHIVE_STRIDE):
        yield partial(_walk_for_archive, problem, SIDE_ITERATIONS + refill * kernel.ARCHIVE + i)
    yield _replace_archive


def _visit(problem: Problem, chains: Chains, levels: np.ndarray, plan: Plan) -> Chains:
    """Note where a plan leads from these levels, and how high that is."""
    walked, record = run(problem, chains | {"levels": levels}, plan)
    return batches.collect(
        chains, scout_points=walked["levels"][:, None], scout_heights=record.days
    )


def _scout(problem: Problem, refill: int, i: int, chains: Chains) -> Chains:
    """Scout 0 starts at the chain's own levels, and the others at scattered ones."""
    levels = chains["levels"]
    if i:
        shape = (_SCOUTS, *levels.shape[1:])
        noise = [
            np.random.default_rng([*k, refill]).normal(size=shape)[i - 1] for k in chains["key"]
        ]
        levels = (1 + np.sqrt((levels**2).mean(axis=1, keepdims=True))) * np.stack(noise)
    first = SIDE_ITERATIONS + 2**10 + 2 * ((_SCOUTS + 1) * refill + i)
    return _visit(problem, chains, levels, Plan(first, 1, walks=_SCOUT_STEPS))


def _revisit(problem: Problem, i: int, chains: Chains) -> Chains:
    return _visit(problem, chains, chains["landmarks"][:, i], Plan(0, 1))


def _choose_landmarks(chains: Chains) -> Chains:
    points = chains["scout_points"].swapaxes(0, 1)
    score = np.nan_to_num(chains["scout_heights"].swapaxes(0, 1), nan=-np.inf)
    landmarks = []
    for _ in range(kernel.LANDMARKS):
        best = score.argmax(axis=0)[None]
        landmarks.append(np.take_along_axis(points, best[:, :, None], axis=0)[0])
        width = 2 * level_moves.landmark_width(landmarks[-1], chains["level_root"])
        score -= _NOVELTY * np.exp(-(((points - landmarks[-1]) / width) ** 2).sum(axis=2) / 2)
        np.put_along_axis(score, best, -np.inf, axis=0)
    found = {"landmarks": np.stack(landmarks, axis=1), "levels": landmarks[0]}
    return jobs.without("scout_", chains) | found


def find_landmarks(problem: Problem, refill: int) -> Iterator[jobs.Step]:
    """Steps that mark each day's modes, by walking from scattered starts, and move to the best.

    An unusual day can have modes too far apart for a chain to come upon by itself, and which of
    them it sits in can move the parameters by a standard deviation.
    """
    yield from (partial(_scout, problem, refill, i) for i in range(_SCOUTS + 1))
    if refill:
        yield from (partial(_revisit, problem, i) for i in range(kernel.LANDMARKS))
    yield _choose_landmarks
