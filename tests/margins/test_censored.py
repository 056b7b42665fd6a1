import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, ndtr

import jaxext as jx
from jaxext.margins import rounding
from jaxext.stations.calendar import in_months
from tests.helpers import correlated, days_of, record, summer

TIMES = days_of(1990, 30)
U = ndtr(correlated(0, len(TIMES), 5, 0.3))
DRY = expit(0.6 + 0.9 * summer(TIMES) + np.linspace(-0.5, 0.5, 5))
SCALE = (6 + 2 * summer(TIMES)) * np.linspace(0.8, 1.3, 5)
RAIN = SCALE * stats.genpareto.ppf(np.maximum(U - DRY, 0) / (1 - DRY), 0.15)


def within(found, expected, count):
    """A frequency estimated from ``count`` independent values."""
    return np.all(np.abs(found - expected) < 4.5 * np.sqrt(expected * (1 - expected) / count))


@pytest.mark.parametrize("month", [1, 7])
def test_the_mass_follows_the_season_and_the_amounts_have_their_tail(month):
    data, days = record(TIMES, prcp=RAIN), in_months(TIMES, [month])
    margins, dates = jx.fit_margins(data), data["time"].to_numpy()[days]
    (field,) = margins.by_field
    assert within(field.masses(dates)[0].mean(axis=0), DRY[days].mean(axis=0), 930)
    for amount in (1, 20, 60):
        true = (1 - DRY[days]) * stats.genpareto.sf(amount / SCALE[days], 0.15)
        found = ndtr(-field.threshold(np.full(true.shape, amount), 1, dates))
        # A month's estimate draws on its neighbours, and on five sites that are worth three.
        assert within(found.mean(), true.mean(), 2 * 3 * 930)


@pytest.mark.parametrize("kind", ["shaped", "seasonal", "ranks", "pooled"])
@pytest.mark.parametrize("case", ["rain", "limit", "humidity", "rivers"])
def test_values_drawn_from_the_margins_have_the_records_atoms(kind, case):
    z = correlated(1, 1461, 3) + summer(TIMES[:1461]) / 2
    values, atom = {
        "rain": (np.round(RAIN[:1461, :3], 1), 0),
        "limit": (np.maximum(np.exp(z), 0.5), 0.5),
        "humidity": (np.minimum(np.round(90 + 10 * z), 100), 100),
        "rivers": (np.maximum(np.exp(z) + np.array([-1, -0.3, 2]), 0), 0),
    }[case]
    data = record(TIMES[:1461], v=values)
    margins, rng = jx.fit_margins(data, kind), np.random.default_rng(0)
    drawn = margins.to_values(data.copy(data={"v": rng.random(values.shape)}))["v"].to_numpy()
    axis = None if kind == "pooled" else 0
    share = (values == atom).mean(axis=axis)
    assert within((drawn == atom).mean(axis=axis), share + 1e-9, 1461)
    assert drawn.min() >= atom or drawn.max() <= atom
    scores = margins.to_scores(data)
    back = margins.to_values(scores)["v"].to_numpy()
    np.testing.assert_array_equal(back == atom, values == atom)
    np.testing.assert_allclose(back, values, rtol=1e-6, atol=1e-6)
    assert abs(margins.dataset["score"].mean() - 0.5) < 4.5 * (12 * 1461) ** -0.5


def test_a_trend_moves_the_mass_too():
    dry = expit(np.linspace(-0.5, 1, len(TIMES)))[:, None]
    data = record(TIMES, prcp=np.maximum(U - dry, 0) / (1 - dry))
    (field,) = jx.fit_margins(data, trend=True).by_field
    low = field.masses(data["time"].to_numpy())[0]
    for years in (slice(365), slice(-365, None)):
        assert within(low[years].mean(), dry[years].mean(), len(TIMES) / 2)


def test_scores_with_an_atom_are_not_uniform():
    with pytest.raises(jx.InputError, match=r"atom at 0\.6.*margins=.ranks"):
        jx.fit_margins(record(TIMES, v=np.maximum(U, 0.6)), "uniform")


@pytest.mark.parametrize(
    ("step", "origin", "unit"),
    [(1, 0, 1), (0.1, 0, 0.1), (2, 0, 1), (0.5144, 0, 0.1), (5 / 9, -160 / 9, 0.1)],
)
def test_a_threshold_cuts_unrounded_values_where_it_cuts_the_recorded_ones(step, origin, unit):
    true = 20 + 4 * correlated(2, 20_000, 1)
    recorded = np.round(
        np.round((origin + step * np.round((true - origin) / step)) / unit) * unit, 6
    )
    lattice = rounding.lattice(recorded)
    for sign in (1, -1):
        for value in (15, 19.5, 20, 20.6, 24.05):
            wrong = (sign * recorded > sign * value) != (
                sign * true > sign * lattice.edge(value, sign)
            )
            # The lattice itself is estimated from values written to a tenth.
            assert wrong.mean() < 0.002
