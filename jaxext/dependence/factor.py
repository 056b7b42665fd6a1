"""The multi-factor copula of Gong and Huser, with what the pairwise method adds to it."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
from numpy.polynomial import chebyshev

from jaxext.dependence import coregional, vecchia
from jaxext.dependence.departure import Departure, Field
from jaxext.dependence.factor_copula import FactorCopula, Factors
from jaxext.dependence.gaussian import GaussianCopula
from jaxext.dependence.pairs import pairs
from jaxext.dependence.protocol import Latent, Places
from jaxext.dependence.score_table import ScoreTable
from jaxext.dependence.vecchia import Vecchia
from jaxext.model import chi, sharing, tails
from jaxext.model.params import KINDS, Params, labels, unchecked
from jaxext.model.simulation import JITTER
from jaxext.runtime.compilation import Program

# The quasi-random points behind a rough chi.
_ROUGH_POINTS = 2048
# A subset's weight is never 0. Two fields that share fewer of their extremes count as independent.
_LEAST_SHARE = 0.1


@functools.cache
def _series(count: int) -> Program:
    return Program(lambda *arguments: chi.series(*arguments, count=count), brief=True)


def subset_names(fields: Sequence[str]) -> list[str]:
    """The labels of the subsets that have factors, in their order."""
    return [":".join(itertools.compress(fields, x)) for x in sharing.subsets(len(fields))]


def signs(params: Params) -> np.ndarray:
    """(p,): -1 for a reversed field, and else 1."""
    return np.ones(params.num_fields) if params.reverse is None else 1 - 2 * params.reverse


class FactorDependence(NamedTuple):
    """The paper's dependence, and two additions that its parameters do not hold.

    Attributes:
        subsets: (..., upper and lower, subsets), the weights of factors that only some fields share.
        departure: that of the Gaussian field's correlations from the function of distance.
    """

    params: Params
    subsets: np.ndarray | None = None
    departure: Departure | None = None

    @property
    def name(self) -> str:
        return "Gong and Huser's multi-factor copula"

    @property
    def is_spatial(self) -> bool:
        return True

    @property
    def scales(self) -> np.ndarray:
        """The betas (2, 2, p), with the signs that they have in the data."""
        return sharing.scales(jax.tree.map(np.asarray, self.params))

    @property
    def _shares(self) -> np.ndarray | None:
        return (
            None if self.subsets is None else sharing.shares(self.subsets, self.params.num_fields)
        )

    def scalars(self, fields: Sequence[str]) -> dict[str, np.ndarray]:
        found: dict[str, np.ndarray] = {}
        for name, values in self.params.to_dict().items():
            if name != "reverse":
                parts = np.moveaxis(values, -1, 0) if KINDS[name].dimension else [values]
                found |= dict(zip(labels(name, fields), parts, strict=True))
        if self.subsets is not None:
            for (t, tail), (k, name) in itertools.product(
                enumerate(tails.TAILS), enumerate(subset_names(fields))
            ):
                found[f"subset_{tail}[{name}]"] = self.subsets[..., t, k]
        return found

    def reversed_fields(self, fields: Sequence[str]) -> list[str]:
        return list(itertools.compress(fields, signs(self.params) < 0))

    def remarks(self) -> Iterator[str]:
        params = self.params
        if params.num_fields == 1:
            yield (
                "With one field, delta and 1 - delta give the same model; the default prior keeps "
                "each delta above 0.5."
            )
        if params.stretch_east is not None:
            east, northeast = float(params.stretch_east), float(params.stretch_northeast)
            size, angle = np.hypot(east, northeast), np.rad2deg(np.arctan2(northeast, east)) / 2
            yield (
                f"The range is {size + np.hypot(1, size):.2f} times longer along {angle:.0f} degrees "
                "anticlockwise from east than across."
            )

    def with_values(self, values: Mapping[str, np.ndarray]) -> "FactorDependence":
        own, subsets, departure = self.params, None, None
        params = unchecked({"reverse": own.reverse, **values}, own.covariance, own.order)
        if "subset_upper" in values:
            subsets = np.stack([values[f"subset_{tail}"] for tail in tails.TAILS], axis=-2)
        if self.departure is not None and "patterns" in values:
            departure = Departure(
                values.get("stations", self.departure.stations), values["patterns"], values["sizes"]
            )
        return FactorDependence(params, subsets, departure)

    def _gaussian(
        self, places: Places, fields: Sequence[int], independent: bool
    ) -> GaussianCopula | Vecchia:
        """The field behind W. That of a reversed field is reversed too."""
        own = signs(self.params)[list(fields)]
        joined = np.eye(len(own)) if independent else np.outer(own, own)
        field = Field.of(self.params, self.departure, places.positions, list(fields), joined)
        if vecchia.pays(field):
            return Vecchia.of(field, places.steady)
        return GaussianCopula.of(field.among_all())

    def copula(
        self, places: Places, fields: Sequence[int], independent: bool = False
    ) -> FactorCopula:
        chosen, shares = list(fields), self._shares
        shares = None if shares is None else shares[..., chosen]
        factors = Factors.of(self.scales[..., chosen], shares, independent)
        return FactorCopula(self._gaussian(places, fields, independent), factors)

    def _at_stations(self, positions: np.ndarray) -> np.ndarray:
        """The Gaussian field's correlations (p, d, p, d), in the model's direction."""
        if self.departure is None:
            return coregional.between(self.params, positions, positions)
        count = self.params.num_fields
        field = Field.of(
            self.params, self.departure, positions, list(range(count)), np.ones((count, count))
        )
        return field.among_all().transpose(1, 0, 3, 2)

    def _halved(self) -> "FactorDependence":
        """With half the departure, for conditioning: inverting correlations magnifies their errors."""
        own = self.departure
        return self if own is None else self._replace(departure=own._replace(sizes=own.sizes / 2))

    def latent(self, positions: np.ndarray) -> Latent:
        direction = signs(self.params).repeat(len(positions))
        correlation = self._halved()._at_stations(positions).reshape(len(direction), -1)
        return Latent(correlation * np.outer(direction, direction), self.scales, self._shares)

    def beyond(
        self, rng: np.random.Generator, z: np.ndarray, stations: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """A free draw of the paper's field is corrected by kriging its error at the stations."""
        params, d, every = self.params, len(stations), np.vstack([stations, positions])
        scale = signs(params)[:, None] * np.ones(len(every))
        if (departure := self._halved().departure) is not None:
            scale *= departure.spreads(params, every)
        free = coregional.draw(rng, params, every, len(z))
        error = (z * scale[:, :d] - free[..., :d]).reshape(len(z), -1)
        among = coregional.between(params, stations, stations).reshape(error.shape[1], -1)
        weights = np.linalg.solve(among + JITTER * np.eye(len(among)), error.T).T.reshape(z.shape)
        correction = np.tensordot(weights, coregional.between(params, stations, positions), 2)
        return (free[..., d:] + correction) / scale[:, d:]

    def _chi(
        self,
        first: np.ndarray,
        second: np.ndarray,
        rho: np.ndarray,
        levels: np.ndarray,
        rough: bool,
    ) -> np.ndarray:
        """chi (2 tails, levels, pairs), from each pair's two fields and its correlation in W."""
        count = _ROUGH_POINTS if rough else chi.NUM_POINTS
        table, direction = ScoreTable.of(self.scales), signs(self.params)
        quantiles = np.stack([table.quantiles(levels), -table.quantiles(1 - levels)])
        series = _series(count)(self.params, self.subsets, quantiles, levels)
        angle = np.arcsin(np.clip(rho * direction[first] * direction[second], -1, 1)) * 2 / np.pi
        found = np.empty((2, len(levels), len(rho)))
        for i, j in np.ndindex(series.shape[2:4]):
            chosen = (first == i) & (second == j)
            basis = chebyshev.chebvander(angle[chosen], series.shape[-1] - 1)
            found[..., chosen] = series[:, :, i, j] @ basis.T
        return found.clip(0, 1)

    def chi_at(self, offsets: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        """chi (2 tails, thresholds, p, p, offsets) between any two places, by the function of distance."""
        rho = coregional.between(self.params, offsets, 0 * offsets[:1])[..., 0].swapaxes(1, 2)
        first, second, _ = np.indices(rho.shape).reshape(3, -1)
        found = self._chi(first, second, rho.ravel(), thresholds, rough=False)
        return found.reshape(2, len(thresholds), *rho.shape)

    def chi(self, positions: np.ndarray, thresholds: np.ndarray, rough: bool = False) -> np.ndarray:
        rho, every = self._at_stations(positions), pairs(len(positions), self.params.num_fields)
        return self._chi(every.field_1, every.field_2, rho[*every], thresholds, rough)

    def tail_classes(self) -> np.ndarray:
        found, shares = np.asarray(tails.tail_classes(self.params)), self._shares
        if shares is None:
            return found
        common = np.minimum(shares[..., None], shares[..., None, :]).sum(axis=-3)
        turned = signs(self.params)[..., None, :, None] < 0
        return found & (np.where(turned, common[..., ::-1, :, :], common) > _LEAST_SHARE)
