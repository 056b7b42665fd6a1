"""The collapsed sampler once it is tuned: sweeps, and now and then a reflection of the deltas."""

from jaxext.inference import batches, collapsed, mirrors
from jaxext.inference.problem import Chains, Problem
from jaxext.inference.sweeping import full_sweeps, run

_MIRROR_EVERY = 3 * collapsed.CHUNK
_TRACED = ("theta", "acceptance", "latent_acceptance")


def advance(problem: Problem, chains: Chains, start: int, stop: int) -> tuple[Chains, Chains]:
    """Make sweeps ``start`` to ``stop``. Returns the chains and their trace (chains, sweeps, ...)."""
    trace = []
    while start < stop:
        if start % _MIRROR_EVERY == 0:
            chains = mirrors.draw(problem, start, chains)
        length = min(collapsed.CHUNK - start % collapsed.CHUNK, stop - start)
        chains, record = run(problem, chains, full_sweeps(chains, start, length))
        start += length
        trace.append({name: record[name] for name in _TRACED})
    return chains, batches.join(trace)
