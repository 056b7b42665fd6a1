import pytest

import jaxext as jx
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import known_fit, pairwise_shape, parse_page, slow, temperatures


@pytest.mark.slow
@pytest.mark.parametrize("backtest", [False, pytest.param(True, marks=[slow, pairwise_shape])])
def test_report_is_self_contained_and_names_stay_text(backtest, tmp_path):
    field = r"<script>$\nosuch$"
    data = (
        temperatures(days=100).rename(a=field).assign_coords(site=["<b>", r"$\x$", "c", "d", "e"])
    )
    jx.report(known_fit(data, PAPER_STUDY, 0.1), tmp_path / "page.html", backtest=backtest)
    tags, text = parse_page(tmp_path / "page.html")
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    assert [a["src"][:10] for _, a in tags if "src" in a] == ["data:image"] * 9
    assert ("fitted without every second run of days" in text) == backtest
    assert "Margins by season" in text and "Simulated years beside the record" in text
    assert field in text and text.index("Converged") < text.index("Tail classes") < text.index(
        "Estimates"
    )
