"""``fit``: check the settings, and hand the study to the chosen method."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from jaxext.errors import InputError
from jaxext.files import PathLike
from jaxext.inference.identity import resumed_margins, with_warmup
from jaxext.inference.pairwise.bootstrap import fit_seasons
from jaxext.inference.pairwise.windows import plan
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.sample import posterior
from jaxext.inference.prepare import prepare
from jaxext.margins.bounds import Stated
from jaxext.model.covariance import Correlation
from jaxext.results.fit import Fit, announce
from jaxext.samplers.schedule import make_schedule


def fit(
    data: Any,
    coords: Any = None,
    *,
    fields: Sequence[str] | None = None,
    margins: str | None = None,
    trend: bool | None = None,
    covariate: Any = None,
    smoothing: int | None = None,
    bounds: Stated | None = None,
    missing: str = "integrate",
    fix: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    covariance: str | Correlation = "exponential",
    nugget: bool | None = None,
    anisotropy: bool = False,
    reverse: str | Sequence[str] | None = None,
    pair_by_pair: bool | None = None,
    subset_factors: bool | None = None,
    dependence: str = "factor",
    cuts: Sequence[float] | None = None,
    tail_share: float | None = None,
    historic: tuple[int, int] | None = None,
    method: str | None = None,
    adjust: bool = True,
    sampler: str = "collapsed",
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    thinning: int = 1,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
) -> Fit:
    """Fit the multi-factor copula.

    Args:
        data: a Dataset from ``read``, anything that ``read`` takes, or an array (days, sites, fields).
        coords: for an array, planar coordinates (sites, 2), or a mapping with "lon" and "lat".
        fields: the variables to fit. Their order matters to a posterior, whose mixing is triangular.
        margins: "shaped", "seasonal", "ranks", "pooled" or "uniform"; see ``fit_margins``.
        trend, covariate, smoothing: how the margins follow a changing climate; see ``fit_margins``.
        bounds: the range of some fields, such as ``{"rh": (0, 100), "flow": (0, None)}``.
        missing: "integrate" uses every observed cell; "drop" keeps complete days only.
        fix: values by name or label, such as ``{"alpha": [2, 2], "gamma[tmax]": 0.4}``.
        priors: NumPyro distributions by name or label.
        covariance: "exponential", "matern32", "matern52", "powered_exponential", or a JAX function
            of distance over lengthscale.
        nugget: add a nugget to each latent field. By default, only the pairwise method does.
        anisotropy: add geometric anisotropy.
        reverse: the fields whose low extremes go with the others' high ones, or "none". By default the
            pairwise method chooses them, and a posterior reverses none.
        pair_by_pair: let the pairwise method move each two series' correlation towards the record's,
            as it does by default.
        subset_factors: let it give subsets of the fields factors of their own, as it does by default.
        dependence: "factor", the paper's copula; or "gaussian", a baseline with the record's correlations.
        cuts: the levels between the cells of the pairwise method; by default 0.05, 0.2, 0.8 and 0.95.
        tail_share: the share of the values in each Pareto tail of the margins; see ``fit_margins``.
        historic: years of which the data hold only the largest values; see ``fit_margins``.
        method: "posterior"; or "pairwise", a bootstrapped likelihood of the tails for each season, as
            ``risk`` uses. By default the posterior, or
            pairwise where one value holds a fifth of a series, as zero does of rain, and with
            ``cuts`` or a Gaussian copula.
        adjust: let a posterior allow for estimated margins and for days that follow each other, where
            the data have those. False gives the plain one.
        sampler: "collapsed", or "paper" for Algorithm 1 as published.
        num_chains: chains, which share the machine's cores.
        num_warmup: iterations of adaptation per chain.
        num_samples: draws kept per chain; by default, as many as convergence takes. For the pairwise
            method, the number of bootstrap refits.
        thinning: iterations per kept draw.
        seed: decides every random number.
        progress_bar: show progress on a terminal.
        device: a JAX device or a name such as "gpu". Several, or "gpu:all", share out the days.
        checkpoint: a directory from which the same call resumes.
        executor: a ``concurrent.futures`` executor for the chains or refits.

    Warns:
        ConvergenceWarning: if the result has not converged.
    """
    schedule = make_schedule(sampler, num_chains, num_warmup, num_samples, thinning, seed)
    if method not in (None, "posterior", "pairwise"):
        raise InputError(
            f"Unknown method {method!r}: choose posterior, or pairwise to fit the tails."
        )
    study = prepare(
        data,
        coords,
        fields=fields,
        **resumed_margins(margins, trend, checkpoint),
        covariate=covariate,
        smoothing=smoothing,
        bounds=bounds,
        missing=missing,
        fix=fix,
        priors=priors,
        covariance=covariance,
        nugget=nugget,
        anisotropy=anisotropy,
        reverse=reverse,
        pair_by_pair=pair_by_pair,
        subset_factors=subset_factors,
        dependence=dependence,
        cuts=cuts,
        tail_share=tail_share,
        historic=historic,
        pairwise=None if (method, sampler) == (None, "collapsed") else method == "pairwise",
    )
    if method is None:
        method = "pairwise" if study.pairwise else "posterior"
    where = Placement(progress_bar, device, checkpoint, executor)
    if method == "posterior":
        schedule = with_warmup(schedule, num_warmup, study, checkpoint)
        return announce(posterior(study, schedule, where, {"adjust": bool(adjust)}))
    return announce(fit_seasons(study, plan(study), num_samples, schedule.seed, where))
