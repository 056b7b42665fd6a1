"""``extend``: more draws for a posterior."""

from typing import Unpack

from jaxext.errors import whole
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.sample import posterior, sampled
from jaxext.keywords import with_options
from jaxext.limits import MOST
from jaxext.options import Running
from jaxext.results.fit import Fit, announce
from jaxext.results.settings import Reporting


@with_options
def extend(
    fit: Fit,
    num_samples: int | None = None,
    **options: Unpack[Running],
) -> Fit:
    """The fit with ``num_samples`` more draws per chain, or with as many as convergence takes.

    The draws are those that one longer run would have made, adjusted if the fit was.
    """
    schedule, run = sampled(fit, "extended")
    if num_samples is not None:
        num_samples = run.num_draws + whole("The number of draws", num_samples, 1, MOST["draws"])
    where = Placement.of(options)
    reporting = Reporting(adjust=fit.settings.get("adjust", "adjusted" in fit.settings))
    if "rivals" in fit.settings:
        reporting["rivals"] = fit.settings["rivals"]
    schedule = schedule._replace(num_samples=num_samples)
    return announce(posterior(fit.study, schedule, where, reporting, run))
