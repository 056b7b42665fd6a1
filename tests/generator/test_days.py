import re

import jax
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxext as jx
from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.gaussian import GaussianDependence
from jaxext.dependence.protocol import Places
from jaxext.generator import days, noise, splitting
from jaxext.generator.days import Calendar, Generator, Units
from jaxext.model.examples import PAPER_STUDY
from jaxext.questions.statistics import AllOf, HighestPassed, SiteShare
from tests.helpers import correlated, days_of, known_fit, record, summer, temperatures

TIMES = days_of(2000, 6).astype("M8[s]")
PLACES = Places(np.random.default_rng(0).random((3, 2)), np.arange(3))


@pytest.fixture(scope="module")
def data():
    z = [correlated(i, len(TIMES), 3) + 0.5 * summer(TIMES) for i in range(4)]
    fields = {
        "pressure": 101_325 + 0.01 * z[0],
        "prcp": np.maximum(z[1], 0) ** 1.5,
        "rh": np.minimum(100, 110 * stats.norm.cdf(z[2])),
        "flow": np.exp(z[3]),
    }
    return record(TIMES, **fields)


def share_of_sites(thresholds, needed):
    return SiteShare(
        (0,), np.ones(1, np.float32), thresholds.astype(np.float32), np.full(4, needed)
    )


@pytest.mark.parametrize("kind", ["shaped", "seasonal", "ranks", "pooled"])
def test_values_are_the_quantiles_of_every_kind_of_margins(x64, data, kind):
    margins = jx.fit_margins(data, kind, trend=False)
    z = np.random.default_rng(0).standard_normal((len(TIMES), 3, 4), np.float32) * 1.3
    calendar = Calendar.of(TIMES, np.zeros(len(TIMES)), len(TIMES))
    units = Units.of(margins.by_field, list(margins.bounds.values()))
    found = np.asarray(jax.jit(Units.__call__)(units, z, calendar.design, calendar.month))

    def quantiles(z):
        scores = {
            f: x.copy(data=stats.norm.cdf(z[..., i])) for i, (f, x) in enumerate(data.items())
        }
        return margins.to_values(xr.Dataset(scores)).to_dataarray().to_numpy().transpose(1, 2, 0)

    # Plain margins are tabulated, so theirs is an error of interpolation.
    slack = 0.002 if kind == "shaped" else 0.02
    low, high = (quantiles(z.astype(float) + x) for x in (-slack, slack))
    assert np.all((low - 1e-9 <= found) & (found <= high + 1e-9))


def test_noise_is_normal_and_no_stream_follows_another(x64):
    z = np.asarray(noise.normal(noise.branch(noise.key(0), np.arange(100_000)), 4), float)
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-4
    for x in (np.hstack([z[1:], z[:-1]]), np.hstack([z[1:], z[:-1]]) ** 2):
        assert abs(np.corrcoef(x.T) - np.eye(8)).max() < 4.5 / len(z) ** 0.5


def test_days_do_not_depend_on_the_size_of_the_blocks(monkeypatch):
    fit = known_fit(temperatures(), PAPER_STUDY)
    whole = fit.simulate(1500, scale="data")
    monkeypatch.setattr(days, "block_size", lambda *_: 8)
    xr.testing.assert_allclose(whole, fit.simulate(1500, scale="data"), atol=1e-3)


def test_splitting_finds_the_chance_of_a_gaussian_orthant_in_the_likelier_of_two_dates():
    rho, goals = 0.5, np.array([0, 1.5, 3], np.float32)
    correlation = (rho + (1 - rho) * np.eye(3)).reshape(1, 3, 1, 3)
    copula = GaussianDependence(correlation).copula(PLACES, [0])
    generator = Generator(copula, Calendar.of(np.arange(2), np.zeros(2), 2))
    event = share_of_sites(np.array([[[40] * 3, [1] * 3]]), 3)
    runs = np.array(
        [splitting.survival(generator, event, noise.key(i), goals, 1e-12, 0.0) for i in range(80)]
    )
    common = np.linspace(-9, 9, 2001)[:, None]
    each = stats.norm.sf((1 + goals - rho**0.5 * common) / (1 - rho) ** 0.5)
    exact = np.trapezoid(stats.norm.pdf(common) * each**3, common, axis=0) / 2
    assert exact[-1] < 1e-7
    assert np.all(abs(runs.mean(axis=0) - exact) < 4.5 * stats.sem(runs))
    assert np.all(runs.std(axis=0) / exact < [0.15, 0.25, 0.4])


def test_the_generator_and_splitting_lower_for_cuda_with_no_host_callback(x64, data):
    margins = jx.fit_margins(data[["pressure", "prcp"]], trend=False)
    copula = FactorDependence(PAPER_STUDY).copula(PLACES, [0, 1])
    plain = Generator(copula, Calendar.of(TIMES[:8], np.zeros(8), 8))
    in_units = plain._replace(scale=Units.of(margins.by_field, list(margins.bounds.values())))
    event = AllOf((share_of_sites(np.ones((1, 8, 3)), 2),))
    ladder = HighestPassed(share_of_sites(np.ones((1, 5, 8, 3)), 2))
    key, goals = noise.key(0), np.zeros(1, np.float32)
    for program, arguments in [
        (days.on_calendar, (in_units, key, np.arange(8))),
        (days.on_any_dates, (plain, event, key, np.arange(8))),
        (splitting.survival, (plain, event, key, goals, 1e-12, 0.0)),
        (splitting.survival, (plain, ladder, key, goals, 1e-12, 0.0)),
    ]:
        lowered = jax.jit(program.function).trace(*arguments).lower(lowering_platforms=("cuda",))
        assert not re.search("callback|lapack|infeed|outfeed", text := lowered.as_text())
        assert "precision = [HIGHEST" in text, "a GPU would round the products to 10 bits"
