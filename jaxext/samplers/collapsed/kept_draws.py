"""The collapsed sampler once it is tuned: sweeps, and now and then a reflection of the deltas."""

from jaxext.samplers import batches
from jaxext.samplers.collapsed import kernel, reflections
from jaxext.samplers.collapsed.plans import full_sweeps, run
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.run import Trace

_MIRROR_EVERY = 3 * kernel.CHUNK


def advance(problem: Problem, chains: Chains, start: int, stop: int) -> tuple[Chains, Trace]:
    """Make sweeps ``start`` to ``stop``. Returns the chains and their trace."""
    trace = []
    while start < stop:
        if start % _MIRROR_EVERY == 0:
            chains = reflections.draw(problem, start, chains)
        length = min(kernel.CHUNK - start % kernel.CHUNK, stop - start)
        chains, record = run(problem, chains, full_sweeps(chains, start, length))
        start += length
        trace.append(Trace(record.theta, record.acceptance, record.latent_acceptance))
    return chains, batches.join(trace)
