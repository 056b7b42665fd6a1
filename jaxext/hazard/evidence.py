"""What the record says of the model's form, from an event's versions, and how far that carries to the event.

The gap between record and model is taken on the probit scale, as a straight line in the rarity of a step.
Its two coefficients have a normal prior, which the versions update. Beyond the record, the line's mean
widens an interval on one side, and its standard error on both.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.hazard.spell_curve import rarity

# The tails are fitted at about their 5% points, from where the line starts.
FITTED_AT = -ndtri(0.05)
# The prior's standard deviations: of the gap there, and of its growth with each unit of rarity.
PRIOR = np.array([0.02, 0.05])
# To see whether there is a misfit at all, the prior is made this many times wider.
_OPEN_MINDED = 10.0
# A version counts if the record has, or the model expects, this many independent occurrences.
_FEWEST = 1.5
# A single occurrence counts too, if the model expects fewer than this in the whole record.
_UNEXPECTED = 0.005
# A misfit must be this many standard errors, and this factor, to be told.
_ERRORS = 2.7
LEAST_FACTOR = 1.25


class Comparison(NamedTuple):
    """Some versions of an event, from the harshest on.

    Attributes:
        x: the rarity of one step of each, in the model.
        model: its chance, with a Monte Carlo ``error``.
        observed: its frequency in the record, which is as sure as from so many independent ``steps``.
        share: how much of the record's own noise shows in the gap. A model that was fitted to the record
            follows the rest.
    """

    x: np.ndarray
    model: np.ndarray
    error: np.ndarray
    observed: np.ndarray
    steps: np.ndarray
    share: float


class Doubt(NamedTuple):
    """What widens an interval, on the probit scale: a standard ``error``, and how far each end moves out.

    Attributes:
        interpolated: whether some margins are. Places then differ more in the resamples than at the
            estimate, which makes some events commoner and others rarer. The interval reaches that far too.
    """

    error: float = 0.0
    down: float = 0.0
    up: float = 0.0
    interpolated: bool = False

    def __or__(self, other: "Doubt") -> "Doubt":
        """Both doubts together."""
        ends = max(self.down, other.down), max(self.up, other.up)
        error = float(np.hypot(self.error, other.error))
        return Doubt(error, *ends, self.interpolated or other.interpolated)


def _basis(x: np.ndarray | float) -> np.ndarray:
    return np.stack([np.ones_like(x), x - FITTED_AT], axis=-1)


class Evidence(NamedTuple):
    """The ``gaps`` of versions at rarities ``x``, their ``covariance``, and the ``model``'s chances."""

    x: np.ndarray
    gaps: np.ndarray
    covariance: np.ndarray
    model: np.ndarray

    @classmethod
    def none(cls) -> "Evidence":
        """That of a record which can judge no version."""
        return cls(np.zeros(0), np.zeros(0), np.zeros((0, 0)), np.zeros(0))

    @staticmethod
    def telling(versions: Comparison) -> np.ndarray:
        """Which versions the record can judge."""
        _, model, _, observed, steps, _ = versions
        most = np.minimum(np.maximum(model, observed), 1 - np.minimum(model, observed))
        return (most * steps >= _FEWEST) | ((observed > 0) & (model * steps < _UNEXPECTED))

    @classmethod
    def of(cls, versions: Comparison) -> "Evidence":
        counts = cls.telling(versions)
        x, model, error, observed, steps = (values[counts] for values in versions[:-1])
        observed = np.clip(observed, 0.5 / steps, 1 - 0.5 / steps)
        # A probit is least sure where its event is rarest, but a count of few cannot be far too low.
        chance = np.clip(np.sqrt(observed * model), observed / 2, observed * 2 / (1 + observed))
        density = np.exp(-(rarity(chance) ** 2) / 2) / np.sqrt(2 * np.pi)
        spread = np.sqrt(versions.share * chance * (1 - chance) / steps) / density
        # Each version holds all the steps of the harsher ones.
        expected = chance * steps
        nested = np.sqrt(
            np.minimum.outer(expected, expected) / np.maximum.outer(expected, expected)
        )
        simulation = error / np.maximum(model, 1e-300) * chance / density
        covariance = np.outer(spread, spread) * nested + np.diag(simulation**2 + (spread / 3) ** 2)
        return cls(x, rarity(model) - rarity(observed), covariance, model)

    def _line(self, x: float, prior: np.ndarray) -> tuple[float, float]:
        """The gap at a rarity and its standard error, under a prior."""
        design, at = _basis(self.x), _basis(x)
        weighted = np.linalg.solve(self.covariance, design).T
        covariance = np.linalg.inv(weighted @ design + np.diag(prior**-2))
        return at @ covariance @ weighted @ self.gaps, np.sqrt(at @ covariance @ at)

    @property
    def disagrees(self) -> np.ndarray:
        """Which versions differ by more than noise, and by enough to matter."""
        factor = np.log(ndtr(self.gaps - rarity(self.model)) / np.maximum(self.model, 1e-300))
        sure = abs(self.gaps) > _ERRORS * np.sqrt(np.diagonal(self.covariance))
        return sure & (abs(factor) > np.log(LEAST_FACTOR))

    def _misfit(self, x: float) -> tuple[float, float]:
        """The gap at a rarity and its standard error, or zeros if there is no misfit.

        Common versions steer the line, and a gap may bend away from it. So the harshest version that
        disagrees counts instead, unless the line goes beyond it.
        """
        gap, error = self._line(x, _OPEN_MINDED * PRIOR)
        if self.disagrees.any():
            k = self.disagrees.argmax()
            own, spread = self.gaps[k], np.sqrt(self.covariance[k, k])
            return gap if gap / own > 1 else own, max(error, spread)
        matters = abs(np.log(ndtr(gap - x) / ndtr(-x))) > np.log(LEAST_FACTOR)
        return (gap, error) if matters and abs(gap) > _ERRORS * error else (0.0, 0.0)

    def misfit(self, x: float) -> float:
        """The gap at a rarity if there is a misfit, which is positive where the model understates; or 0."""
        return self._misfit(x)[0]

    def doubt(self, x: float, has_form: bool) -> Doubt:
        """For an event of this rarity. If the answer does not rest on a fitted form, only a misfit counts."""
        gap, error = self._line(max(x, FITTED_AT), PRIOR) if has_form else (0.0, 0.0)
        misfit, its_error = self._misfit(x)
        return Doubt(max(error, its_error), -min(0.0, gap, misfit), max(0.0, gap, misfit))
