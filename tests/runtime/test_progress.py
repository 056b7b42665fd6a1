import time

import pytest

from jaxext.runtime.progress import progress


@pytest.mark.parametrize(("terminal", "show"), [(True, True), (True, False), (False, True)])
def test_the_bar_is_drawn_on_a_terminals_standard_error_only(terminal, show, monkeypatch, capsys):
    monkeypatch.setattr("rich.console.Console.is_terminal", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress(show) as report:
        report("warm-up", 1.5, 4)
    out, err = capsys.readouterr()
    assert not out and ("warm-up" in err and "38%" in err) == (terminal and show)


def test_a_log_gets_lines_even_while_nothing_reports(monkeypatch, capsys):
    monkeypatch.setattr("jaxext.runtime.progress._FIRST_WAIT", 0.01)

    def wait_for(words):
        deadline, said = time.monotonic() + 60, ""
        while words not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
        return said

    with progress() as report:
        assert "] starting" in wait_for("starting")
        report("warm-up", 1.5, 4)
        assert "] warm-up 38%" in wait_for("warm-up")
