"""``fit``: check the settings, and hand the study to the chosen method."""

from typing import Any, Literal, Unpack

from jaxext.errors import InputError
from jaxext.inference.identity import resumed_margins, with_warmup
from jaxext.inference.pairwise.bootstrap import fit_seasons
from jaxext.inference.pairwise.windows import plan
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.sample import posterior
from jaxext.inference.prepare import prepare
from jaxext.keywords import stated, with_defaults, with_options
from jaxext.options import Model, Sampled, Sampling
from jaxext.results.fit import Fit, announce
from jaxext.runtime.progress import progress
from jaxext.samplers.schedule import make_schedule


@with_options
def fit(
    data: Any,
    coords: Any = None,
    *,
    method: Literal["posterior", "pairwise"] | None = None,
    sampler: Literal["collapsed", "paper"] = "collapsed",
    thinning: int = 1,
    num_resamples: int | None = None,
    seed: int = 0,
    **options: Unpack[Sampled],
) -> Fit:
    """Fit the multi-factor copula.

    Args:
        data: a Dataset from ``read``, anything that ``read`` takes, or an array (days, sites, fields).
        coords: for an array, planar coordinates (sites, 2), or a mapping with "lon" and "lat".
        method: "posterior"; or "pairwise", a likelihood of the tails for each season, as ``risk`` uses. By
            default the posterior, or pairwise where one value holds a fifth of a series, as zero does of
            rain, and with ``cuts``, ``num_resamples`` or a Gaussian copula.
        sampler: "collapsed", or "paper" for Algorithm 1 as published.
        thinning: iterations per kept draw.
        num_resamples: the refits of a pairwise fit; 40 by default.
        seed: decides every random number.

    Warns:
        ConvergenceWarning: if the result has not converged.
    """
    model, sampling, where = (
        stated(Model, options),
        with_defaults(Sampling, options),
        Placement.of(options),
    )
    adjust = bool(sampling.pop("adjust"))
    schedule = make_schedule(sampler, **sampling, thinning=thinning, seed=seed)
    if method not in (None, "posterior", "pairwise"):
        raise InputError(
            f"Unknown method {method!r}: choose posterior, or pairwise to fit the tails."
        )
    if num_resamples is not None:
        if method == "posterior" or sampling["num_samples"] is not None:
            raise InputError(
                "--resamples goes with --method pairwise, and takes the place of --draws."
            )
        method, sampling["num_samples"] = "pairwise", num_resamples
    model |= resumed_margins(model.get("margins"), model.get("trend"), where.checkpoint)
    pairwise = None if (method, sampler) == (None, "collapsed") else method == "pairwise"
    with progress(where.progress_bar) as report:
        report("fitting the margins", 0, 1)
        study = prepare(data, coords, pairwise=pairwise, **model)
    if study.pairwise:
        return announce(
            fit_seasons(study, plan(study), sampling["num_samples"], schedule.seed, where)
        )
    schedule = with_warmup(schedule, sampling["num_warmup"], study, where.checkpoint)
    return announce(posterior(study, schedule, where, {"adjust": adjust}))
