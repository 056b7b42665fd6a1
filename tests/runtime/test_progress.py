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
