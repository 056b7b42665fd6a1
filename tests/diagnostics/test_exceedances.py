import numpy as np
import pytest

from jaxext.dependence.pairs import pairs
from jaxext.diagnostics import exceedances


def test_empirical_chi_uses_the_days_that_a_pair_shares():
    rng = np.random.default_rng(0)
    scores = np.where(rng.random((200, 3, 2)) < 0.2, np.nan, rng.random((200, 3, 2)))
    found = exceedances.chi(scores, 0.7)
    for k, (i, a, j, b) in enumerate(zip(*pairs(3, 2), strict=True)):
        both = ~np.isnan(scores[:, a, i] + scores[:, b, j])
        x, y = scores[both, a, i] < 0.3, scores[both, b, j] < 0.3
        assert found[1, k] == pytest.approx((x & y).sum() / ((x.sum() + y.sum()) / 2))
