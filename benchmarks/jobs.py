"""Joint floods and lulls beside their records: `python -m benchmarks.jobs DANUBE NETHERLANDS`.

Both are on fitted years, in the record's average climate. The record's figures are counted apart.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common

# Two tributaries, and the main stem below them.
GAUGES = [
    ("11_Iller", "20_Lech", "07_Donau"),
    ("14_Isar", "13_Inn", "01_Donau"),
    ("23_Naab", "25_Regen", "03_Donau"),
]
LEVELS = (0.98, 0.99, 0.995, 0.998)
LEAST_FLOODS = 15
MODEL = {"trend": False, "num_resamples": 5, "progress_bar": False}


def floods(file: Path) -> None:
    """Each gauge passes its own fixed level within three days."""
    data, rows = jx.read(file, ["discharge"]).sel(time=slice("1960", "2010")), []
    for gauges in GAUGES:
        flow, fit = data["discharge"].sel(site=list(gauges)).to_pandas(), None
        for level in LEVELS:
            within = (flow.rolling(3).max() > flow.quantile(level)).all(axis=1)
            if (count := (within & ~within.shift(fill_value=False)).sum()) >= LEAST_FLOODS:
                event = jx.Event(above={"discharge:max3": flow.quantile(level)}, sites=gauges)
                found = fit.risk(event) if fit else jx.risk(data, event, **MODEL)
                fit, expected = found.fit, found.spells_per_year * len(flow) / 365.25
                rows.append(
                    {
                        "main stem": gauges[-1],
                        "level": level,
                        "record": count,
                        "ratio": expected / count,
                    }
                )
    common.show(rows, 3)


def lulls(file: Path) -> None:
    """The mean wind of the stations is below a threshold."""
    data, rows = jx.read(file, ["wind"]), []
    mean, source = data["wind"].to_pandas().dropna(thresh=data.sizes["site"] / 2).mean(axis=1), data
    for threshold, of in itertools.product((3, 4), ("length", "volume")):
        each = (threshold - mean).groupby((mean >= threshold).cumsum()[mean < threshold])
        sizes = np.sort(each.size() if of == "length" else each.sum())[::-1]
        asked = {"below": {"wind": threshold}, "weights": "equal", "of": of, "periods": [1, 5]}
        found = jx.return_levels(
            source, **asked, **(MODEL if source is data else {"progress_bar": False})
        )
        source = found.fit
        for years, level in found.table[["years", "level"]].to_numpy():
            own = sizes[round(len(mean) / 365.25 / years) - 1]
            rows.append(
                {"below": threshold, "of": of, "years": years, "record": own, "ratio": level / own}
            )
    common.show(pd.DataFrame(rows), 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("danube", type=Path)
    parser.add_argument("netherlands", type=Path)
    arguments = parser.parse_args()
    common.begin()
    floods(arguments.danube)
    lulls(arguments.netherlands)


if __name__ == "__main__":
    main()
