"""``extend``: more draws for a posterior."""

from concurrent.futures import Executor
from typing import Any

from jaxext.errors import whole
from jaxext.files import PathLike
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.sample import posterior, sampled
from jaxext.limits import MOST
from jaxext.results.fit import Fit, announce
from jaxext.results.settings import Reporting


def extend(
    fit: Fit,
    num_samples: int | None = None,
    *,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
) -> Fit:
    """The fit with ``num_samples`` more draws per chain, or with as many as convergence takes.

    The draws are those that one longer run would have made, adjusted if the fit was. Takes
    ``progress_bar``, ``device``, ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = sampled(fit, "extended")
    if num_samples is not None:
        num_samples = run.num_draws + whole("The number of draws", num_samples, 1, MOST["draws"])
    where = Placement(progress_bar, device, checkpoint, executor)
    reporting = Reporting(adjust=fit.settings.get("adjust", "adjusted" in fit.settings))
    if "rivals" in fit.settings:
        reporting["rivals"] = fit.settings["rivals"]
    schedule = schedule._replace(num_samples=num_samples)
    return announce(posterior(fit.study, schedule, where, reporting, run))
