import numpy as np
import pytest

from jaxext.margins.rounding import lattice

VALUES = np.random.default_rng(0).gamma(4, 4, 5000)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1 / 86400, 0), (1e-9, 273.15), (1e9, -40)])
def test_the_step_follows_the_unit(scale, shift):
    assert not lattice(scale * (VALUES + shift)).step
    tenths = lattice(np.float32(scale * (VALUES.round(1) + shift)).astype(float))
    assert tenths.step / scale == pytest.approx(0.1, rel=1e-3)
    whole = lattice(scale * (VALUES.round() + shift))
    assert whole.edge(scale * (20 + shift), 1) / scale - shift == pytest.approx(20.5)
    knots = lattice(scale * (np.round(VALUES.round() * 0.5144, 1) + shift))
    assert knots.step / scale == pytest.approx(0.5144, rel=0.01)
