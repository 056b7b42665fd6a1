"""How near a day of the model comes to an event, as a function of standard normal noise."""

from collections.abc import Sequence

import jax
import numpy as np
from scipy.special import erfc, ndtr

from jaxext.analysis.risk.events import Dated
from jaxext.model import marginal
from jaxext.model.correlation import joint_correlation
from jaxext.model.params import Params, field_betas
from jaxext.model.simulation import JITTER

_NORMAL = np.linspace(-7.5, 7.5, 301)


@jax.jit
def _model_arrays(params: Params, positions: jax.Array) -> tuple[jax.Array, ...]:
    beta = field_betas(params)
    correlation = joint_correlation(params, positions, positions)
    return correlation, jax.numpy.stack(beta), marginal.inverse(ndtr(_NORMAL)[:, None], beta)


def _log_two_tails(z: np.ndarray) -> np.ndarray:
    """log 2 Phi(-z)."""
    return np.log(np.maximum(erfc(z * 0.5**0.5), 1e-37))


class Scorer:
    """Turns standard normal noise into a day of the model, and says how near it comes to events."""

    def __init__(
        self, params: Params, positions: np.ndarray, events: Sequence[Dated], independent: bool
    ) -> None:
        used = np.unique(np.concatenate([event.sites for event, _ in events]))
        with jax.enable_x64(True):
            correlation, beta, quantiles = jax.device_get(_model_arrays(params, positions[used]))
        p, d = params.num_fields, len(used)
        if independent:
            correlation = correlation * np.kron(np.eye(p), np.ones((d, d)))
        fields = sorted({c.field for event, _ in events for c in event.conditions})
        cells = (d * np.array(fields)[:, None] + np.arange(d)).ravel()
        root = np.linalg.cholesky((correlation + JITTER * np.eye(p * d))[np.ix_(cells, cells)])
        self.root, self.shape = root.T.astype(np.float32), (len(fields), d)
        # Independent fields each get shared factors of their own.
        shared = np.eye(p) if independent else np.ones((1, p))
        loadings = np.vstack(
            [beta[0] * shared, np.diag(beta[1]), -beta[2] * shared, -np.diag(beta[3])]
        )[:, fields]
        self.loadings = loadings[loadings.any(axis=1)]
        self.dimension = len(cells) + len(self.loadings) + 1
        self.num_dates = events[0].normal.shape[-2]
        self.events = [(event, np.searchsorted(used, event.sites)) for event, _ in events]
        self.thresholds = [
            [
                (
                    fields.index(c.field),
                    c.sign,
                    np.interp(z, _NORMAL, quantiles[:, c.field], -1e9, 1e9),
                )
                for c, z in zip(event.conditions, normal, strict=True)
            ]
            for event, normal in events
        ]

    def day(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each particle's latent values (particles, fields, sites), and the number of its date."""
        cells = len(self.root)
        z = noise[:, :cells] @ self.root
        w = np.copysign(_log_two_tails(np.abs(z)), z).reshape(-1, *self.shape)
        x = w + ((np.log(2) - _log_two_tails(noise[:, cells:-1])) @ self.loadings)[..., None]
        return x, np.minimum((ndtr(noise[:, -1]) * self.num_dates).astype(int), self.num_dates - 1)

    def margins(self, noise: np.ndarray) -> list[np.ndarray]:
        """For each event, (particles, sites): by how much a site passes the hardest of its thresholds."""
        x, date = self.day(noise)
        return [
            np.min([sign * (x[:, i, columns] - u[date]) for i, sign, u in thresholds], axis=0)
            for (_, columns), thresholds in zip(self.events, self.thresholds, strict=True)
        ]

    def __call__(self, noise: np.ndarray) -> np.ndarray:
        """Positive where all the events happen."""
        pairs = zip(self.margins(noise), self.events, strict=True)
        return np.min(
            [np.sort(margin, axis=1)[:, -event.needed] for margin, (event, _) in pairs], axis=0
        )


def _rungs_passed(x: np.ndarray, rungs: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """Where x lies among its cell's ascending rungs (rungs, cells): above m just where it passes rung m."""
    flat, (count, stride) = rungs.ravel(), rungs.shape
    at = cell
    for jump in stride * 2 ** np.arange((count - 2).bit_length())[::-1]:
        trial = np.minimum(at + jump, cell + (count - 2) * stride)
        at = np.where(flat.take(trial) < x, trial, at)
    low, high = flat.take(at), flat.take(at + stride)
    return at // stride + (x - low) / np.maximum(high - low, 1e-6)


class LadderScorer(Scorer):
    """How far a day climbs the ladder of one event: above m where the event happens at rung m."""

    def __call__(self, noise: np.ndarray) -> np.ndarray:
        (x, date), ((event, columns),) = self.day(noise), self.events
        cell = date[:, None] * len(columns) + np.arange(len(columns))
        each = [
            _rungs_passed(sign * x[:, i, columns], sign * u.reshape(len(u), -1), cell)
            for i, sign, u in self.thresholds[0]
        ]
        return np.sort(np.min(each, axis=0), axis=1)[:, -event.needed]
