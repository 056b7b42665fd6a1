"""What must hold between the answers of one fit, and between those and a known truth."""

import itertools

import numpy as np
import pytest
from scipy import signal, stats

import jaxext as jx
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.record import Series
from tests.helpers import correlated, count_spells, days_of, persistent_fit, quiet, record, slow

pytestmark = [quiet, pytest.mark.xdist_group("persistent fit")]


def risk(threshold, field="a", share=0.5, duration=1):
    return persistent_fit().risk(jx.Event(above={field: threshold}, share=share), duration=duration)


@pytest.mark.parametrize("field", ["a", pytest.param("a:mean3", marks=slow)])
def test_a_higher_threshold_is_never_commoner(field):
    rng = np.random.default_rng(0)
    thresholds = np.sort(rng.uniform(2.5, 7, 3)[:, None] + [0, 1e-3], axis=None)
    answers = [risk(x, field) for x in thresholds]
    assert np.all(np.diff([(x.probability, x.spells_per_year) for x in answers], axis=0) <= 0)


@slow
@pytest.mark.parametrize("seed", range(2))
def test_nor_is_a_larger_share_or_a_longer_spell(seed):
    threshold = np.random.default_rng(seed).uniform(3, 5.5)
    shares = [risk(threshold, share=x) for x in (0.3, 0.6, 1)]
    for easier, harder in itertools.pairwise(shares):
        error = np.hypot(easier.monte_carlo_error, harder.monte_carlo_error)
        assert harder.probability < easier.probability + 3 * error
    assert np.all(np.diff([risk(threshold, duration=x).spells_per_year for x in (1, 2, 3, 5)]) < 0)


@pytest.mark.parametrize(("field", "duration"), [("a", 1), pytest.param("a:mean3", 2, marks=slow)])
def test_a_level_gives_back_its_period(field, duration):
    periods = np.random.default_rng(1).uniform([1, 30], [5, 300])
    table = jx.return_levels(
        persistent_fit(), above=field, periods=periods, duration=duration
    ).table
    back = [risk(x, field, duration=duration).spell_return_period_years for x in table["level"]]
    np.testing.assert_allclose(back, periods, rtol=0.01)
    assert table[["low", "high"]].diff().dropna().ge(0).all(axis=None)


@pytest.mark.parametrize("duration", [1, 3])
def test_the_records_counts_on_a_ladder_are_those_of_each_rungs_own_event(duration):
    study = persistent_fit().study
    question = study.ask(jx.Event(above={"a": 3}, share=0.5), None, [6, 7, 8], None, duration)
    ladder = Ladder.even(question)
    series = Series.on_ladder(ladder)
    for rung in (8, 12, 15):
        level, summer = ladder.edges[0][0, rung], study.data["time"].dt.month.isin([6, 7, 8])
        happened = ((study.data["a"].median("site") > level) & summer).to_numpy()
        assert series.steps.hits[:, rung].sum() == happened.sum()
        assert series.spells.hits[:, rung].sum() == count_spells(happened, duration) > 0


def storms(seed, count):
    """Slow ordinary weather, and at A alone a storm of one day in two years."""
    rng = np.random.default_rng(seed)
    slow_part = signal.lfilter([0.19**0.5], [1, -0.9], correlated(seed, count, 3), axis=0)
    slow_part[:, 0] += (rng.random(count) < 1 / 730) * rng.gumbel(6, 1, count)
    return slow_part


@slow
def test_spells_follow_the_record_where_the_models_last_too_long():
    times = days_of(1900, 120)
    found = jx.risk(record(times, a=storms(0, len(times))), jx.Event(above={"a": 4.5}, sites="A"))
    beyond = storms(1, 365 * 5000)[:, 0] > 4.5
    truth = (beyond[1:] & ~beyond[:-1]).sum() / 5000
    assert abs(np.log(found.spells_per_year / truth)) < 3 * (120 * truth) ** -0.5
    assert any(
        note.startswith("Tied to the record") and "model alone" in note for note in found.notes
    )


@slow
@pytest.mark.filterwarnings("ignore:Far from all")
def test_intervals_of_return_levels_hold_a_known_truth():
    def flows(seed, count):
        z = signal.lfilter([0.6], [1, -0.8], correlated(seed, count, 3, 0.3), axis=0)
        return 40 * np.exp(0.5 * z)

    yearly = flows(99, 365 * 10_000).reshape(-1, 365, 3).max(axis=1)
    truth, times, held = np.quantile(yearly, [0.9, 0.99]), days_of(1990, 25), []
    for seed in range(8):
        asked = {"above": "flow", "each_site": True, "yearly": True, "periods": [10, 100]}
        table = jx.return_levels(record(times, flow=flows(seed, len(times))), **asked).table
        low, high = (table[x].to_numpy().reshape(3, 2) for x in ("low", "high"))
        held.append((low < truth) & (truth < high))
        assert np.median(high / low) < 2.5
    assert np.all(np.sum(held, axis=(0, 1)) >= stats.binom.ppf(0.005, 24, 0.95))
