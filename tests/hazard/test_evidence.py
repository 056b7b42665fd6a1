"""What milder versions of an event say of the model's form."""

import numpy as np
from scipy import stats

from jaxext.hazard.evidence import Comparison, Doubt, Evidence

X = np.array([2.8, 2.4, 2.0, 1.6, 1.1])
FAR = 4.0


def evidence(observed, steps):
    model = stats.norm.sf(X)
    return Evidence.of(Comparison(X, model, 0 * X, observed, np.full(len(X), steps), share=1.0))


def counted(rng, truth, steps):
    return (rng.random(steps) < truth[:, None]).mean(axis=1)


def test_a_sound_model_is_seldom_accused_and_a_long_record_narrows_the_allowance():
    rng = np.random.default_rng(0)
    for steps in (600, 20_000):
        each = [evidence(counted(rng, stats.norm.sf(X), steps), steps) for _ in range(400)]
        assert sum(bool(x.misfit(FAR)) for x in each) <= stats.binom.isf(0.001, 400, 0.04)
    none, short, long = (evidence(stats.norm.sf(X), n).doubt(FAR, True) for n in (1, 600, 50_000))
    assert none.error > short.error > 2 * long.error and long.up < 1e-9
    assert evidence(stats.norm.sf(X), 600).doubt(FAR, has_form=False) == Doubt()


def test_a_gap_that_grows_is_carried_to_the_event_on_its_own_side():
    for slope in (0.15, -0.15):
        found = evidence(stats.norm.sf(X - slope * (X - 1.6)), 50_000)
        doubt, gap = found.doubt(FAR, has_form=True), slope * (FAR - 1.6)
        assert abs(found.misfit(FAR) - gap) < 0.02
        assert abs(doubt.up - doubt.down - gap) < 0.02 and min(doubt.up, doubt.down) == 0


def test_a_gap_that_is_sure_but_too_small_to_matter_is_not_told():
    assert not evidence(stats.norm.sf(X - 0.02), 10**7).misfit(2.0)
    assert evidence(stats.norm.sf(X - 0.2), 10**7).misfit(2.0) > 0.19


def test_a_gap_that_bends_away_from_the_line_counts_as_the_harshest_version_shows_it():
    found = evidence(stats.norm.sf(X - [0.8, 0.3, 0, 0, 0]), 50_000)
    assert found.doubt(X[0], has_form=True).up > 0.79
