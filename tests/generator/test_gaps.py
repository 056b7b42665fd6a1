"""Series that stay below others: finding them, and keeping them so in simulated days."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.generator import gaps
from jaxext.stations import orders
from jaxext.stations.orders import Order
from tests.helpers import correlated, days_of, persistent, record, slow

TIMES = days_of(2001, 10)


def temperatures():
    middle = 2 * persistent(0, len(TIMES), 4)
    spread = np.exp(1.2 + 0.5 * correlated(1, len(TIMES), 4))
    return record(
        TIMES, tmin=np.round(middle - spread / 2, 1), tmax=np.round(middle + spread / 2, 1)
    )


def test_orders_are_found_only_where_the_series_could_overlap():
    data = temperatures().copy(deep=True)
    data["tmin"][5, 0] = 40
    assert orders.described(data.assign(pressure=1000 + data["tmax"])) == ["tmin stays below tmax"]
    a, b, c = np.exp(persistent(2, len(TIMES))).T
    rivers = record(TIMES, flow=np.column_stack([a, a + b, a + b + c, 1e-9 * c]))
    assert orders.described(rivers) == ["flow stays in order between sites: A below B, B below C"]
    assert not orders.find(record(TIMES, a=persistent(3, len(TIMES)), b=persistent(4, len(TIMES))))


@pytest.mark.parametrize("is_ratio", [False, True])
def test_any_values_end_in_order_and_wide_gaps_stay_as_they_are(is_ratio):
    edges = [(0, 2), (1, 2), (2, 4), (3, 4), (1, 3)]
    wanted = [Order((0, a), (0, b), np.array([0.5]), is_ratio) for a, b in edges]
    values = np.exp(np.random.default_rng(0).normal(size=(2000, 5, 1)))
    values[0, :, 0] = [1, 1, 4, 4, 16]
    with jax.enable_x64(True):
        moved = np.asarray(
            gaps.widened(jax.numpy.asarray(values), gaps.stages(wanted, np.arange(5), 1))
        )
    assert all((moved[:, a] <= moved[:, b]).all() for a, b in edges)
    np.testing.assert_array_equal(moved[0], values[0])


@slow
@pytest.mark.xdist_group("years shape")
def test_years_keep_the_order_anywhere_and_an_event_that_breaks_it_cannot_happen():
    data = temperatures()
    fit = jx.fit(data, method="pairwise", num_samples=5, progress_bar=False)
    nights = pd.DataFrame({"month": range(1, 13), "tmin": 2.0, "tmax": 0.0})
    for asked in (
        {"at": pd.DataFrame({"site": ["X"], "lon": 5.9, "lat": 45.5}), "changes": nights},
        {},
    ):
        years = fit.simulate(years=50, progress_bar=False, **asked)
        assert (years["tmin"] <= years["tmax"]).all()
    # A clip would leave a heap at 0.
    assert (years["tmax"] - years["tmin"] < 0.15).mean() < 0.005
    risk = fit.risk(jx.Event(above={"tmin": 0}, below={"tmax": 0}, share=0.25))
    assert risk.probability == risk.spells_per_year == 0 and "cannot happen" in " ".join(risk.notes)
    assert fit.risk(jx.Event(above={"tmin": 0}, below={"tmax": 4}, share=0.25)).probability > 0.01
