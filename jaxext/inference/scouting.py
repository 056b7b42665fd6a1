"""Finding the modes of each day's levels in warm-up, for the leaps and recalls to aim at."""

import numpy as np

from jaxext.inference import collapsed, level_moves
from jaxext.inference.batches import join
from jaxext.inference.collapsed import Plan
from jaxext.inference.problem import Chains, Problem
from jaxext.inference.sweeping import SIDE_ITERATIONS, run

_SCOUTS, _SCOUT_STEPS = 20, 25
# How far down, in log density, a new mode may lie and still beat a second landmark in a known one.
_NOVELTY = 6.0


def fill_archive(problem: Problem, chains: Chains, refill: int) -> Chains:
    """Walk the levels for a while, to learn where each day's modes are and what they weigh."""
    records = []
    for i in range(0, collapsed.ARCHIVE, collapsed.CHUNK):
        first = SIDE_ITERATIONS + refill * collapsed.ARCHIVE + i
        plan = Plan(first, collapsed.CHUNK, walks=2, leaps=2, recalls=int(chains["archive"].any()))
        chains, record = run(problem, chains, plan)
        records.append(record)
    return chains | {"archive": join(records)["base"]}


def scout(problem: Problem, chains: Chains, refill: int) -> np.ndarray:
    """Landmarks in each day's modes, best first, found by walking from scattered starts.

    An unusual day can have modes too far apart for a chain to come upon by itself, and which of
    them it sits in can move the parameters by a standard deviation.
    """
    first = SIDE_ITERATIONS + 2**10 + 2 * (_SCOUTS + 1) * refill
    levels = chains["levels"]
    spread = 1 + np.sqrt((levels**2).mean(axis=1, keepdims=True))
    shape = (_SCOUTS, *levels.shape[1:])
    noise = [np.random.default_rng([*key, refill]).normal(size=shape) for key in chains["key"]]
    found, heights = [], []
    for i, start in enumerate([levels, *(spread * np.stack(noise, axis=1))]):
        plan = Plan(first + 2 * i, 1, walks=_SCOUT_STEPS)
        walked, record = run(problem, chains | {"levels": start}, plan)
        found.append(walked["levels"])
        heights.append(record["days"][:, 0])
    if refill:
        for i in range(collapsed.LANDMARKS):
            found.append(chains["landmarks"][:, i])
            heights.append(
                run(problem, chains | {"levels": found[-1]}, Plan(0, 1))[1]["days"][:, 0]
            )
    points, score = np.stack(found), np.nan_to_num(np.stack(heights), nan=-np.inf)
    landmarks = []
    for _ in range(collapsed.LANDMARKS):
        best = score.argmax(axis=0)[None]
        landmarks.append(np.take_along_axis(points, best[:, :, None], axis=0)[0])
        width = 2 * level_moves.landmark_width(landmarks[-1], chains["level_root"])
        score -= _NOVELTY * np.exp(-(((points - landmarks[-1]) / width) ** 2).sum(axis=2) / 2)
        np.put_along_axis(score, best, -np.inf, axis=0)
    return np.stack(landmarks, axis=1)
