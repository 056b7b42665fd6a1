import dataclasses

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import special, stats

import jaxext as jx
from jaxext.samplers import batches
from jaxext.samplers.collapsed import reflections
from jaxext.samplers.problem import params_at
from tests.helpers import small_shape


@small_shape
def test_reflections_are_drawn_by_their_posterior_density(short, monkeypatch):
    problem, chain = short.study.problem("collapsed"), batches.split(short.run.chains, False)[0]
    chain["theta"] = np.where(np.arange(9) // 2 == 2, 0.3, chain["theta"])
    thetas, heights = reflections.images(problem, chain)
    exact = np.array(
        [
            jx.model.collapsed_log_posterior(
                x[0], chain["levels"][0].T, problem.data, problem.prior
            )
            for x in thetas
        ]
    )
    np.testing.assert_allclose(heights[:, 0] - heights[0, 0], exact - exact[0], atol=1e-6)
    monkeypatch.setattr(reflections, "images", lambda *_: (thetas, heights))
    drawn = np.array([reflections.draw(problem, i, chain)["theta"] for i in range(4000)])
    counts = [(drawn == theta).all(axis=(1, 2)).sum() for theta in thetas]
    assert stats.chisquare(counts, 4000 * special.softmax(exact)).pvalue > 1e-4


def test_a_reflection_keeps_to_the_users_prior(x64):
    priors = {"delta_upper": dist.Beta(5.0, 2.0), "delta_lower": dist.Uniform(0.2, 0.95)}
    prior = dataclasses.replace(jx.model.make_prior("ab", np.eye(2), priors=priors), straight=True)
    given = {"alpha": [1, 2], "gamma": 0.5, "lengthscale": 1, "delta_upper": 0.8}
    theta = np.array([prior.unconstrain(jx.Params(**given, delta_lower=x)) for x in (0.75, 0.9)])
    _, before = reflections._reflect(prior, theta, np.zeros(9, bool))
    image, after = reflections._reflect(prior, theta, np.arange(9) // 2 == 2)
    found = params_at(prior, np.asarray(image[0]))
    assert (found.delta_upper, found.delta_lower) == pytest.approx((0.2, 0.25))
    assert after[0] - before[0] == pytest.approx(
        np.log(stats.beta.pdf(0.2, 5, 2) / stats.beta.pdf(0.8, 5, 2))
    )
    assert after[1] == -np.inf, "0.1 is outside the prior"
