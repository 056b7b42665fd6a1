"""Leave-one-day-out comparison."""

import pytest

import jaxext as jx
from tests.helpers import quiet, slow, small_data, small_shape

pytestmark = [small_shape, quiet]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@slow
def test_loo_prefers_the_true_model_to_the_gaussian_copula(converged, monkeypatch, capsys):
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    monkeypatch.setenv("TERM", "xterm")
    table = jx.compare(converged, num_draws=40)
    assert "fit 1 of 1" in capsys.readouterr().err
    assert list(table.index) == ["model", "Gaussian copula"]
    assert table["elpd_diff"].iloc[1] > 0 and table["weight"].sum() == pytest.approx(1)
    with pytest.raises(jx.InputError, match="the baseline's"):
        jx.compare({"Gaussian copula": converged})
    with pytest.warns(jx.ConvergenceWarning, match="short has not converged"):
        jx.compare({"short": jx.fit(small_data(), margins="uniform", num_samples=10)}, num_draws=40)
