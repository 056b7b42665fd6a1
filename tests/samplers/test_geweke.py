"""Geweke's test: alternating a sampler's sweep with a fresh draw of the data keeps the joint prior.

Many short chains start from exact draws, so their changes are independent with mean 0.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jaxext as jx
from jaxext.mcmc import mala
from jaxext.model import factors, gaussian, laplace, simulation
from jaxext.model.correlation import mixing
from jaxext.model.params import field_betas
from jaxext.model.priors import Prior
from jaxext.samplers import paper
from jaxext.samplers.collapsed import kernel, plans
from jaxext.samplers.problem import Problem

pytestmark = pytest.mark.slow
CHAINS, ROUNDS, DAYS = 3000, 9, 2
POSITIONS = np.array([[0, 0], [0.5, 0.1], [0.2, 0.7]])
# The bound on rho, by the number of fields. Any three correlations under a half make a valid matrix.
RHO = {2: 0.7, 3: 0.49}
PRIORS = {"alpha": dist.Gamma(6.0, 3.0), "lengthscale": dist.Gamma(6.0, 12.0)}


def prior_draws(prior, rng):
    p = prior.num_fields
    values = {
        "alpha": rng.gamma(6, 1 / 3, (CHAINS, p)),
        "gamma": rng.random((CHAINS, p)),
        "delta_upper": rng.random(CHAINS),
        "delta_lower": rng.random(CHAINS),
        "lengthscale": rng.gamma(6, 1 / 12, (CHAINS, p)),
        "rho": rng.uniform(-RHO[p], RHO[p], (CHAINS, p * (p - 1) // 2)),
    }
    theta = jax.jit(jax.vmap(lambda v: prior.unconstrain(jx.Params(**v))))(values)
    return theta, rng.exponential(size=(CHAINS, 2 * p + 2, DAYS))


def observe(key, problem, theta, t):
    params = problem.prior.constrain(theta)
    fields = simulation.spatial_roots(params, POSITIONS) @ jax.random.normal(key, (len(t), 3, DAYS))
    x = t[:, None] + laplace.from_gaussian(gaussian.mix(mixing(params), fields))
    return problem._replace(
        data=problem.data._replace(scores=simulation.to_uniform(x, params))
    ), x.mean(axis=1)


def collapsed_chain(problem, rng):
    """A chain with arbitrary maps, archive and landmarks, which must not matter."""
    k = problem.prior.size
    chain = {
        name: x[0]
        for name, x in plans.new_chains(problem, np.zeros((1, 2)), np.zeros((1, k))).items()
    }
    for name, size in {
        "shift": 0.5,
        "stretch": 0.4,
        "pivot": 0.5,
        "archive": 1.5,
        "landmarks": 1.5,
        "pull": 0.7,
        "gain": 0.4,
        "typical_shared": 1.0,
    }.items():
        chain[name] = size * rng.normal(size=chain[name].shape)
    chain |= {"root": np.stack([0.5 * np.eye(k)] * 2), "level_root": 3 * chain["level_root"]}
    chain["level_root"][1, 0] = 0.3
    state = kernel.State._make(chain[name] for name in kernel.State._fields)
    template, plan = jax.device_put(state), kernel.Plan(0, 1, 2, 1, 1, 1)

    def begin(theta, r):
        return theta, factors.sums(field_betas(problem.prior.constrain(theta)), r)

    def advance(key, i, theta, t):
        data_key, key = jax.random.split(key)
        observed, centre = observe(data_key, problem, theta, t)
        state = template._replace(theta=theta, levels=centre - t, centre=centre)
        state, _ = kernel.sweep(key, state, observed, plan, i % 3 > 0)
        return state.theta, state.centre - state.levels

    return begin, advance


def paper_chain(problem, rng):
    def advance(key, i, theta, log_factors):
        data_key, key = jax.random.split(key)
        t = factors.sums(field_betas(problem.prior.constrain(theta)), jnp.exp(log_factors))
        state = paper.State(
            jax.random.key_data(key), theta, log_factors, jnp.array([0.25, 0.5]), *jnp.zeros((2, 2))
        )
        state, _ = paper.iterations.function(
            observe(data_key, problem, theta, t)[0], state, 0, 3, 0
        )
        return state.theta, state.log_factors

    return lambda theta, r: (theta, jnp.log(r)), advance


@pytest.mark.parametrize(
    ("make_chain", "fields"),
    [(collapsed_chain, "ab"), (collapsed_chain, "abc"), (paper_chain, "ab")],
)
def test_joint_distribution_is_kept_and_broken_samplers_fail(x64, monkeypatch, make_chain, fields):
    rho = dist.Uniform(-RHO[len(fields)], RHO[len(fields)])
    prior = jx.model.make_prior(fields, POSITIONS, priors=PRIORS | {"rho": rho})
    prior = dataclasses.replace(prior, straight=make_chain is collapsed_chain)
    rng = np.random.default_rng(0)
    begin, advance = make_chain(
        Problem(prior, jx.model.observe(np.full((DAYS, 3, len(fields)), 0.5), POSITIONS)), rng
    )
    start = jax.jit(jax.vmap(begin))(*prior_draws(prior, rng))

    # The faults are switched by an argument, so that all three samplers share one compilation.
    switches, scalars, energy = {}, Prior.scalars, mala._kinetic_energy
    monkeypatch.setattr(
        Prior,
        "scalars",
        lambda self, x: (scalars(self, x)[0], switches["jacobian"] * scalars(self, x)[1]),
    )
    monkeypatch.setattr(mala, "_kinetic_energy", lambda x: switches["correction"] * energy(x))

    @jax.jit
    def run(jacobian, correction):
        switches.update(jacobian=jacobian, correction=correction)

        def chain(inputs):
            key, state = inputs
            return jax.lax.fori_loop(
                0, ROUNDS, lambda i, s: advance(jax.random.fold_in(key, i), i, *s), state
            )

        return jax.lax.map(chain, (jax.random.split(jax.random.key(0), CHAINS), start))

    def statistics(theta, latents):
        x = np.tanh(np.column_stack([theta, np.reshape(latents, (CHAINS, -1))[:, ::DAYS] / 2]))
        return np.column_stack([x, x**2, x[:, : prior.size] * x[:, prior.size, None]])

    def largest_z(*switched):
        change = statistics(*run(*switched)) - statistics(*start)
        return np.max(np.abs(change.mean(axis=0)) / change.std(axis=0) * np.sqrt(CHAINS))

    assert largest_z(1.0, 1.0) < 4.2
    assert largest_z(0.0, 1.0) > 6
    assert largest_z(1.0, 0.0) > 6
