import jax
import numpy as np

import jaxext as jx
from jaxext.inference.pairwise import censoring, counts
from jaxext.model import cells
from jaxext.model.examples import PAPER_STUDY
from jaxext.stations.dataset import cube


def test_cell_probabilities_match_counts_of_simulated_days_with_gaps(x64):
    positions, days = np.array([[0, 0], [0.3, 0]]), 200_000
    scores = cube(jx.simulate(PAPER_STUDY, days, at=positions, seed=1))
    scores[np.random.default_rng(0).random(scores.shape) < 0.1] = np.nan
    pairing, cuts = (
        counts.pair_sites(positions, np.arange(2), False),
        np.tile(censoring.CUTS, (2, 1)),
    )
    runs = censoring.classify(scores, np.zeros((2, *scores.shape)), np.ones(days), cuts)
    found = counts.count(runs, np.ones(days), pairing, 4)[..., :5, :5]
    model = np.asarray(
        jax.jit(cells.probabilities, static_argnums=4)(
            PAPER_STUDY, pairing.offsets, cuts, np.zeros(2), 8192
        )
    )
    used = found.sum(axis=(2, 3)) > 0
    assert used.sum() == 4, "two fields apart, and their pair both apart and together"
    shares, model = found[used] / found[used].sum(axis=(1, 2), keepdims=True), model[used]
    # The counts' noise, and that of as many plain random points as the model has quasi-random ones.
    error = np.sqrt(model / (0.8 * days) + model**2 / 8192)
    assert np.all(np.abs(shares - model) < 4.5 * error + 1e-3 * model)
    np.testing.assert_allclose(
        model.sum(axis=2), np.tile(np.diff([0, *censoring.CUTS, 1]), (4, 1)), atol=2e-4
    )
