import numpy as np
from matplotlib.figure import Figure

import jaxext as jx
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import known_fit, small_data


def test_chi_figures_draw_the_table_and_the_truth():
    table = known_fit(small_data(days=300), PAPER_STUDY).chi([0.8, 0.9])
    ax = Figure().add_subplot()
    assert (
        jx.plot.chi_by_distance(table, "b", "a", "lower", threshold=0.9, truth=PAPER_STUDY, ax=ax)
        is ax
    )
    data, model, truth = ax.lines
    assert len(data.get_xdata()) == 25 and "units of x and y" in ax.get_xlabel()
    np.testing.assert_allclose(model.get_ydata(), truth.get_ydata())
    ax = jx.plot.chi_by_threshold(
        table, "a", "a", "lower", truth=PAPER_STUDY, ax=Figure().add_subplot()
    )
    np.testing.assert_allclose(ax.lines[1].get_xdata(), [0.2, 0.1])
    np.testing.assert_allclose(ax.lines[1].get_ydata(), ax.lines[2].get_ydata())


def test_papers_cases():
    axes = jx.plot.paper_cases(axes=Figure().subplots(4, 3))
    assert (
        "U: AI, AI--AI" in axes[2, 1].get_title() and len(axes[3, 2].lines[0].get_xdata()) == 2000
    )
