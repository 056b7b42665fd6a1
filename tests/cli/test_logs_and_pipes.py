"""What a command does when no one is watching a terminal."""

import os
import subprocess
import sys
import warnings

import pytest

import jaxext as jx
from jaxext.cli import main
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import known_fit, temperatures


def test_a_warning_is_shown_once(monkeypatch, capsys):
    def read(*_, **__):
        for text in ("first", "second") * 3:
            warnings.warn(text, jx.DataWarning, stacklevel=1)
        raise jx.InputError("the end")

    monkeypatch.setattr(jx, "read", read)
    assert main(["validate", "data.csv"]) == 2
    assert capsys.readouterr().err == "warning: first\nwarning: second\nerror: the end\n"


@pytest.mark.slow
def test_files_are_written_though_the_pipe_is_closed(tmp_path):
    known_fit(temperatures(), PAPER_STUDY).save(tmp_path / "fit.nc")
    reader, writer = os.pipe()
    os.close(reader)
    line = "-m jaxext return-levels fit.nc --above a --out x.csv --plot x.svg"
    subprocess.run([sys.executable, *line.split()], cwd=tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert len((tmp_path / "x.csv").read_text().splitlines()) == 5 and (tmp_path / "x.svg").exists()
