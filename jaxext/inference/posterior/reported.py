"""From the chains' own draws to those that a posterior reports.

The chains take the scores as known, the days as independent, and any fixed values as right. Resamples of
the record show how far the estimate would move without the first two, and the draws are stretched to match.
The rivals of a chosen candidate each get their share of the draws.
"""

import dataclasses

import jax
import numpy as np
from scipy.linalg import sqrtm
from scipy.special import ndtri

from jaxext.inference.posterior import score_changes, starts
from jaxext.inference.posterior.warm_up import warm_up
from jaxext.margins import resamples
from jaxext.margins.resamples import Resamples
from jaxext.model import transforms
from jaxext.model.priors import Prior
from jaxext.results.fit import Fit
from jaxext.results.settings import Rival
from jaxext.results.study import Study
from jaxext.results.verdict import INTERRUPTED
from jaxext.runtime.checkpoint import digest
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.samplers import batches
from jaxext.samplers.collapsed.climb import End
from jaxext.samplers.problem import Chains, constrain_all
from jaxext.samplers.schedule import LONG_WARMUP, make_schedule
from jaxext.stations.resampling import effective_count, reach

# The record's own gradient is measured this often, since every change is taken from it.
_OWN = 4
# A bounded parameter's theta that lies further out than this would round to the end of its range.
_FURTHEST = 4.0
# A move that leaves the valid correlations is halved up to so many times.
_HALVINGS = 12


def has_enough_draws(fit: Fit) -> bool:
    """Whether the chains show the posterior's covariance."""
    *counts, size = fit.run.trace.theta.shape if fit.run else (0, 1)
    return bool(np.prod(counts) >= 10 * size and not fit.diagnosis.frozen.any())


def _straight(fit: Fit) -> tuple[Prior, np.ndarray]:
    """The prior and the draws of theta, in the collapsed sampler's coordinates."""
    assert fit.run is not None
    prior, theta = dataclasses.replace(fit.study.prior, straight=True), fit.run.trace.theta
    if fit.settings["sampler"] == "paper":
        with jax.enable_x64(True):
            shares = transforms.squash(jax.numpy.asarray(theta), False)[0].clip(1e-9, 1 - 1e-9)
            theta = np.where(np.isfinite(prior.high), transforms.unsquash(shares, True), theta)
    return prior, theta


def _tuned(fit: Fit, centre: np.ndarray, workers: Workers) -> tuple[Study, Chains]:
    """Collapsed chains, and their study. A fit by Algorithm 1 has none, so two are warmed up."""
    assert fit.run is not None
    study, seed = fit.study, fit.settings["seed"]
    if fit.settings["sampler"] == "collapsed":
        return study, fit.run.chains
    # That sampler alone takes shares of 0 and 1.
    shares = [x for x in study.fixed if x.startswith(("gamma", "delta"))]
    study = study.with_fixed({x: fit.scalars[x][0, 0].clip(0.01, 0.99) for x in sorted(shares)})
    problem, (n, _, p) = study.problem("collapsed"), study.record.scores.shape
    start = End(centre[None], np.zeros((1, p, n)), np.zeros(1, bool))
    chains = starts.chains_around(problem, workers, start, generator(seed, 4), 2)
    schedule = make_schedule("collapsed", 2, LONG_WARMUP, None, 1, seed)
    return study, warm_up(problem, schedule, workers, chains).chains


def _sampling_error(fit: Fit, centre: np.ndarray, count: int, workers: Workers) -> np.ndarray:
    """The second moments (k, k) of the gradient's error, with Student's allowance for few blocks."""
    study, chains = _tuned(fit, centre, workers)
    prior = jax.device_get(study.sampler_prior("collapsed"))
    setting = score_changes.Setting(prior, centre, study.positions, study.reverse)
    each, apart = Resamples(study.record, fit.settings["seed"], {}), batches.split(chains, False)
    arguments = [
        (setting, each[i], i >= count, [apart[(i + j) % len(apart)] for j in (0, 1)])
        for i in range(count + _OWN)
    ]
    ends = workers.complete("adjusting", score_changes.measure, None, arguments)
    gradients = np.array([x["gradient"] for x in ends])
    moments = score_changes.second_moments(gradients[:count] - gradients[count:].mean(axis=(0, 1)))
    return moments * (reach(effective_count(study.record.blocks), count) / ndtri(0.975)) ** 2


def _stretched(theta: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Draws (m, k) with the spread of one Newton step on such a gradient. No direction gets narrower."""
    centre, root = theta.mean(axis=0), np.real(sqrtm(np.atleast_2d(np.cov(theta.T))))
    values, vectors = np.linalg.eigh(root @ moments @ root)
    stretch = vectors * np.sqrt(np.maximum(values, 1.0)) @ vectors.T
    return centre + (theta - centre) @ np.linalg.inv(root) @ stretch @ root


def _valid(prior: Prior, theta: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """All scalars (m, ...) at the moved draws, or as far towards them as their correlations stay valid."""
    limit = np.where(np.isfinite(prior.high), np.maximum(abs(theta), _FURTHEST), np.inf)
    step, p = moved.clip(-limit, limit) - theta, prior.num_fields
    for _ in range(_HALVINGS):
        matrices = np.tile(np.eye(p), (len(theta), 1, 1))
        matrices[:, *np.triu_indices(p, 1)] = prior.split(constrain_all(prior, theta + step)).rho
        if not (invalid := np.linalg.eigvalsh(matrices, "U")[:, 0] < 1e-9).any():
            break
        step[invalid] /= 2
    return constrain_all(prior, theta + step * ~invalid[:, None])


def _shares(rivals: list[Rival], count: int) -> list[np.ndarray]:
    """Which draws go to each rival: evenly spread, by multiples of the golden ratio."""
    place = np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1
    number = np.searchsorted(np.cumsum([x["weight"] for x in rivals]), place)
    return [number == i for i in range(len(rivals))]


def reported(plain: Fit, workers: Workers, count: int | None = None) -> Fit:
    """What a fit's settings and its record call for. With a ``count`` of resamples, it is widened anyway."""
    study, settings = plain.study, plain.settings.copy()
    if not settings.get("adjust") or settings.get("interrupted"):
        return plain
    if count is None and study.record.unlike_replicates and has_enough_draws(plain):
        count = resamples.COUNT
    if not (rivals := settings.get("rivals", [])) and count is None:
        return plain
    prior, chains = _straight(plain)
    theta = chains.reshape(-1, prior.size)
    moved = theta.copy()
    if count:
        own = workers.within(f"adjusted-{digest(theta, count)}")
        try:
            moved = _stretched(theta, _sampling_error(plain, theta.mean(axis=0), count, own))
        except KeyboardInterrupt:
            faults = [*plain.faults, INTERRUPTED]
            return dataclasses.replace(
                plain, settings=settings | {"interrupted": True}, faults=faults
            )
        settings["adjusted"] = count
    chosen = _shares(rivals, len(theta))
    for rival, rows in zip(rivals, chosen, strict=True):
        moved[rows] += rival["shift"]
    scalars, labels = _valid(prior, theta, moved), prior.all_labels(study.fields)
    for rival, rows in zip(rivals, chosen, strict=True):
        for label, value in rival["fixed"].items():
            scalars[rows, labels.index(label)] = value
    draws = study.as_dataset(scalars.reshape(*chains.shape[:2], -1))
    return dataclasses.replace(
        plain, posterior=draws, settings=settings, plain_posterior=plain.posterior
    )
