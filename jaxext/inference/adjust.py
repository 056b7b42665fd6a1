"""``adjust``: widen a plain posterior for what it ignores, estimated margins and serial dependence."""

import dataclasses
from typing import Unpack

from jaxext.errors import InputError, whole
from jaxext.inference import memory_needs
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.reported import has_enough_draws, reported
from jaxext.inference.posterior.sample import sampled
from jaxext.keywords import with_options
from jaxext.limits import MOST
from jaxext.options import (
    Running,
)
from jaxext.results.fit import Fit
from jaxext.runtime.checkpoint import digest


@with_options
def adjust(
    fit: Fit,
    num_resamples: int = 100,
    **options: Unpack[Running],
) -> Fit:
    """The fit with intervals that allow for estimated margins and serial dependence.

    ``fit`` does that by default, with 40 resamples. This is for a plain posterior, or for more resamples.
    """
    _, run = sampled(fit, "adjusted")
    count = whole("The number of resamples", num_resamples, 20, MOST["resamples"])
    if not has_enough_draws(fit):
        raise InputError("The fit has too few distinct draws to adjust. Extend it first.")
    plain = dataclasses.replace(
        fit.plain, settings=fit.plain.settings | {"adjust": True, "interrupted": False}
    )
    where = Placement.of(options)
    identity = {"draws": digest(run.trace.theta), "resamples": count}
    with where.workers(
        fit.study, identity, memory_needs.sampling(fit.study.record.scores, 2)
    ) as workers:
        return reported(plain, workers, count)
