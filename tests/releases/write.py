"""How ``third/`` was written. It runs only in a checkout of ef18191, with ``tests/`` copied in:

    python -m tests.releases.write

That commit has the scripts that wrote ``first/`` and ``second/``.
"""

import contextlib
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import jaxext as jx
from benchmarks import seasonal_records
from tests import helpers
from tests.helpers import FIRST, THIRD
from tests.releases import cases


def cut(name, call, late_enough):
    """Keep the checkpoint of a call that crashes as soon as ``late_enough(folder)`` holds."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(helpers.jobs, "PIECE_SECONDS", 0),
    ):

        class Crashing(helpers.Failing):
            def submit(self, *task):
                self.count = 0 if late_enough(Path(folder)) else 1
                return super().submit(*task)

        with contextlib.suppress(helpers.Crash):
            call(checkpoint=folder, executor=Crashing(1))
            raise SystemExit(f"{name} ran to its end.")
        shutil.make_archive(str(THIRD / name), "zip", folder)


def keep(name, call, unfinished):
    """Keep the checkpoint of a call whose jobs take one step each, less the ``unfinished`` ones."""
    with tempfile.TemporaryDirectory() as folder:
        result = call(checkpoint=folder)
        for pattern in unfinished:
            for path in Path(folder).glob(pattern):
                path.unlink()
        shutil.make_archive(str(THIRD / name), "zip", folder)
    return result


def has_some_draws(folder):
    path = folder / "jaxext-chains.npz"
    return path.exists() and np.load(path)["iteration"] >= 52


def write_files():
    storms = seasonal_records.record(0, "ours", 8, "storms").isel(site=slice(3)).round(1)
    storms["prcp"].attrs["units"] = "mm"
    storms["gust"][200:260, 1] = np.nan
    sparse = jx.load(FIRST / "posterior.nc").data

    fits = {"forced": jx.fit(storms, **cases.FORCED), "posterior": jx.fit(sparse, **cases.SHAPED)}
    risk = fits["forced"].risk(cases.STORM)
    fits["forced"].save(THIRD / "forced.nc")
    exposure = dict.fromkeys(storms["site"].to_numpy().tolist(), 1e6)
    loss = keep(
        "loss",
        lambda **where: jx.loss(storms, exposure=exposure, **cases.LOSS, **where),
        ["answer-*/jaxext-years-3-*", "answer-*/jaxext-resampled-years-[3-6]-*"],
    )
    cut("sampling", lambda **where: jx.fit(sparse, **cases.SHAPED, **where), has_some_draws)

    stored = {
        name: cases.contents(fit) | cases.seasons(fit) | cases.additions(fit)
        for name, fit in fits.items()
    }
    stored["forced"] |= {
        "means": fits["forced"].summary()["mean"].to_numpy(),
        "risk": [risk.probability, risk.monte_carlo_error],
    }
    stored["loss"] = cases.seasons(loss.fit) | {"aggregate": loss.annual["aggregate"].to_numpy()}
    expected = {f"{name}/{key}": x for name, arrays in stored.items() for key, x in arrays.items()}
    np.savez_compressed(THIRD / "expected.npz", **expected)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    THIRD.mkdir(exist_ok=True)
    write_files()
