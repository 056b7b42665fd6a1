import numpy as np
import pytest

import jaxext as jx
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import known_fit, small_data


@pytest.fixture(scope="module")
def data():
    return small_data(days=3000)


def test_chi_table_has_every_pair_with_bands_of_the_right_width(data):
    fit = known_fit(data, PAPER_STUDY, spread=0.1)
    table = fit.chi([0.8, 0.9])
    assert len(table) == 2 * 2 * 45
    assert list(table.columns[:9]) == [
        "tail",
        "threshold",
        "field_1",
        "site_1",
        "field_2",
        "site_2",
        "distance",
        "empirical",
        "model",
    ]
    se = (table["empirical_high"] - table["empirical_low"]) / 3.92
    assert np.all(np.abs(table["empirical"] - table["model"]) < 4.5 * se) and se.max() < 0.04
    assert table["model"].between(table["model_low"], table["model_high"], "neither").all()
    row = table.iloc[-7]
    expected = jx.chi(PAPER_STUDY, row["distance"], 0.9).sel(
        row[["tail", "field_1", "field_2"]].to_dict()
    )
    assert row["model"] == pytest.approx(expected.item())
    assert row["model_chibar"] == pytest.approx(2 * np.log(0.1) / np.log(0.1 * row["model"]) - 1)
    assert row["model_eta"] == pytest.approx((1 + row["model_chibar"]) / 2)
    with pytest.raises(jx.InputError, match="threshold"):
        fit.chi(0.1)


def test_summary_warns_of_a_wrong_joint_tail_only(data):
    wrong = known_fit(data, jx.Params(**PAPER_STUDY.to_dict() | {"delta_upper": 0.2}))
    with pytest.warns(jx.MisfitWarning) as caught:
        wrong.summary()
    assert any(
        "understates upper-tail dependence between a and b" in str(w.message) for w in caught
    )
    right = known_fit(data, PAPER_STUDY).misfit()
    assert np.all(np.abs(right["model"] - right["empirical"]) < 4.5 * right["se"])


def test_probability_of_asymptotic_dependence_counts_draws(data):
    fit = known_fit(data, PAPER_STUDY, spread=0.2)
    found = fit.tail_classes().set_index(["tail", "field_1", "field_2"])["probability_ad"]
    assert found["lower", "b", "b"] == (fit.posterior["alpha"][..., 1] * 0.4 * 0.6 > 1).mean()
    assert 0.2 < found["lower", "b", "b"] < 0.8
