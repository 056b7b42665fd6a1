"""How ``second/`` was written. It runs only in a checkout of b49841e, with ``tests/`` copied in:

python -m tests.releases.write_second
"""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np

import jaxext as jx
from benchmarks import seasonal_records
from tests.helpers import FIRST, SECOND
from tests.releases import cases
from tests.releases.write_first import cut, write_surface


def keep(name, call, unfinished):
    """Keep the checkpoint of a call whose jobs take one step each, less the ``unfinished`` ones."""
    with tempfile.TemporaryDirectory() as folder:
        call(checkpoint=folder)
        for path in Path(folder).glob(unfinished):
            path.unlink()
        shutil.make_archive(str(SECOND / name), "zip", folder)


def write_files():
    storms = seasonal_records.record(0, "ours", 4, "storms").isel(site=slice(3)).round(1)
    storms["prcp"].attrs["units"] = "mm"
    storms["gust"][200:260, 1] = np.nan
    sparse = jx.load(FIRST / "posterior.nc").data

    fits = {"pairwise": jx.fit(storms, **cases.PAIRWISE), "shaped": jx.fit(sparse, **cases.SHAPED)}
    answers = {
        "pairwise": fits["pairwise"].risk(cases.STORM),
        "shaped": fits["shaped"].risk(cases.EVENT, months=cases.MONTHS),
        "risk": jx.risk(storms, **cases.RISK),
    }
    expected = {}
    for name, risk in answers.items():
        found = cases.seasons(risk.fit) | {"risk": [risk.probability, risk.monte_carlo_error]}
        if name in fits:
            risk.fit.save(SECOND / f"{name}.nc")
            found |= cases.contents(risk.fit) | {"means": risk.fit.summary()["mean"].to_numpy()}
        expected |= {f"{name}/{key}": x for key, x in found.items()}
    expected["validate/predicted"] = jx.validate(storms[["gust"]])["predicted"].to_numpy()
    np.savez_compressed(SECOND / "expected.npz", **expected)

    def posterior(**where):
        return jx.fit(sparse, **cases.SHAPED, **where)

    cut(SECOND / "sampling", posterior, lambda load: load("chains", "iteration") >= 52)
    cut(SECOND / "warm_up", posterior, lambda load: load("warm-up-window-2-1-of-2", "share") > 0)
    keep("risk", lambda **where: jx.risk(storms, **cases.RISK, **where), "*-[3-6]-of-6.npz")
    keep("validate", lambda **where: jx.validate(storms[["gust"]], **where), "*-[56]-of-6.npz")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    SECOND.mkdir(exist_ok=True)
    write_files()
    write_surface(SECOND, cases.LINES | cases.LATER_LINES)
