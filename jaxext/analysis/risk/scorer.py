"""How near a day of the model comes to an event, as a function of standard normal noise."""

import math
from collections.abc import Sequence

import jax
import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr

from jaxext.analysis.risk.events import Resolved
from jaxext.model import marginal
from jaxext.model.correlation import joint_correlation
from jaxext.model.params import Params, field_betas
from jaxext.model.simulation import JITTER

_LOGITS = np.sinh(np.linspace(-4.2, 4.2, 1001))


@jax.jit
def _model_arrays(params: Params, positions: jax.Array) -> tuple[jax.Array, ...]:
    beta = field_betas(params)
    correlation = joint_correlation(params, positions, positions)
    return correlation, jax.numpy.stack(beta), marginal.inverse(expit(_LOGITS)[:, None], beta)


class Scorer:
    """Turns standard normal noise into a day of the model, and says how near it comes to events."""

    def __init__(
        self, params: Params, positions: np.ndarray, events: Sequence[Resolved], independent: bool
    ) -> None:
        used = np.unique(np.concatenate([event.sites for event in events]))
        with jax.enable_x64(True):
            correlation, beta, quantiles = jax.device_get(_model_arrays(params, positions[used]))
        self.shape = p, d = params.num_fields, len(used)
        if independent:
            correlation = correlation * np.kron(np.eye(p), np.ones((d, d)))
        self.root = np.linalg.cholesky(correlation + JITTER * np.eye(p * d)).T
        # Independent fields each get shared factors of their own.
        shared = np.eye(p) if independent else np.ones((1, p))
        self.loadings = np.vstack(
            [beta[0] * shared, np.diag(beta[1]), -beta[2] * shared, -np.diag(beta[3])]
        )
        self.dimension = p * d + len(self.loadings) + 1
        self.events = [(event, np.searchsorted(used, event.sites)) for event in events]
        self.thresholds = [
            [
                np.interp(
                    logit(c.scores[:, event.sites]), _LOGITS, quantiles[:, c.field], -1e9, 1e9
                )
                for c in event.conditions
            ]
            for event in events
        ]

    def margins(self, noise: np.ndarray) -> list[np.ndarray]:
        """For each event, (particles, sites): by how much a site passes the hardest of its thresholds."""
        noise, cells = noise.astype(float), len(self.root)
        z = noise[:, :cells] @ self.root
        w = np.copysign(log_ndtr(-np.abs(z)) + math.log(2), z).reshape(-1, *self.shape)
        x = w - (log_ndtr(-noise[:, cells:-1]) @ self.loadings)[..., None]
        num_dates = len(self.thresholds[0][0])
        date = np.minimum((ndtr(noise[:, -1]) * num_dates).astype(int), num_dates - 1)
        return [
            np.min(
                [
                    c.sign * (x[:, c.field, columns] - u[date])
                    for c, u in zip(event.conditions, thresholds, strict=True)
                ],
                axis=0,
            )
            for (event, columns), thresholds in zip(self.events, self.thresholds, strict=True)
        ]

    def __call__(self, noise: np.ndarray) -> np.ndarray:
        """Positive where all the events happen."""
        pairs = zip(self.margins(noise), self.events, strict=True)
        return np.min(
            [np.sort(margin, axis=1)[:, -event.needed] for margin, (event, _) in pairs], axis=0
        )
