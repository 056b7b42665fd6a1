"""What a fit is of: checked data, their margins, and the choice of model."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxext.dependence.departure import Departure
from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.gaussian import ONLY_STATIONS, GaussianDependence
from jaxext.dependence.protocol import Dependence
from jaxext.errors import InputError
from jaxext.fitted.locations import Locations, Network
from jaxext.fitted.when import When
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.model import observe
from jaxext.model.blocks import with_blocks
from jaxext.model.covariance import Correlation
from jaxext.model.params import Params, oriented, unchecked
from jaxext.model.prior_choice import make_prior
from jaxext.model.priors import Prior
from jaxext.questions import inside_atoms, out_of_order, posing
from jaxext.questions.events import Event
from jaxext.questions.question import Observed, Question, lasting
from jaxext.results import scalars
from jaxext.samplers.problem import Problem, params_at
from jaxext.stations import sites
from jaxext.stations.dataset import field_names

DEPENDENCES = ("factor", "gaussian")


class ModelChoice(NamedTuple):
    """The arguments of ``fit`` that choose the dependence.

    Attributes:
        reverse: the fields that are reversed, or None if each season chooses them.
        order: the fields in the order in which they are mixed, unless that is their own.
    """

    fix: Mapping[str, Any]
    priors: Mapping[str, Any]
    covariance: str | Correlation
    nugget: bool
    anisotropy: bool
    dependence: str
    cuts: list[float] | None
    reverse: Sequence[str] | None
    order: Sequence[str] | None
    pair_by_pair: bool
    subset_factors: bool

    def prior(self, fields: Sequence[str], positions: np.ndarray) -> Prior:
        """The prior of the paper's parameters."""
        return make_prior(
            fields,
            positions,
            fix=self.fix,
            priors=self.priors,
            covariance=self.covariance,
            nugget=self.nugget,
            anisotropy=self.anisotropy,
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """Data with their margins, and the model to fit to their scores.

    Attributes:
        pairwise: whether it was prepared for the pairwise method.
    """

    data: xr.Dataset
    margins: Margins
    model: ModelChoice
    pairwise: bool = False

    @property
    def fields(self) -> list[str]:
        return field_names(self.data)

    @functools.cached_property
    def positions(self) -> np.ndarray:
        return sites.positions(self.data)

    @functools.cached_property
    def record(self) -> Record:
        return self.margins.record(self.data)

    @functools.cached_property
    def prior(self) -> Prior:
        return self.model.prior(self.fields, self.positions)

    @functools.cached_property
    def fixed(self) -> set[str]:
        """The labels of the parameters that are fixed."""
        return set(self.prior.all_labels(self.fields)) - set(self.prior.labels(self.fields))

    @property
    def order(self) -> tuple[int, ...] | None:
        """The numbers of the fields in the order in which they are mixed, if the record chose that."""
        names = self.model.order
        return None if names is None else tuple(map(self.fields.index, names))

    @property
    def reverse(self) -> np.ndarray | None:
        """(p,): 1 for each field that the user reversed, and else 0. None if there is none."""
        return 1.0 * np.isin(self.fields, self.model.reverse) if self.model.reverse else None

    def dependence(self, values: Mapping[str, Any]) -> Dependence:
        """The dependence with these values of its parameters."""
        if self.model.dependence == "gaussian":
            return GaussianDependence(values["correlation"])
        blank = unchecked({"reverse": self.reverse}, self.model.covariance, self.order)
        stations = Departure(self.positions, np.zeros(0), np.zeros(0))
        return FactorDependence(blank, departure=stations).with_values(values)

    def as_dataset(self, values: np.ndarray) -> xr.Dataset:
        """The parameters by name, from all their scalars: one set, or draws (chains, draws, ...)."""
        return scalars.as_dataset(self.prior.split(values).to_dict(), self.data)

    def params_at(self, prior: Prior, theta: np.ndarray) -> Params:
        """The parameters at a sampler's theta, with any reversal."""
        return self.dependence(params_at(prior, theta).to_dict()).params

    @functools.cached_property
    def network(self) -> Network:
        return Network(self.data, self.margins, self.record)

    @property
    def observed(self) -> Observed:
        return Observed(self.data, self.margins, self.record, self.network.stations)

    def check_places(self, locations: Locations) -> None:
        """Refuse places with no station, if the dependence can say nothing of them."""
        if self.model.dependence == "gaussian" and locations.places.stations is None:
            raise InputError(ONLY_STATIONS)

    def pose(
        self,
        event: Event,
        given: Event | None,
        months: Sequence[int] | None,
        when: When | None,
        whole: "Study | None" = None,
    ) -> Question:
        """A question on the study's fields, or on sums and means of them, at any places.

        An event's date is looked up in the ``whole`` record, if this study lacks some years.
        """
        asked = [event] if given is None else [event, given]
        question = posing.pose(
            self.observed, asked, months, when or When(), whole.observed if whole else None
        )
        self.check_places(question.locations)
        return question

    def ask(
        self,
        event: Event,
        given: Event | None,
        months: Sequence[int] | None,
        when: When | None,
        duration: int,
        whole: "Study | None" = None,
    ) -> Question:
        """A user's question, checked against the margins and the record."""
        question = lasting(self.pose(event, given, months, when, whole), duration)
        inside_atoms.check(question.observed.record, question.observed.fields, question)
        return out_of_order.marked(question)

    def with_fixed(self, fix: Mapping[str, Any]) -> "Study":
        """The same study with more parameters fixed."""
        return Study(self.data, self.margins, self.model._replace(fix={**self.model.fix, **fix}))

    def of_fields(self, fields: Sequence[str]) -> "Study":
        """The study of some of the fields, with every parameter free."""
        margins = Margins(self.margins.dataset.sel(field=list(fields)))
        reverse, order = (
            names and [x for x in names if x in fields]
            for names in (self.model.reverse, self.model.order)
        )
        model = self.model._replace(fix={}, priors={}, reverse=reverse, order=order)
        return Study(self.data[list(fields)], margins, model)

    def sampler_prior(self, sampler: str) -> Prior:
        """The prior in the coordinates that a sampler moves in, if it can take the fixed values."""
        prior = self.prior
        every = prior.all_labels(self.fields)
        free = prior.labels(self.fields)
        if not free:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
        for label, value in zip(every, np.asarray(prior.values), strict=True):
            if label not in free:
                _check_boundary(label, value, sampler)
        return dataclasses.replace(prior, straight=sampler == "collapsed")

    def problem(self, sampler: str) -> Problem:
        """The posterior for a sampler."""
        data = observe(oriented(self.record.scores, self.reverse), self.positions, exact=False)
        return Problem(
            self.sampler_prior(sampler), with_blocks(data) if sampler == "collapsed" else data
        )


def _check_boundary(label: str, value: float, sampler: str) -> None:
    name = label.partition("[")[0]
    if name == "rho" and abs(value) == 1:
        raise InputError(
            f"{label} = {value:g} makes the fields identical, and the likelihood singular."
        )
    cliff = (name == "gamma" and value in (0, 1)) or (name.startswith("delta") and value == 1)
    if cliff and sampler == "collapsed":
        raise InputError(
            f"With {label} = {value:g}, a field has no factor of its own on one side, so the "
            "density of the factor sums has a cliff or does not exist, and the collapsed sampler "
            f"needs that density. Fix it at {abs(value - 0.01):g} instead, or use --sampler paper "
            "or --method pairwise."
        )
