"""Against a server of the test's own, on loopback."""

import collections
import datetime
import http.server
import os
import threading
import time

import pytest

import jaxext as jx
from jaxext.cli import main
from jaxext.readers import download
from tests.readers.test_formats import uscrn_line

NAME, THIS_YEAR = "CRND0103-{}-AL_Troy_2_W.txt", datetime.date.today().year
LINES = [uscrn_line(day, 15.4) for day in range(1, 9)]
WHOLE = "".join(LINES)


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """Each year's replies (status, headers, text) are given in turn, and the last one from then on."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "ALABAMA", "Troy_2_W Gone_1_N")
    replies, asked = {}, collections.Counter()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            year = int(self.path.split("/")[1])
            queue = replies.get(year) if "Troy" in self.path else None
            status, headers, text = (
                queue[min(asked[year], len(queue) - 1)] if queue else (404, {}, "")
            )
            asked[year] += bool(queue)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    def run(years, *options):
        address = f"http://127.0.0.1:{server.server_port}"
        return main(
            [
                "download",
                "alabama",
                "--archive",
                address,
                "--out",
                str(tmp_path),
                "--years",
                str(years),
                *options,
            ]
        )

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    yield run, replies, asked
    server.shutdown()
    server.server_close()


def ok(text):
    return 200, {"Content-Length": str(len(text))}, text


def test_only_a_year_that_had_ended_is_kept_unless_forced(archive, tmp_path, capsys):
    run, replies, asked = archive
    replies |= {year: [ok(LINES[0]), ok(WHOLE)] for year in (2019, 2020, THIS_YEAR)}
    assert run(f"2018-2020,{THIS_YEAR}") == 0
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == 3 and "none of the files for 2018" in printed.err
    assert "2019-AL_Gone" in printed.err and "2018-AL" not in printed.err
    os.utime(
        tmp_path / NAME.format(2019), (summer := datetime.datetime(2019, 7, 1).timestamp(), summer)
    )
    assert run(f"2019,2020,{THIS_YEAR}") == 0 and +asked == {2019: 2, 2020: 1, THIS_YEAR: 2}
    assert run(2020, "--force") == 0 and {x.read_text() for x in tmp_path.iterdir()} == {WHOLE}
    assert run(2018) == 2


@pytest.mark.parametrize(
    "first", [(200, {}, WHOLE[:-9]), (200, {}, "".join(LINES[:4])), (200, ok(WHOLE)[1], LINES[0])]
)
def test_a_cut_copy_is_fetched_again(archive, tmp_path, first):
    run, replies, _ = archive
    replies[2020] = [first, (200, {}, WHOLE)]
    assert run(2020) == 0 and (tmp_path / NAME.format(2020)).read_text() == WHOLE


def test_a_copy_that_may_be_cut_is_not_kept_for_good(archive, tmp_path):
    run, replies, _ = archive
    for text in (LINES[0], WHOLE, LINES[0]):
        replies[2020] = [(200, {}, text)]
        assert run(2020) == 0
    assert (tmp_path / NAME.format(2020)).read_text() == WHOLE


@pytest.mark.parametrize(
    ("text", "cause"), [("<html>Sign in</html>", "login page"), (WHOLE[:-9], "cut short")]
)
def test_what_is_no_whole_file_is_refused(archive, tmp_path, capsys, text, cause):
    run, replies, _ = archive
    replies[2020] = [ok(text)]
    assert run(2020) == 2 and cause in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_busy_server_is_asked_again_when_it_says(archive, monkeypatch):
    run, replies, _ = archive
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    replies[2020] = [(503, {}, ""), (429, {"Retry-After": "7"}, ""), ok(WHOLE)]
    assert run(2020) == 0 and 7 in waits


def test_no_leftovers_and_the_users_umask(archive, tmp_path):
    run, replies, _ = archive
    replies[2020] = [ok(WHOLE)]
    for name in (f".{NAME.format(2020)}.0123abcd.partial", NAME.format(2020)):
        (tmp_path / name).write_text(WHOLE[:-9])
    assert run(2020) == 0 and jx.read(tmp_path).sizes == {"time": 8, "site": 1}
    (path,) = tmp_path.iterdir()
    path.unlink(), (tmp_path / "plain").touch()
    assert run(2020) == 0 and path.stat().st_mode == (tmp_path / "plain").stat().st_mode
