"""The multi-factor copula as pure JAX functions. The names listed here are public."""

from jaxext.model.numpyro_model import numpyro_model
from jaxext.model.observations import observe
from jaxext.model.posterior import (
    collapsed_log_posterior,
    conditional_log_likelihood,
    factor_log_density,
    integrated_log_likelihood,
    log_posterior,
)
from jaxext.model.prior_choice import make_prior
from jaxext.model.simulation import simulate
from jaxext.model.tails import tail_classes, tail_label

__all__ = [
    "collapsed_log_posterior",
    "conditional_log_likelihood",
    "factor_log_density",
    "integrated_log_likelihood",
    "log_posterior",
    "make_prior",
    "numpyro_model",
    "observe",
    "simulate",
    "tail_classes",
    "tail_label",
]
