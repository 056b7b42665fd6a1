import jax
import numpy as np
import pytest
from scipy import stats

from jaxext.runtime.splitmix import as_key

pytestmark = pytest.mark.usefixtures("x64")


def test_the_published_sequence():
    bits = jax.random.bits(as_key(np.array([0, 1234567], np.uint32)), (3,), np.uint64)
    assert bits.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_derived_keys_give_independent_uniforms():
    """As in a sweep: neighbouring iterations, their splits, and neighbouring draws of each."""

    def draws(i):
        key = jax.random.fold_in(as_key(np.zeros(2, np.uint32)), i)
        keys = [key, *jax.random.split(key), jax.random.fold_in(key, 0), jax.random.fold_in(key, 1)]
        return jax.numpy.concatenate([jax.random.uniform(k, (2,)) for k in keys])

    u = np.asarray(jax.jit(jax.vmap(draws))(np.arange(100_001)))
    u = np.hstack([u[1:], u[:-1]])
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-4
    assert np.abs(np.corrcoef(u.T) - np.eye(20)).max() < 4.8 / np.sqrt(len(u))
