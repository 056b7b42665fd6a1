import numpy as np
import pytest

from jaxext.answers.risk import table_of_shares


@pytest.mark.parametrize("counts", [[900, 60, 30, 10], [990, 10, 0, 0], [0, 0, 5, 995]])
def test_the_table_of_shares_agrees_with_the_answer(counts):
    table = table_of_shares(np.array(counts), 2, 0.0369)
    assert table["at_least"][2] == pytest.approx(0.0369)
    assert table["probability"].sum() == pytest.approx(1) and (table["probability"] >= 0).all()
    assert table["probability"][3] * counts[2] == pytest.approx(table["probability"][2] * counts[3])


def test_without_an_answer_the_counts_stand():
    table = table_of_shares(np.array([900, 60, 30, 10]), 2, None)
    np.testing.assert_allclose(table["at_least"], [1, 0.1, 0.04, 0.01])
