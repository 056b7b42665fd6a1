"""Attribution where the truth is known: `python -m benchmarks.warming`.

It attributes hot summer days in simulated records of 40 years at 6 sites.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common, known_years

SUMMER = [6, 7, 8]
YEARS = np.arange(1850, 2021)
COVARIATE = pd.Series(np.exp((YEARS - 2020) / 30) * 1.2, YEARS)
PROCESS = "fast and slow"


def attributions(slope: float, count: int) -> Iterator[dict]:
    """Of the level that half the sites pass once in 10 summers today, when the mean has this slope."""
    long = known_years.reached(known_years.weather(PROCESS, 10**6, 20_000 * 365), 1, 1)
    month = pd.date_range("2001", periods=365, freq="D").month.to_numpy()
    long = np.where(
        np.isin(month[(np.arange(len(long)) % 365.2425).astype(int) % 365], SUMMER), long, -99
    )
    level, now = known_years.true_level(long, 10)
    shift = slope * (COVARIATE[2020] - COVARIATE[1900])
    above = long > level + shift
    truth = now / ((above[1:] & ~above[:-1]).sum() / (len(long) / 365.2425))
    times = np.arange("1981", "2021", dtype="M8[D]").astype("M8[s]")
    blank = known_years.record(PROCESS, 0).reindex(time=times)
    warmth = slope * COVARIATE[blank["time"].dt.year.to_numpy()].to_numpy()[:, None]
    event = jx.Event(above={"v": level + slope * COVARIATE[2020]}, share=0.5)
    for seed in range(count):
        values = known_years.weather(PROCESS, 1000 * round(slope) + seed, len(times)) + warmth
        found = jx.attribute(
            blank.assign(v=(("time", "site"), values)),
            event,
            covariate=COVARIATE,
            months=SUMMER,
            num_resamples=20,
            seed=seed,
            progress_bar=False,
        )
        (low, high), (least, most) = found.ratio_interval, found.intensity_interval
        yield {
            "true ratio": truth,
            "ratio": found.probability_ratio,
            "upper over lower end": high / low if low else np.inf,
            "holds the ratio": low <= truth <= high,
            "holds the change": least <= shift <= most,
            "excludes 1": not low <= 1 <= high,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=20)
    arguments = parser.parse_args()
    common.begin()
    for slope in (2.0, 0.0):
        table = pd.DataFrame(attributions(slope, arguments.records))
        figures = {**table.select_dtypes(float).median(), **table.select_dtypes(bool).mean()}
        common.show(pd.DataFrame(figures, [f"slope {slope:g}"]), 2)


if __name__ == "__main__":
    main()
