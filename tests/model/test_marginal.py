import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.model import laplace, marginal, quantile_table
from jaxext.model.params import Betas, betas
from tests.helpers import REFERENCE

TABLE = pd.read_csv(REFERENCE / "marginal.csv")
PARAMETERS = [TABLE[name].to_numpy() for name in ("alpha", "gamma", "delta_upper", "delta_lower")]
NAMES = ("log_cdf", "log_sf", "log_pdf")


def closed_form(x, alpha, gamma, upper, lower):
    """The paper's appendix, at a precision that its singularities cannot exhaust."""
    up = [1, alpha * gamma * upper, alpha * gamma * (1 - upper)]
    down = [1, alpha * (1 - gamma) * lower, alpha * (1 - gamma) * (1 - lower)]
    own, other = (up, down) if x >= 0 else (down, up)
    terms = [
        s**5
        * mpmath.exp(-abs(x) / s)
        / mpmath.fprod([s - t for t in own[:k] + own[k + 1 :]] + [s + t for t in other])
        for k, s in enumerate(own)
    ]
    tail, density = sum(terms), sum(term / s for term, s in zip(terms, own, strict=True))
    return [
        mpmath.log(v) for v in ((1 - tail, tail, density) if x >= 0 else (tail, 1 - tail, density))
    ]


@pytest.mark.parametrize("name", NAMES)
def test_reference_values_without_the_global_x64_setting(name):
    found = getattr(jx.marginal, name)(TABLE["x"].to_numpy(), *PARAMETERS)
    np.testing.assert_allclose(found, TABLE[name], rtol=1e-12)
    assert not jax.config.jax_enable_x64


def test_value_and_gradient_at_and_near_singularities(x64):
    meetings = [
        (4, 0.5, 0.5, 0.5),
        (3, 0.3, 0.5, 0.5),
        (2.5, 0.5, 0.8, 0.2),
        (2, 0.5, 1, 0),
        (3, 1, 0.7, 0.5),
        (3, 0, 1, 1),
    ]
    points = np.array(
        [
            (x, alpha + gap, gamma, abs(upper - gap / 3), lower)
            for alpha, gamma, upper, lower in meetings
            for gap in (0, 1e-12, 1e-7, 1e-3, 0.03)
            for x in (-25, -0.9, 0.02, 1.3, 40)
        ]
    )

    def logs(v):
        return jnp.stack(marginal.logs(v[0], betas(*v[1:])))

    values, gradients = jax.jit(jax.vmap(lambda v: (logs(v), jax.jacrev(logs)(v))))(points)
    with mpmath.workdps(200):
        for point, value, gradient in zip(
            points, np.array(values), np.array(gradients), strict=True
        ):
            inward = [1, 1, *np.where(point[2:] > 0.9, -1, 1).tolist()]
            at = [
                mpmath.mpf(v) + s * mpmath.mpf(10) ** -40 * (k + 1) ** 2
                for k, (v, s) in enumerate(zip(point, inward, strict=True))
            ]
            centre, step = closed_form(*at), mpmath.mpf(10) ** -70
            np.testing.assert_allclose(value, np.array(centre, float), rtol=1e-11)
            for k in range(5):
                moved = closed_form(*[v + step * (j == k) for j, v in enumerate(at)])
                expected = [float((b - a) / step) for a, b in zip(centre, moved, strict=True)]
                np.testing.assert_allclose(gradient[:, k], expected, rtol=1e-8, atol=1e-9)


def test_quantile_inverts_the_reference():
    rows = TABLE[(TABLE["log_sf"] > -10) & (TABLE["log_cdf"] > -600)]
    found = jx.marginal.quantile(
        np.exp(rows["log_cdf"].to_numpy()), *(p[rows.index] for p in PARAMETERS)
    )
    np.testing.assert_allclose(found, rows["x"], rtol=1e-11, atol=1e-11)


def test_quantile_has_the_implicit_derivative(x64):
    def quantile(v):
        return jx.marginal.quantile(*v)

    for point in np.array([[0.97, 4, 0.5, 0.5, 0.5], [0.02, 3, 0.3, 0.8, 0.6]]):
        differences = [(quantile(point + e) - quantile(point - e)) / 2e-6 for e in 1e-6 * np.eye(5)]
        np.testing.assert_allclose(jax.grad(quantile)(point), differences, rtol=1e-6, atol=1e-7)


def test_jit_grad_and_vmap_work_for_a_float32_caller():
    slopes = jax.jit(jax.vmap(jax.grad(lambda u: jx.marginal.quantile(u, 4, 0.5, 0.5, 0.5))))(
        jnp.array([0.25, 0.875])
    )
    x = jx.marginal.quantile(np.array([0.25, 0.875]), 4, 0.5, 0.5, 0.5)
    np.testing.assert_allclose(slopes, np.exp(-jx.marginal.log_pdf(x, 4, 0.5, 0.5, 0.5)), rtol=1e-6)


def test_ends_and_bad_arguments():
    assert jx.marginal.cdf(np.array([-np.inf, np.inf]), 4, 0.4, 0.8, 0.6).tolist() == [0, 1]
    assert jx.marginal.quantile(np.array([0.0, 1.0]), 4, 0.4, 0.8, 0.6).tolist() == [
        -np.inf,
        np.inf,
    ]
    with pytest.raises(jx.InputError, match="gamma"):
        jx.marginal.cdf(0.0, 4, 1.4, 0.8, 0.6)
    with pytest.raises(jx.InputError, match="probability"):
        jx.marginal.quantile(1.5, 4, 0.4, 0.8, 0.6)


@pytest.mark.parametrize(
    ("parameters", "error"),
    [
        ((4, 0.4, 0.8, 0.6), 1e-9),
        ((0.5, 0.4, 0.9, 0.9), 1e-8),
        ((0.01, 0.3, 0.5, 0.5), 1e-5),
        ((20, 1, 0.5, 0.5), 1e-4),
    ],
)
def test_table_agrees_with_bisection(x64, parameters, error):
    scores = np.random.default_rng(0).random((1, 10, 300))
    beta = betas(*np.array(parameters, float)[:, None])
    x, total = jax.jit(quantile_table.look_up)(quantile_table.tabulate(scores, scores > 0), beta)
    exact = marginal.inverse(scores, Betas(*beta))
    assert np.abs(x - exact).max() < error
    assert abs(total - marginal.logs(exact, beta)[2].sum()) < error * scores.size


def test_laplace_to_gaussian_map(x64):
    w = np.array([0, 1e-9, 0.3, 2, 30, 700, 9000])
    with mpmath.workdps(40):
        z = [
            mpmath.findroot(lambda z, v=v: mpmath.log(2 * mpmath.ncdf(-z)) + v, (2 * v) ** 0.5)
            for v in w
        ]
        slope = [float(mpmath.exp(-v) / 2 / mpmath.npdf(x)) for v, x in zip(w, z, strict=True)]
    np.testing.assert_allclose(laplace.to_gaussian(-w), -np.array(z, float), rtol=2e-13, atol=1e-13)
    np.testing.assert_allclose(jax.vmap(jax.grad(laplace.to_gaussian))(w), slope, rtol=1e-10)
    np.testing.assert_allclose(laplace.from_gaussian(np.array(z, float)), w, rtol=1e-9, atol=1e-13)
