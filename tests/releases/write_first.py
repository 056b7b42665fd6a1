"""How ``first/`` was written. It runs only in a checkout of bf135e5, with this folder as it
was at b49841e copied in:

    python -m tests.releases.write_first

``seasonal.nc`` and ``warm_up.zip`` came with that commit. The keys of ``compare`` with ArviZ 1 are
from the same commit on Python 3.13.
"""

import contextlib
import json
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import jaxext as jx
from tests import helpers
from tests.releases import cases, surface

FIRST = Path(__file__).resolve().parent / "first"


def cut(archive, call, late_enough):
    """Keep the checkpoint of a call that crashes soon after ``late_enough(load)`` holds."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(helpers.jobs, "PIECE_SECONDS", 0),
    ):

        def load(part, key):
            path = Path(folder, f"jaxext-{part}.npz")
            return np.load(path)[key] if path.exists() else 0

        class Crashing(helpers.Failing):
            def submit(self, *task):
                self.count = 0 if late_enough(load) else 1
                return super().submit(*task)

        with contextlib.suppress(helpers.Crash):
            call(checkpoint=folder, executor=Crashing(1))
            raise SystemExit(f"{archive.name} ran to its end.")
        shutil.make_archive(str(archive), "zip", folder)


def write_files():
    # Forty days, so that the tests need no compilation of their own.
    sparse = helpers.small_data().assign_coords(
        time=np.datetime64("2018-01-05", "s") + (27 * np.arange(40)).astype("m8[D]")
    )
    years = (sparse["time"] - sparse["time"][0]) / np.timedelta64(365, "D")
    sparse = 18 - 9 * np.cos(2 * np.pi * years) + years + 2 * np.log(sparse / (1 - sparse))
    sparse = sparse.transpose("time", "site")
    daily = helpers.temperatures(days=500).round(1)
    daily["a"][100:130, 1] = daily["b"][:200, 3] = np.nan
    daily["a"].attrs["units"] = "degC"

    fits = {"posterior": jx.fit(sparse, **cases.POSTERIOR), "tails": jx.fit(daily, **cases.TAILS)}
    fits["adjusted"] = jx.adjust(jx.extend(fits["posterior"], 30), 20)
    expected = {}
    for name, fit in fits.items():
        fit.save(FIRST / f"{name}.nc")
        risk = fit.risk(cases.EVENT, months=cases.MONTHS)
        found = cases.contents(fit) | {
            "means": fit.summary()["mean"].to_numpy(),
            "risk": [risk.probability, risk.monte_carlo_error],
        }
        expected |= {f"{name}/{key}": x for key, x in found.items()}
    expected["select/log_likelihood"] = (
        jx.select(sparse, **cases.SELECT).table.sort_values("alpha[a]")["log_likelihood"].to_numpy()
    )
    bootstrap = cases.contents(jx.fit(sparse, **cases.TAILS))
    expected |= {f"bootstrap/{key}": x for key, x in bootstrap.items()}
    np.savez_compressed(FIRST / "expected.npz", **expected)

    cut(
        FIRST / "sampling",
        lambda **where: jx.fit(sparse, **cases.POSTERIOR, **where),
        lambda load: load("chains", "iteration") >= 52,
    )
    cut(
        FIRST / "bootstrap",
        lambda **where: jx.fit(sparse, **cases.TAILS, **where),
        lambda load: load("bootstrap-1-of-6", "share") == 1,
    )
    cut(
        FIRST / "select",
        lambda **where: jx.select(sparse, **cases.SELECT, **where),
        lambda load: load("screening-2-of-2", "share") > 0.75,
    )


def write_surface(release, commands):
    keys = {}
    for name in commands:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for each in (FIRST, release):
                shutil.copytree(each, folder, dirs_exist_ok=True)
            keys[name] = sorted(surface.json_keys(cases.printed(name)))
    columns = jx.load(FIRST / "posterior.nc").chi().columns.tolist()
    found = {"python": surface.python(), "commands": surface.commands(), "json": keys}
    lines = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(x)}" for k, x in entries.items())
        + "\n }"
        for part, entries in (found | {"columns": {"chi": columns}}).items()
    ]
    (release / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write_files()
    write_surface(FIRST, cases.LINES)
