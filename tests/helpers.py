"""Data and statistics that several test files use."""

import contextlib
import functools
import html.parser
import json
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpyro.diagnostics import effective_sample_size
from scipy import signal

import jaxext as jx
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.model.params import flatten
from jaxext.results.fit import Fit
from jaxext.runtime import jobs

REFERENCE = Path(__file__).parent / "reference"
FIRST = Path(__file__).parent / "releases" / "first"
SECOND = FIRST.with_name("second")
THIRD = FIRST.with_name("third")
SHARED = Path(__file__).parents[2] / "shared"
# Tests that sample this shape run in one process, so that they share one compilation.
small_shape = pytest.mark.xdist_group("small shape")
select_shape = pytest.mark.xdist_group("select shape")
pairwise_shape = pytest.mark.xdist_group("pairwise shape")
slow = pytest.mark.slow
quiet = pytest.mark.filterwarnings(
    "ignore::jaxext.ConvergenceWarning", "ignore::jaxext.MisfitWarning"
)
TINY = {"margins": "uniform", "num_chains": 2, "num_warmup": 20, "num_samples": 10}
GRID = {"alpha[a]": [1, 30], "alpha[b]": [1], "delta_upper": [0.6], "delta_lower": [0.0, 0.6]}
WEAK = jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [1, 1], "rho": 0.3})
SHORT = {"margins": "uniform", "num_chains": 2, "num_warmup": 40, "num_samples": 30}


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is real station data, which is not part of the repository")
    return path


def reference(name):
    return json.loads((REFERENCE / name).read_text())


def small_data(seed=0, days=40):
    return jx.simulate(PAPER_STUDY, days, at=np.random.default_rng(seed).random((5, 2)), seed=seed)


def temperatures(params=PAPER_STUDY, days=730, sites=5, seed=0):
    """A simulated record in degrees, with seasons, dates, longitudes and latitudes."""
    rng = np.random.default_rng(seed)
    data = jx.simulate(params, days, at=rng.random((sites, 2)), seed=seed)
    data = data.assign_coords(
        time=np.datetime64("2019-01-01", "s") + np.arange(days).astype("m8[D]")
    )
    data = data.assign_coords(lon=data["x"] * 0.01 - 87, lat=data["y"] * 0.01 + 32).drop_vars(
        ["x", "y"]
    )
    season = np.cos(2 * np.pi * (data["time"].dt.dayofyear - 200) / 365)
    data = 18 + 9 * season + (2 - season / 2) * np.log(data / (1 - data))
    return data.transpose("time", "site")


def record(times, lon=None, **fields):
    """A Dataset of fields (times, sites), at sites A, B, ..."""
    d = next(iter(fields.values())).shape[1]
    coords = {
        "time": np.asarray(times).astype("M8[s]"),
        "site": list("ABCDEFGHIJKLMNOP"[:d]),
        "lon": ("site", np.linspace(5, 7, d) if lon is None else lon),
        "lat": ("site", 45 + np.arange(d) % 3 / 2),
    }
    return xr.Dataset({name: (("time", "site"), x) for name, x in fields.items()}, coords)


def days_of(first_year, years):
    return np.arange(str(first_year), str(first_year + years), dtype="M8[D]")


def summer(times):
    """1 on 20 July and -1 half a year later, as a column."""
    elapsed = (times.astype("M8[D]") - np.datetime64("2000-07-20")).astype(float)
    return np.cos(2 * np.pi * elapsed / 365.2425)[:, None]


def correlated(seed, n, d, common=0.6):
    """Standard normal values (n, d) that share some of their variance."""
    rng = np.random.default_rng(seed)
    return common**0.5 * rng.normal(size=(n, 1)) + (1 - common) ** 0.5 * rng.normal(size=(n, d))


def persistent(seed, n, d=3, decay=0.7):
    """A Gaussian autoregression (n, d) of days from 1 January, with a cycle."""
    z = signal.lfilter([(1 - decay**2) ** 0.5], [1, -decay], correlated(seed, n, d, 0.7), axis=0)
    return 1.5 * z - np.cos(2 * np.pi * np.arange(n) / 365.2425)[:, None]


@functools.cache
def persistent_fit():
    """The Gaussian copula of 30 years of that, in their average climate."""
    times = days_of(1990, 30)
    return jx.fit(
        record(times, a=persistent(0, len(times))),
        dependence="gaussian",
        trend=False,
        num_samples=10,
    )


def known_fit(data, params, spread=0.0, **model):
    """A Fit whose draws are the given parameters, with alpha spread by some percent. No sampling."""
    study = prepare(data, nugget=params.nugget is not None, **model)
    scalars = flatten(params)
    draws = np.tile(scalars, (1, 200, 1))
    draws[..., : params.num_fields] *= np.exp(
        spread * np.random.default_rng(0).normal(size=(200, 1))
    )
    return Fit.from_scalars(study, draws, scalars, {"method": "tails", "seed": 0}, [])


def near(risk, truth, inflation=1):
    """Within four standard errors of a plain count in the record, whose variance may be inflated."""
    error = np.sqrt(inflation * (1 - truth) / (truth * risk.record_days))
    assert error < 1 / 3, "the record is too short for this check to fail"
    return abs(np.log(risk.probability / truth)) < 4 * error


def parse_page(path):
    """The tags of an HTML file with their attributes, and its text."""
    tags, words = [], []

    class Parser(html.parser.HTMLParser):
        def handle_starttag(self, tag, attrs):
            tags.append((tag, dict(attrs)))

        def handle_data(self, data):
            words.append(data)

    Parser().feed(path.read_text(encoding="utf-8"))
    return tags, "".join(words)


def mean_and_error(draws):
    """The mean of draws (chains, draws, ...) and its Monte Carlo standard error."""
    draws = np.asarray(draws)
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(effective_sample_size(draws))


def select_data():
    return jx.simulate(WEAK, 40, at=np.random.default_rng(0).random((5, 2)))


def tiny_data():
    data = jx.simulate(WEAK, 20, at=np.random.default_rng(0).random((3, 2)))
    data["a"][2, 1] = data["b"][5, 0] = data["b"][5, 2] = np.nan
    return data


class Crash(Exception):
    pass


class Failing(Executor):
    """Runs tasks at once, and raises in place of the one after the first ``count``."""

    def __init__(self, count, error=Crash):
        self.count, self.error = count, error

    def submit(self, function, *arguments):
        self.count -= 1
        if self.count < 0:
            raise self.error
        future = Future()
        future.set_result(function(*arguments))
        return future


def despite_crashes(function, every, monkeypatch):
    """``function(executor)``, cut after each step and called again after each crash."""
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "PIECE_SECONDS", 0)
        for crashes in range(100):
            with contextlib.suppress(Crash):
                result = function(Failing(every))
                assert crashes >= 3
                return result
    raise AssertionError("It makes no headway.")


def count_calls(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(1) or function(*arguments))
    return calls


def count_spells(happened, duration):
    """The runs of at least a duration."""
    edges = np.flatnonzero(np.diff(np.ravel(happened), prepend=False, append=False))
    return int((edges[1::2] - edges[::2] >= duration).sum())
