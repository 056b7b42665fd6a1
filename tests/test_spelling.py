import pickle
import re
from pathlib import Path

import pytest

import jaxext as jx
from jaxext import spelling


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Use --margins ranks.", 'Use `margins="ranks"`.'),
        ("Give --missing-code, or (--only-sites).", "Give `missing_codes`, or (`only_sites`)."),
        ("Give --time-column or --century 1900.", 'Give `columns["time"]` or `century=1900`.'),
        ("Use --below prcp=0.1; or --above.", 'Use `below={"prcp": 0.1}`; or `above`.'),
        ("`jaxext risk DATA` fits it.", "`jaxext.risk(data, ...)` fits it."),
        ("Use `jaxext fit --method pairwise`.", 'Use `jaxext.fit` with `method="pairwise"`.'),
        ("No site a--end, '--end' or --ending.", "No site a--end, '--end' or --ending."),
    ],
)
def test_messages_spell_an_option_as_their_caller_does(written, in_python):
    for message in (pickle.loads(pickle.dumps(jx.InputError(written))), jx.DataWarning(written)):
        assert str(message) == in_python
        assert spelling.as_written(message) == written


def test_an_error_carries_the_names_of_its_options():
    with pytest.raises(jx.InputError) as raised:
        jx.read("stations.csv", century=1950)
    assert raised.value.options == ("century",)
    assert jx.InputError("Give --resamples, --no-trend or --x-column.").options == (
        "num_resamples",
        "trend",
        "columns",
    )


def test_every_flag_in_a_message_has_its_argument():
    flags = set()
    for path in Path(jx.__file__).parent.rglob("*.py"):
        if "cli" not in path.parts:
            flags |= set(
                re.findall(r"""[ "(](--[a-z][a-z-]*[a-z])\b(?![-{])""", path.read_text("utf-8"))
            )
    assert len(flags) > 30
    # These are named only where a command was run, or beside the variable that Python uses.
    assert {x for x in flags if spelling.Message(x) == x} == {
        "--help",
        "--param",
        "--threads",
    }


def test_a_warning_points_at_the_callers_own_line():
    table = jx.example()["stations"].groupby("site").head(30)
    with pytest.warns(jx.DataWarning, match="no values at all") as caught:
        jx.read(table.assign(flow=table["lat"].where(table["site"] != "simulated_1")), ["flow"])
    assert caught[0].filename == __file__
