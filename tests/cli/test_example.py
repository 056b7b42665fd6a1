import numpy as np

import jaxext as jx
from jaxext.cli import main
from jaxext.readers.by_site import read_by_site
from jaxext.readers.curve import PLAIN, read_curves


def test_the_example_is_labelled_reads_cleanly_and_overwrites_nothing(tmp_path, capsys):
    folder = tmp_path / "example"
    assert main(["example", "--out", str(folder)]) == 0
    assert "simulated" in capsys.readouterr().out
    data = jx.read(folder / "stations.csv")
    assert list(data) == ["tmax", "tmin", "prcp"] and dict(data.sizes) == {"time": 21915, "site": 8}
    assert all(name.startswith("simulated") for name in data["site"].values)
    assert (data["tmin"] < data["tmax"]).all() and 0.55 < (data["prcp"] == 0).mean() < 0.65
    assert set(read_by_site(folder / "people.csv", ["weight"], "").frame["site"]) == set(
        data["site"].values
    )
    assert np.isfinite(
        read_by_site(folder / "exposure.csv", ["value"], "").frame["elevation"]
    ).all()
    assert read_curves(folder / "curve.csv", "prcp")[PLAIN].intensity.values[0] < data["prcp"].max()

    (folder / "stations.csv").write_text("mine")
    assert main(["example", "--out", str(folder)]) == 2
    assert (folder / "stations.csv").read_text() == "mine"
