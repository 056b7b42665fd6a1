"""The paper's hierarchical model in NumPyro, to extend or to run with NUTS."""

import jax
import numpyro
import numpyro.distributions as dist

from jaxext.errors import InputError
from jaxext.model.observations import Observations
from jaxext.model.params import Params
from jaxext.model.posterior import conditional_log_likelihood
from jaxext.model.priors import Prior


def numpyro_model(data: Observations, prior: Prior | Params) -> None:
    """Sample the factors, and add the likelihood of the scores given them.

    Given a prior from ``make_prior``, this also samples the unconstrained ``theta`` and records the
    parameters under their own names. Given ``Params``, it leaves their priors to the calling model.
    """
    if not jax.enable_x64.value:
        raise InputError(
            "Run this model in float64: put the call inside `with jax.enable_x64(True):`."
        )
    if isinstance(prior, Prior):
        theta = numpyro.sample(
            "theta", dist.ImproperUniform(dist.constraints.real, (), (prior.size,))
        )
        numpyro.factor("log_prior", prior.log_density(theta))
        params = prior.constrain(theta)
        for name, value in params.to_dict().items():
            numpyro.deterministic(name, value)
    else:
        params = prior
    p, _, n = data.scores.shape
    factors = numpyro.sample("factors", dist.Exponential(1.0).expand((n, 2 * p + 2)).to_event(2))
    numpyro.factor("log_likelihood", conditional_log_likelihood(params, factors, data))
