"""Small records, and ways to write and read them."""

import zipfile

import numpy as np
import pytest
import xarray as xr

import jaxext as jx

notes = pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
SITES = ["007", "Genève", "Zürich Fluntern"]


def record(seed=0, days=45, start="2020-01-01"):
    rng = np.random.default_rng(seed)
    values = np.round(rng.normal(10, 8, (2, days, 3)), 1)
    values[rng.random(values.shape) < 0.05] = np.nan
    coords = {
        "time": np.datetime64(start, "s") + np.arange(days).astype("m8[D]"),
        "site": SITES,
        "lon": ("site", [6.25, 7.5, 8.75]),
        "lat": ("site", [46.5, 46.75, 47.25]),
    }
    return xr.Dataset(
        {f: (("time", "site"), x) for f, x in zip(("tmax", "tmin"), values, strict=True)}, coords
    )


def long(data):
    return data.to_dataframe().reset_index()[["site", "lon", "lat", "time", *data]]


def write(folder, files):
    """Text as it is, and a dict as a zip archive of its files."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            with zipfile.ZipFile(folder / name, "w") as archive:
                for member, text in content.items():
                    archive.writestr(member, text)
        else:
            (folder / name).write_text(content, encoding="utf-8")
    return [folder / name for name in files]


def read_text(folder, text, **options):
    return jx.read(write(folder, {"data.csv": text}), **options)


def dates(data):
    return data["time"].to_numpy().astype("M8[D]").astype(str).tolist()


def place(data, site):
    return data["lon"].sel(site=site).item(), data["lat"].sel(site=site).item()


def same(values, expected):
    np.testing.assert_allclose(np.ravel(values), expected, rtol=1e-9)
