"""Opening what a release stored, and what it computed from that."""

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.releases import cases


class Release(NamedTuple):
    folder: Path

    def expected(self, name):
        with np.load(self.folder / "expected.npz") as stored:
            prefix = f"{name}/"
            return {k.removeprefix(prefix): x for k, x in stored.items() if k.startswith(prefix)}

    def assert_whole(self, fit, name):
        found, stored = cases.contents(fit) | cases.seasons(fit), self.expected(name)
        for key in stored.keys() - {"means", "risk"}:
            # Only the values that the margins give are computed anew.
            if key.startswith("values"):
                np.testing.assert_allclose(found[key], stored[key], 1e-12, err_msg=key)
            else:
                np.testing.assert_array_equal(found[key], stored[key], err_msg=key)

    def unpacked(self, name, folder):
        shutil.unpack_archive(self.folder / f"{name}.zip", folder)
        return folder


def shares(folder, stage):
    """How much of each of a stage's jobs a checkpoint holds."""
    found = []
    for path in sorted(folder.glob(f"jaxext-{stage}-*.npz")):
        with np.load(path) as stored:
            found.append(float(stored["share"]))
    return np.array(found)
