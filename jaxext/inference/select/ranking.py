"""``select``: choose a model from the paper's grid of fixed values."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np
import pandas as pd

from jaxext.dependence.factor import FactorDependence
from jaxext.diagnostics import exceedances, tail_dependence
from jaxext.errors import InputError
from jaxext.inference import memory_needs
from jaxext.inference.identity import resumed_margins, with_warmup
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.sample import sample_posterior
from jaxext.inference.prepare import prepare
from jaxext.inference.select.candidates import Candidates
from jaxext.keywords import stated, with_defaults, with_options
from jaxext.messages import warn
from jaxext.model.examples import ALABAMA, PUBLISHED
from jaxext.model.params import labels
from jaxext.options import (
    Model,
    Sampled,
    Sampling,
)
from jaxext.results.fit import Fit, announce
from jaxext.results.settings import Reporting, Rival
from jaxext.results.study import Study
from jaxext.samplers.conditioning import ILL_CONDITIONED
from jaxext.samplers.schedule import make_schedule

PAPER_GRID = {
    "alpha": (0.5, 2.0, 5.0),
    "delta_upper": (0.3, 0.6, 0.9),
    "delta_lower": (0.3, 0.6, 0.9),
}
_MAX_CANDIDATES = 10_000
# A candidate with less weight than this would get hardly a draw.
_LEAST_WEIGHT = 1e-4


class Selection(NamedTuple):
    """The candidates, best first, and the posterior of the best."""

    table: pd.DataFrame
    best: Fit


def _candidates(study: Study, grid: Mapping[str, Sequence[float]] | None) -> list[dict[str, float]]:
    axes = {}
    for key, values in (PAPER_GRID if grid is None else grid).items():
        for label in labels(key, study.fields) if key in study.prior.names else [key]:
            if label in study.prior.labels(study.fields):
                axes[label] = np.atleast_1d(values).tolist()
            elif grid is not None:
                raise InputError(
                    f"The grid names {label}, which is not a free parameter of this model."
                )
    count = np.prod([len(values) for values in axes.values()], dtype=float)
    if not axes or not 0 < count <= _MAX_CANDIDATES:
        raise InputError(
            f"The grid must give between 1 and {_MAX_CANDIDATES:,} candidates. Set --grid."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    failed = table["log_likelihood"].isna()
    if failed.any():
        warn(
            f"{failed.sum()} of {len(table)} candidates could not be fitted, and come last. {ILL_CONDITIONED}"
        )
    return table.sort_values("chi_error", kind="stable")


def _with_published(table: pd.DataFrame, study: Study, threshold: float) -> pd.DataFrame:
    """For Alabama's two temperatures, with a ``note`` on the candidate that the paper chose."""
    if study.fields != ["tmax", "tmin"] or "lon" not in study.data.coords:
        return table
    (west, south), (east, north) = ALABAMA
    inside = (
        (study.data["lon"] >= west)
        & (study.data["lon"] <= east)
        & (study.data["lat"] >= south)
        & (study.data["lat"] <= north)
    )
    published = FactorDependence(PUBLISHED).scalars(study.fields)
    chosen = [
        table[x] == published[x]
        for name in PAPER_GRID
        for x in labels(name, study.fields)
        if x in table
    ]
    if not inside.all() or not chosen:
        return table
    empirical = exceedances.chi(study.record.scores, threshold)
    error = tail_dependence.chi_error(PUBLISHED, study.positions, empirical, threshold)
    note = f"the paper's choice; its published estimates have a chi error of {error:.4f}"
    return table.assign(note=np.where(np.all(chosen, axis=0), note, ""))


@with_options
def select(
    data: Any,
    coords: Any = None,
    *,
    grid: Mapping[str, Sequence[float]] | None = None,
    threshold: float = 0.9,
    seed: int = 0,
    **options: Unpack[Sampled],
) -> Selection:
    """The paper's two steps: fix some parameters on a grid, estimate the rest, and choose by chi.

    Every candidate is screened by optimisation, and the best is sampled. Its point estimate is its own,
    but its draws are shared among the candidates by their ``weight``, which says how well each
    fits chi beside that measure's own noise.

    Args:
        grid: the values to try, by name or label; each field of a name varies on its own. By default
            the paper's: alpha in (0.5, 2, 5) and each delta in (0.3, 0.6, 0.9).
        threshold: the level at which chi is compared.
    """
    model, sampling = stated(Model, options), with_defaults(Sampling, options)
    adjust = sampling.pop("adjust")
    schedule = make_schedule("collapsed", **sampling, thinning=1, seed=seed)
    tail_dependence.check_thresholds(threshold)
    model |= resumed_margins(model.get("margins"), model.get("trend"), options.get("checkpoint"))
    study = prepare(data, coords, **model)
    schedule = with_warmup(schedule, sampling["num_warmup"], study, options.get("checkpoint"))
    candidates = _candidates(study, grid)
    priors = [
        jax.device_get(study.with_fixed(fix).sampler_prior("collapsed")) for fix in candidates
    ]
    settings = {"grid": candidates, "threshold": threshold, **schedule._asdict()}
    need = memory_needs.sampling(study.record.scores, schedule.num_chains)
    need = need._replace(tasks=max(need.tasks, len(candidates)))
    where = Placement.of(options)
    with where.workers(study, settings, need) as workers:
        observations = study.with_fixed(candidates[0]).problem("collapsed").data
        rows, theta = Candidates(study, priors, threshold, schedule.seed).judged(
            observations, workers
        )
        table = _ranked(pd.DataFrame(candidates).join(rows))
        first, *others = table.index
        rivals = [
            Rival(
                weight=float(weight), fixed=candidates[i], shift=(theta[i] - theta[first]).tolist()
            )
            for i, weight in table["weight"][others].items()
            if weight > _LEAST_WEIGHT
        ]
        reporting = Reporting(adjust=bool(adjust), rivals=rivals)
        best = sample_posterior(
            study.with_fixed(candidates[first]), schedule, workers.within("best"), reporting
        )
    table = _with_published(table, study, threshold)
    return Selection(table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank")), announce(best))
