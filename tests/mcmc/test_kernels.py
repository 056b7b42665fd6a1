import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from jaxext.mcmc import adaptation, mala, random_walk
from tests.helpers import mean_and_error

pytestmark = pytest.mark.usefixtures("x64")
SHAPES = np.array([1.5, 4.0])
ROOT = np.array([[0.9, 0.2], [-0.3, 0.5]])


def skewed(x):
    """The logs of gamma variables."""
    return jnp.sum(SHAPES * x - jnp.exp(x))


@pytest.mark.parametrize("root", [None, ROOT])
@pytest.mark.parametrize("bare", [False, True])
def test_mala_ratio_is_that_of_its_gaussian_proposal_densities(root, bare):
    x, size = np.array([0.3, 1.9]), 0.7
    _, info = mala.step(
        jax.random.key(0), jnp.array(x) if bare else mala.init(x, skewed), skewed, size, root=root
    )
    y = np.asarray(info.proposed.position)
    covariance = size**2 * (np.eye(2) if root is None else root @ root.T)

    def log_q(to, start):
        return stats.multivariate_normal(
            start + covariance @ (SHAPES - np.exp(start)) / 2, covariance
        ).logpdf(to)

    assert info.log_ratio == pytest.approx(
        float(skewed(y) + log_q(x, y) - skewed(x) - log_q(y, x)), abs=1e-12
    )


def test_random_walk_ratio_and_direction_of_the_test():
    state = random_walk.init(jnp.array([0.3, 1.9]), skewed)
    _, info = jax.vmap(lambda key: random_walk.step(key, state, skewed, 1.0))(
        jax.random.split(jax.random.key(0), 4000)
    )
    np.testing.assert_allclose(
        info.log_ratio, jax.vmap(skewed)(info.proposed.position) - state.log_density
    )
    assert info.accepted[info.log_ratio > 0].all() and not info.accepted[info.log_ratio < -20].any()
    assert stats.kstest((info.proposed.position - state.position).ravel(), "norm").pvalue > 1e-4


@pytest.mark.parametrize(
    ("kernel", "options"), [(random_walk, {}), (mala, {}), (mala, {"root": ROOT, "num_steps": 3})]
)
def test_adaptive_kernels_sample_a_skewed_target(kernel, options):
    def body(carry, inputs):
        (state, tuned), (key, damping) = carry, inputs
        state, info = kernel.step(key, state, skewed, tuned.step_size, **options)
        tuned = adaptation.update(
            tuned, info.accepted, kernel.TARGET_ACCEPTANCE, every=50, damping=damping
        )
        return (state, tuned), (state.position, info.accepted, tuned.step_size)

    damping = np.r_[np.linspace(1, 20, 20_000), np.full(60_000, np.inf)]
    start = kernel.init(jnp.zeros(2), skewed), adaptation.init(0.05)
    _, trace = jax.lax.scan(
        body, start, (jax.random.split(jax.random.key(1), len(damping)), damping)
    )
    x, accepted, size = (np.asarray(v[20_000:]) for v in trace)
    for power, expected in enumerate(
        [0, special.polygamma(1, SHAPES), special.polygamma(2, SHAPES)], 1
    ):
        mean, error = mean_and_error((x[None] - special.digamma(SHAPES)) ** power)
        assert np.all(np.abs(mean - expected) < 4.5 * error)
    assert np.ptp(size) == 0 and accepted.mean() == pytest.approx(
        kernel.TARGET_ACCEPTANCE, abs=0.05
    )


def test_step_size_follows_the_papers_rule():
    state = adaptation.init(0.5)
    for accepted in (1.0, 0.0, 1.0):
        state = adaptation.update(state, accepted, 0.234, every=4, damping=2.0)
        assert state.step_size == 0.5
    state = adaptation.update(state, 1.0, 0.234, every=4, damping=2.0)
    assert state.step_size == pytest.approx(0.5 * np.exp((0.75 - 0.234) / 2))


def test_blocks_decide_separately_and_nan_is_rejected():
    def blocks(x):
        return jnp.array([0.0, jnp.nan]) + 0 * x[0]

    new, _ = random_walk.step(
        jax.random.key(0), random_walk.State(jnp.zeros((3, 2)), jnp.zeros(2)), blocks, 1.0
    )
    assert new.position[:, 0].all() and not new.position[:, 1].any()


def test_scaled_noise_makes_long_steps_exact_on_a_gaussian_and_keeps_a_skewed_target(x64):
    def chain(key, start, log_density):
        return mala.step(key, start, log_density, 1.6, num_steps=2, noise_scale=0.6)

    rng, keys = np.random.default_rng(0), jax.random.split(jax.random.key(0), 20_000)
    _, info = jax.vmap(lambda k, x: chain(k, x, lambda x: -x @ x / 2))(
        keys, rng.normal(size=(20_000, 3))
    )
    np.testing.assert_allclose(info.log_ratio, 0, atol=1e-12)
    start = np.log(rng.gamma(1.2, size=(20_000, 1)))
    end, info = jax.vmap(lambda k, x: chain(k, x, lambda x: (1.2 * x - jnp.exp(x)).sum()))(
        keys, start
    )
    assert 0.3 < info.accepted.mean() < 0.9
    assert stats.kstest(np.exp(end.position[:, 0]), stats.gamma(1.2).cdf).pvalue > 1e-4
