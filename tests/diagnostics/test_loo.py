import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import jaxext as jx
from jaxext.diagnostics import log_likelihood, loo
from jaxext.stations import resampling
from tests.helpers import persistent


def test_stacking_against_a_plain_search_and_past_overflow():
    days = np.random.default_rng(0).normal(size=(2, 200))
    best = minimize_scalar(lambda w: -np.log([w, 1 - w] @ np.exp(days)).sum(), bounds=(0, 1)).x
    np.testing.assert_allclose(loo.stacking(days + 900), [best, 1 - best], atol=1e-4)
    assert loo.stacking(days + np.array([[900], [906]])).tolist() == [0, 1]


def test_the_table_is_unrounded_and_names_the_days_in_doubt():
    rng, times = np.random.default_rng(0), np.arange("2020-01-01", "2020-01-31", dtype="M8[D]")
    draws = xr.Dataset(
        {"a": (("chain", "draw"), rng.normal(size=(1, 400)))}, {"chain": [0], "draw": range(400)}
    )
    good = 800 + 0.01 * rng.normal(size=(400, 30))
    bad = good - 1.2345
    bad[:, 4] -= rng.exponential(3, 400)

    def of(name, days):
        tree = log_likelihood.with_log_likelihood(draws, days, times.astype("M8[s]"))
        return loo.of(name, log_likelihood.for_arviz(tree))

    with pytest.warns(jx.DataWarning, match="for worse at time 2020-01-05, so"):
        table = loo.table(
            {"worse": (worse := of("worse", bad)), "better": of("better", good)},
            np.arange(len(times)),
        )
    assert table.index.tolist() == ["better", "worse"] and table["warning"].tolist() == [
        False,
        True,
    ]
    # Exact leave-one-out from these draws is a harmonic mean.
    exact = 800 - np.log(np.exp(800 - good).mean(axis=0))
    np.testing.assert_allclose(table["elpd_diff"], [0, exact.sum() - worse.days.sum()], atol=1e-3)
    assert table["elpd"].equals(table["elpd_loo"]) and table["weight"].tolist() == [1, 0]


def test_errors_allow_for_days_that_follow_each_other():
    def table(seed):
        days = persistent(seed, 2000, 1, 0.8)[:, 0] + np.cos(2 * np.pi * np.arange(2000) / 365.2425)
        models = {
            name: loo.Loo(x, 1, np.zeros(0), 0.7) for name, x in (("a", days + 5), ("b", 0 * days))
        }
        return loo.table(models, resampling.blocks(np.arange(2000), ndtr(days)[:, None, None])).loc[
            "b"
        ]

    found = pd.DataFrame(map(table, range(200)))
    # The spread of 200 sums has an error of 5%. Taking the days as independent would give a third of it.
    assert abs(found["dse"].mean() / found["elpd_diff"].std() - 1) < 4 * 0.05
