"""Corrected intervals."""

import numpy as np
import pytest

import jaxext as jx
from jaxext.pages import summary
from tests.helpers import Failing, quiet, slow, small_data, small_shape

pytestmark = [small_shape, quiet]


@pytest.mark.filterwarnings("ignore:.*heavily rounded")
@slow
def test_adjustment_leaves_honest_intervals_and_widens_those_of_repeated_days(converged):
    repeated = small_data().isel(time=np.repeat(np.arange(8), 5)).assign_coords(time=np.arange(40))
    ratios = []
    for fit in (converged, jx.fit(repeated, margins="uniform", num_samples=100)):
        adjusted = jx.adjust(fit, 200)
        ratios.append(adjusted.summary()["sd"] / fit.summary()["sd"])
        assert "adjusted" in repr(adjusted) and not summary.notes(adjusted)
    # Blocks of five at any offset should widen by about 1.7, with an error of 5% from 200 resamples.
    # That holds where the data speak, as for rho. Eight distinct days leave most others to the prior.
    assert 0.95 < ratios[0].median() < 1.25 < ratios[1]["rho"]
    assert ratios[1]["rho"] > 1.25 * ratios[0]["rho"]
    assert "serially dependent" in summary.notes(fit)[0]


@slow
def test_adjustment_resumes(short, tmp_path):
    fit = jx.extend(short, 30)
    whole = jx.adjust(fit, 20, checkpoint=tmp_path)
    (tmp_path / "jaxext-adjusting-7-of-21.npz").unlink()
    assert jx.adjust(fit, 20, checkpoint=tmp_path, executor=Failing(1)).posterior.equals(
        whole.posterior
    )
