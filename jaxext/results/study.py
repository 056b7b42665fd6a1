"""What a fit is of: checked data, their margins, and the choice of model."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.gaussian import GaussianDependence
from jaxext.dependence.protocol import Dependence
from jaxext.errors import DataWarning, InputError
from jaxext.hazard import inside_atoms
from jaxext.hazard.events import Event, fields_of
from jaxext.hazard.question import Observed, Question, lasting, pose
from jaxext.margins import kinds
from jaxext.margins.estimate import estimate
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.model import observe
from jaxext.model.blocks import with_blocks
from jaxext.model.covariance import Correlation
from jaxext.model.params import Params
from jaxext.model.prior_choice import make_prior
from jaxext.model.priors import Prior
from jaxext.samplers.problem import Problem
from jaxext.stations import sites, windows
from jaxext.stations.calendar import dated
from jaxext.stations.dataset import field_names

DEPENDENCES = ("factor", "gaussian")


class ModelChoice(NamedTuple):
    """The arguments of ``fit`` that choose the dependence."""

    fix: Mapping[str, Any]
    priors: Mapping[str, Any]
    covariance: str | Correlation
    nugget: bool
    anisotropy: bool
    dependence: str = "factor"
    cuts: list[float] | None = None

    @property
    def needs_pairwise(self) -> bool:
        """Whether only the pairwise method can fit it."""
        return self.dependence != "factor" or self.cuts is not None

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

    def at(self, values: Mapping[str, Any]) -> Dependence:
        """The dependence with these values of its parameters."""
        if self.dependence == "gaussian":
            return GaussianDependence(values["correlation"])
        return FactorDependence(Params(**values, covariance=self.covariance))


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """Data with their margins, and the model to fit to their scores."""

    data: xr.Dataset
    margins: Margins
    model: ModelChoice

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
    def observed(self) -> Observed:
        return Observed(self.data, self.margins, self.record)

    def _with_windows(self, names: Sequence[str]) -> Observed:
        """The record of some fields and sums of fields. Its margins say how harsh a threshold is."""
        data, margins = windows.derive(self.data, names), self.margins
        bounds = {}
        for name in names:
            field, kind, length = windows.parse(name, self.fields)
            bounds[name] = np.array(margins.bounds[field][:2]) * (length if kind == "sum" else 1)
        kind = margins.kind if margins.traits.in_units else kinds.RANKS.name
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            fitted = estimate(data, kind, margins.trend, bounds, margins.tail_share, censor=True)
        return Observed(data, fitted, fitted.record(data))

    def pose(
        self, event: Event, given: Event | None, months: Sequence[int] | None, year: int | None
    ) -> Question:
        """A question on the study's fields, or on sums and means of them."""
        names = fields_of(event, given)
        made = [windows.parse(x).field for x in names if x not in self.fields]
        if not made or not set(made) <= set(self.fields):
            return pose(self.observed, event, given, months, year)
        if not dated(self.record.times):
            raise InputError(
                "A sum or mean comes from simulated years, so it needs a record with dates."
            )
        question = pose(self._with_windows(names), event, given, months, year)
        return question._replace(has_windows=True)

    def ask(
        self,
        event: Event,
        given: Event | None,
        months: Sequence[int] | None,
        year: int | None,
        duration: int,
    ) -> Question:
        """A user's question, checked against the margins and the record."""
        question = lasting(self.pose(event, given, months, year), duration)
        inside_atoms.check(question.observed.record, question.observed.fields, question)
        return question

    def with_fixed(self, fix: Mapping[str, Any]) -> "Study":
        """The same study with more parameters fixed."""
        return Study(self.data, self.margins, self.model._replace(fix={**self.model.fix, **fix}))

    def of_fields(self, fields: Sequence[str]) -> "Study":
        """The study of some of the fields, with every parameter free."""
        margins = Margins(self.margins.dataset.sel(field=list(fields)))
        return Study(self.data[list(fields)], margins, self.model._replace(fix={}, priors={}))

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
        data = observe(self.record.scores, self.positions, exact=False)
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
            "or --method tails."
        )
