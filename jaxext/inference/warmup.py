"""The schedule of the collapsed sampler: five windows of warm-up, then sampling.

Step sizes adapt throughout warm-up. The metrics and the archive are renewed after each of the first
four windows, and the carry after the second and third. Everything happens at fixed iterations, so
the draws do not depend on how a run is cut into pieces.
"""

import numpy as np

from jaxext.inference import batches, collapsed, scouting, sweeping, tuning
from jaxext.inference.problem import Chains, Problem

LANGEVIN_STEPS = 4
# Walks, leaps and recalls in a sweep: before anything is learned, normally, and at sharp edges.
_FIRST_STEPS, LEVEL_STEPS, _SHARP_STEPS = (4, 0, 0), (1, 1, 2), (1, 6, 2)
_WINDOW_ENDS = np.array([0.15, 0.4, 0.65, 0.85, 1.0])
_PROBED_WINDOWS, _SCOUTED_WINDOWS = (1, 2), (0, 2)
_STRIDE = 3  # sweeps between probes
_LEARNED_FROM = (
    "jump",
    "gradient_change",
    "acceptance",
    "held_factors",
    "coordinates",
    "edge_width",
)
_TRACED = ("theta", "acceptance", "latent_acceptance")


def _end_window(problem: Problem, chains: Chains, window: int) -> Chains:
    seen = {name: chains.pop(f"window_{name}") for name in _LEARNED_FROM}
    if window == len(_WINDOW_ENDS) - 1:
        return chains
    chains["root"] = tuning.learn_metric(chains["root"], seen)
    chains["step_size"] = np.full_like(chains["step_size"], 0.7)
    if window <= _PROBED_WINDOWS[-1]:
        chains["interweave"] = np.median(seen["edge_width"], axis=1) < sweeping.SHARP_EDGE
    if "probes" in chains:
        chains |= tuning.learn_carry(chains["probes"])
        chains["reference"] = seen["coordinates"].mean(axis=1)
    if window >= _PROBED_WINDOWS[-1]:
        chains.pop("probes", None)
    if window in _SCOUTED_WINDOWS:
        chains["landmarks"] = scouting.scout(problem, chains, window)
        chains["levels"] = chains["landmarks"][:, 0].copy()
    if window == 0:
        chains["pivot"] = chains["levels"]
    return scouting.fill_archive(problem, chains, window)


def advance(
    problem: Problem, chains: Chains, start: int, stop: int, num_warmup: int
) -> tuple[Chains, Chains]:
    """Make sweeps ``start`` to ``stop``. Returns the chains and their trace (chains, sweeps, ...)."""
    if start == 0:
        chains = chains | {"root": tuning.first_metric(problem, chains)}
    edges = [0, *np.round(_WINDOW_ENDS * num_warmup).astype(int).tolist()]
    trace = []
    while start < stop:
        window = int(np.searchsorted(edges, start, side="right")) - 1
        into = start - edges[window]
        count, damping = collapsed.CHUNK, np.inf
        if start < num_warmup:
            count = min(_STRIDE - into % _STRIDE, edges[window + 1] - start)
            damping = 3.0 + into // _STRIDE
        learned = _SHARP_STEPS if chains["interweave"].any() else LEVEL_STEPS
        steps = learned if chains["archive"].any() else _FIRST_STEPS
        plan = collapsed.Plan(start, min(count, stop - start), LANGEVIN_STEPS, *steps, damping)
        chains, record = sweeping.run(problem, chains, plan)
        trace.append({name: record[name] for name in _TRACED})
        start += plan.length
        if start > num_warmup:
            continue
        for name in _LEARNED_FROM:
            earlier = [chains[f"window_{name}"]] if into else []
            chains[f"window_{name}"] = np.concatenate([*earlier, record[name]], axis=1)
        if window in _PROBED_WINDOWS and (into + plan.length) % _STRIDE == 0:
            chains["probes"] = chains.get("probes", 0.0) + tuning.probe(problem, chains)
        if start == edges[window + 1]:
            chains = _end_window(problem, chains, window)
    return chains, batches.join(trace)
