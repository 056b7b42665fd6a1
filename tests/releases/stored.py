"""Opening what a release stored, and what it computed from that."""

import contextlib
import shutil
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import jaxext as jx
from tests.helpers import FIRST
from tests.releases import cases


class Release(NamedTuple):
    folder: Path

    def expected(self, name):
        with np.load(self.folder / "expected.npz") as stored:
            prefix = f"{name}/"
            return {k.removeprefix(prefix): x for k, x in stored.items() if k.startswith(prefix)}

    def assert_whole(self, fit, name):
        found, stored = (
            cases.contents(fit) | cases.seasons(fit) | cases.additions(fit),
            self.expected(name),
        )
        for key in stored.keys() - {"means", "risk"}:
            # Only the values that the margins give are computed anew.
            if key.startswith("values"):
                np.testing.assert_allclose(found[key], stored[key], 1e-12, err_msg=key)
            else:
                # An upgrade may add terms of 0 after the stored ones.
                kept, added = np.split(np.atleast_1d(found[key]), [len(np.atleast_1d(stored[key]))])
                np.testing.assert_array_equal(kept, stored[key], err_msg=key)
                assert not added.size or not added.any(), key

    def unpacked(self, name, folder):
        shutil.unpack_archive(self.folder / f"{name}.zip", folder)
        return folder

    def assert_goes_on(self, fit, name, kept, total):
        """The first ``kept`` draws are the stored ones, and the chains move on from there."""
        stored = self.expected(name)
        assert fit.posterior.sizes["draw"] == total
        for key, draws in fit.posterior.items():
            np.testing.assert_allclose(draws[:, :kept], stored[f"posterior.{key}"][:, :kept], 1e-12)
            assert np.all(np.ptp(draws[:, kept:].to_numpy(), axis=1) > 0)

    def assert_sampling_resumes(self, name, settings, folder):
        with np.load(self.unpacked("sampling", folder) / "jaxext-chains.npz") as stored:
            kept = stored["trace.theta"].shape[1]
        assert 10 < kept < 20
        data = jx.load(FIRST / "posterior.nc").data
        with pytest.warns(jx.DataWarning, match="earlier jaxext. Its work is kept"):
            fit = jx.fit(data, **settings, checkpoint=folder)
        self.assert_goes_on(fit, name, kept, 30)
        # The upgrade is made once, so the finished run is found as it is.
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*earlier jaxext")
            assert jx.fit(data, **settings, checkpoint=folder).posterior.equals(fit.posterior)
        return fit

    @contextlib.contextmanager
    def worked_out_again(self, name, folder):
        """Around a run on a stored checkpoint, which must say so, and keep every file of it."""
        before = [path.read_bytes() for path in self.unpacked(name, folder).rglob("*.npz")]
        with pytest.warns(jx.DataWarning, match="are worked out again"):
            yield
        assert set(before) <= {path.read_bytes() for path in folder.rglob("*.npz")}


def shares(folder, stage):
    """How much of each of a stage's jobs a checkpoint holds."""
    found = []
    for path in sorted(folder.glob(f"jaxext-{stage}-*.npz")):
        with np.load(path) as stored:
            found.append(float(stored["share"]))
    return np.array(found)
