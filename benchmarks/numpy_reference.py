"""The model and Algorithm 1 in NumPy and SciPy alone, written straight from the paper.

It shares no code with jaxext, and takes other routes: partial fractions for the marginal, a dense
covariance, SciPy's normal quantile, and a gradient derived by hand. It is for two fields and complete
data, and its marginal is singular where two scales on one side meet.

theta holds log alpha (2), logit gamma (2), logit delta_upper, logit delta_lower, log of the
lengthscales over the largest distance (2), and logit (rho + 1) / 2. Factors are (days, 6).
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit, log_expit, logit, ndtri_exp

POSITIVE, BOUNDED = [0, 1, 6, 7], [2, 3, 4, 5, 8]


def betas(alpha: float, gamma: float, delta_upper: float, delta_lower: float) -> np.ndarray:
    """The coefficients of R0U, R0L, RU and RL in T, without their signs."""
    upper, lower = alpha * gamma, alpha * (1 - gamma)
    return np.array(
        [
            upper * delta_upper,
            lower * delta_lower,
            upper * (1 - delta_upper),
            lower * (1 - delta_lower),
        ]
    )


class Marginal:
    """On each side of 0, the tail of X is a sum of three exponentials."""

    def __init__(self, beta: np.ndarray) -> None:
        self.scales = np.array([[1, beta[1], beta[3]], [1, beta[0], beta[2]]])
        own = self.scales[:, :, None] - self.scales[:, None] + np.eye(3)
        other = self.scales[:, :, None] + self.scales[::-1, None]
        self.weights = self.scales**5 / (own * other).prod(axis=2)

    def cdf_and_pdf(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        side = (x >= 0).astype(np.intp)
        rates = (1 / self.scales.T).take(side, axis=1)
        terms = self.weights.T.take(side, axis=1) * np.exp(-np.abs(x) * rates)
        tail = terms.sum(axis=0)
        return np.where(side, 1 - tail, tail), (terms * rates).sum(axis=0)

    def bisect(self, u: np.ndarray, steps: int = 60) -> np.ndarray:
        width = 45 * self.scales.max()
        x = np.zeros_like(u)
        for _ in range(steps):
            width /= 2
            x += np.where(self.cdf_and_pdf(x)[0] < u, width, -width)
        return x


class Terms(NamedTuple):
    """All that depends on theta alone."""

    x: np.ndarray  # (days, fields, sites)
    loadings: np.ndarray  # (6, 2): T = R @ loadings
    precision: np.ndarray
    constant: float


class Posterior:
    """With ``exact`` off, it bisects a small table, interpolates, and takes a Newton step."""

    def __init__(self, scores: np.ndarray, positions: np.ndarray, exact: bool = True) -> None:
        self.scores, self.exact = np.ascontiguousarray(scores.transpose(2, 0, 1)), exact
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        self.distances = distances / distances.max()
        self.nodes = np.linspace(logit(scores.min()), logit(scores.max()) + 1e-9, 128)
        self.cell = np.searchsorted(self.nodes, logit(self.scores), side="right") - 1
        self.offset = logit(self.scores) - self.nodes[self.cell]

    def _quantiles(self, i: int, marginal: Marginal) -> tuple[np.ndarray, np.ndarray]:
        if self.exact:
            x = marginal.bisect(self.scores[i])
            return x, marginal.cdf_and_pdf(x)[1]
        table = marginal.bisect(expit(self.nodes), 10)
        for _ in range(3):
            cdf, pdf = marginal.cdf_and_pdf(table)
            table -= (cdf - expit(self.nodes)) / pdf
        c, h = CubicSpline(self.nodes, table).c.take(self.cell[i], axis=1), self.offset[i]
        x = ((c[0] * h + c[1]) * h + c[2]) * h + c[3]
        cdf, pdf = marginal.cdf_and_pdf(x)
        return x - (cdf - self.scores[i]) / pdf, pdf

    def terms(self, theta: np.ndarray) -> Terms:
        alpha = np.exp(theta[:2])
        shares = expit(theta[2:6])
        ranges = np.exp(theta[6:8])
        rho = 2 * expit(theta[8]) - 1
        beta = [betas(alpha[i], shares[i], *shares[2:]) for i in range(2)]
        x, density = zip(*(self._quantiles(i, Marginal(beta[i])) for i in range(2)), strict=True)
        loadings = np.zeros((6, 2))
        for i in range(2):
            loadings[[0, 1, 2 + 2 * i, 3 + 2 * i], i] = beta[i] * [1, -1, 1, -1]
        first, second = np.exp(-self.distances / ranges[:, None, None])
        covariance = np.block(
            [[first, rho * first], [rho * first, rho**2 * first + (1 - rho**2) * second]]
        )
        factor = cho_factor(covariance, check_finite=False)
        log_prior = np.sum(theta[POSITIVE] - np.exp(theta[POSITIVE]))
        log_prior += np.sum(log_expit(theta[BOUNDED]) + log_expit(-theta[BOUNDED]))
        constant = log_prior - np.log(density).sum() - len(x[0]) * np.log(np.diag(factor[0])).sum()
        precision = cho_solve(factor, np.eye(len(covariance)), check_finite=False)
        return Terms(np.stack(x, axis=1), loadings, precision, constant)

    def evaluate(
        self, terms: Terms, log_factors: np.ndarray, gradient: bool = False
    ) -> tuple[float, np.ndarray | None]:
        """The log posterior and, if asked, its gradient in the log factors."""
        factors = np.exp(log_factors)
        w = (terms.x - (factors @ terms.loadings)[:, :, None]).reshape(len(factors), -1)
        log_laplace = -np.abs(w) - np.log(2)
        z = np.copysign(ndtri_exp(log_laplace), w)
        pulled, ratio = z @ terms.precision, log_laplace + z * z / 2
        value = (
            terms.constant + ratio.sum() - np.vdot(z, pulled) / 2 + np.sum(log_factors - factors)
        )
        if not gradient:
            return value, None
        # dz/dw = f_W(w) / phi(z); w = x - T; T = R @ loadings; R = exp(log R).
        by_w = (z - pulled) * np.sqrt(2 * np.pi) * np.exp(ratio) - np.sign(w)
        by_t = -by_w.reshape(terms.x.shape).sum(axis=2)
        return value, (by_t @ terms.loadings.T - 1) * factors + 1


def algorithm_1(
    posterior: Posterior,
    theta: np.ndarray,
    num_warmup: int,
    num_samples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draws of theta, with the step sizes adapted every 25 iterations of the warm-up."""
    log_factors = np.zeros((posterior.scores.shape[1], 6))
    terms = posterior.terms(theta)
    value, gradient = posterior.evaluate(terms, log_factors, True)
    steps, accepted, draws = np.full(2, 0.02), np.zeros(2), []
    for t in range(1, num_warmup + num_samples + 1):
        proposal = theta + steps[0] * rng.normal(size=len(theta))
        proposed_terms = posterior.terms(proposal)
        if np.log(rng.random()) <= posterior.evaluate(proposed_terms, log_factors)[0] - value:
            theta, terms = proposal, proposed_terms
            value, gradient = posterior.evaluate(terms, log_factors, True)
            accepted[0] += 1

        noise = rng.normal(size=log_factors.shape)
        moved = log_factors + steps[1] ** 2 / 2 * gradient + steps[1] * noise
        new_value, new_gradient = posterior.evaluate(terms, moved, True)
        back = (log_factors - moved - steps[1] ** 2 / 2 * new_gradient) / steps[1]
        if (
            np.log(rng.random())
            <= new_value - value + (np.vdot(noise, noise) - np.vdot(back, back)) / 2
        ):
            log_factors, value, gradient = moved, new_value, new_gradient
            accepted[1] += 1

        if t > num_warmup:
            draws.append(theta)
        elif t % 25 == 0:
            steps *= np.exp(accepted / 25 - [0.234, 0.574])
            accepted[:] = 0
    return np.array(draws)
