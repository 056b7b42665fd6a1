"""Adaptive Metropolis kernels for any log density, as pure functions for ``jax.lax.scan``."""

from jaxext.mcmc import adaptation, mala, random_walk

__all__ = ["adaptation", "mala", "random_walk"]
