"""One season's factor copula: from its counts to its parameters, in the record and in resamples."""

import dataclasses
from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from jaxext.dependence.departure import Departure
from jaxext.dependence.factor import FactorDependence
from jaxext.diagnostics.opposite_tails import Concordance
from jaxext.inference import lbfgs
from jaxext.inference.pairwise import counts, likelihood
from jaxext.inference.pairwise.arrangement import Arrangement
from jaxext.inference.pairwise.departures import Departures
from jaxext.inference.pairwise.likelihood import Target
from jaxext.inference.pairwise.targets import CellTargets
from jaxext.inference.pairwise.windows import Plan
from jaxext.model.params import unchecked
from jaxext.model.priors import Prior
from jaxext.results.study import Study
from jaxext.runtime.jobs import Arrays
from jaxext.samplers.problem import params_at


@dataclasses.dataclass(frozen=True, eq=False)
class SeasonFitter:
    """Fits one season. Its results are plain arrays, which a checkpoint can hold.

    Attributes:
        steps: which of the record's steps are in the season.
        arrangement: that of the record itself.
        sides: those of the cuts on which the record lies, if subsets of the fields have factors.
        concordance: what chooses the reversed fields, unless they were stated.
        departures: what moves the correlations pair by pair, unless that is turned off.
    """

    prior: Prior
    steps: np.ndarray
    arrangement: Arrangement
    sides: np.ndarray | None
    concordance: Concordance | None
    departures: Departures | None

    @classmethod
    def of(cls, study: Study, plan: Plan, cells: CellTargets, season: int) -> "SeasonFitter":
        record, model, order, focus = study.record, study.model, study.order, plan.focus
        steps = cells.windows[season].days
        sides = cells.sides(season) if model.subset_factors and len(study.fields) > 2 else None
        concordance, departures = None, None
        reverse = np.isin(study.fields, model.reverse or [])
        if model.reverse is None:
            concordance = Concordance.of(record, steps, focus)
            reverse = concordance.reverse()
        if model.pair_by_pair:
            departures = Departures(record, steps, study.positions, focus)
        mirrored = order is not None and bool(reverse[order[0]])
        arrangement = Arrangement(np.array(order or range(len(reverse))), reverse, mirrored)
        prior = jax.device_get(study.sampler_prior("pairwise"))
        return cls(prior, steps, arrangement, sides, concordance, departures)

    def _arranged(self, target: Target, arrangement: Arrangement, weights: np.ndarray) -> Target:
        target = arrangement.target(target)
        if self.sides is None:
            return target
        return target._replace(triples=counts.count_triples(arrangement.sides(self.sides), weights))

    def prepare(self, target: Target) -> None:
        """Compile the search."""
        weights = np.ones(self.steps.sum())
        likelihood.prepare(self.prior, self._arranged(target, self.arrangement, weights))

    def _values(self, theta: np.ndarray, arrangement: Arrangement) -> Arrays:
        found = params_at(self.prior, theta[: self.prior.size]).to_dict()
        if len(theta) > self.prior.size:
            upper, lower = np.exp(theta[self.prior.size :]).reshape(2, -1)
            found |= {"subset_upper": upper, "subset_lower": lower}
        return arrangement.values(found)

    def _dependence(self, values: Arrays) -> FactorDependence:
        order = tuple(self.arrangement.order.tolist())
        return FactorDependence(unchecked({}, self.prior.covariance, order)).with_values(values)

    def _departure(
        self, values: Arrays, target: Target, kept: np.ndarray, weights: np.ndarray
    ) -> Arrays:
        if self.departures is None:
            return {}
        found = self.departures.fit(self._dependence(values), target.blur, kept, weights)
        return found._asdict()

    def stages(
        self, target: Target, seed: int, refitted: bool = True
    ) -> list[Callable[[Arrays], Arrays]]:
        """The way to the estimate, from no arrays to the end of the best search.

        That has what refits start from, if it is to be ``refitted``.
        """
        arranged = self._arranged(target, self.arrangement, np.ones(self.steps.sum()))

        def look(number: int, best: Arrays) -> Arrays:
            end = likelihood.first_look(self.prior, arranged, seed, number)
            return best if best and best["loss"] <= end.loss else end._asdict()

        def settle(best: Arrays) -> Arrays:
            if not refitted and not lbfgs.reason(best["status"]):
                return best
            root = likelihood.whitening(self.prior, arranged, best["theta"])
            end = likelihood.maximise(self.prior, arranged, best["theta"], root)
            return end._asdict() | {"root": root}

        looks = [partial(look, number) for number in range(likelihood.STARTS)]
        return [*looks, settle, partial(self._with_departures, target, seed)]

    def _with_departures(self, target: Target, seed: int, best: Arrays) -> Arrays:
        weights = np.ones(self.steps.sum())
        end, values = dict(best), self._values(best["theta"], self.arrangement)
        if self.departures is not None:
            end["kept"] = self.departures.shrinkage(self._dependence(values), target.blur, seed)
            end |= self._departure(values, target, end["kept"], weights)
        return end

    def refit(self, target: Target, estimate: Arrays, weights: np.ndarray) -> Arrays:
        """The end of the search in a resample, which has these weights on the record's steps."""
        arrangement, theta, weights = self.arrangement, estimate["theta"], weights[self.steps]
        reverse = self.concordance.reverse(weights) if self.concordance else arrangement.reverse
        arrangement, signs = arrangement.towards(reverse, self.prior, len(theta))
        start = signs * theta, signs[:, None] * estimate["root"]
        found = likelihood.maximise(
            self.prior, self._arranged(target, arrangement, weights), *start
        )
        values = self._values(found.theta, arrangement)
        departure = self._departure(values, target, estimate.get("kept", np.zeros(())), weights)
        return found._asdict() | {"reverse": arrangement.reverse} | departure

    def values(self, end: Arrays) -> Arrays:
        """The parameters at the end of a search, by name."""
        reverse = end.get("reverse", self.arrangement.reverse)
        values = self._values(end["theta"], self.arrangement._replace(reverse=reverse))
        return values | {name: end[name] for name in Departure._fields if name in end}
