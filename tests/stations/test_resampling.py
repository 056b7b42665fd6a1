import numpy as np
import pytest
from scipy import stats

from jaxext.stations import resampling


def test_block_bootstrap_sees_serial_dependence():
    rng = np.random.default_rng(0)
    x = rng.normal(size=5000)
    assert resampling.block_length(stats.norm.cdf(x)[:, None, None]) <= 3
    for k in range(1, len(x)):
        x[k] = 0.6 * x[k - 1] + 0.8 * x[k]
    means = resampling.counts(rng, stats.norm.cdf(x)[:, None, None], 1000) @ x / len(x)
    # The mean of this series has twice the standard error of independent days.
    assert means.std() * len(x) ** 0.5 == pytest.approx(2, rel=0.2)
