"""A changing climate: `python -m benchmarks.warming [--record FILE FIELD COVARIATE]`.

With a record, this gives how often its last 15 years pass the margins' 2% points, over 2%. Without one,
it attributes hot summer days in simulated records of 40 years at 6 sites, whose true ratio is known.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import jaxext as jx
from benchmarks import common, known_years

POINT = 0.02
LAST_YEARS = 15
# The earlier fit ends this many years before the record does.
FORECAST = 20
# Stations with fewer values in the earlier fit are left out of both.
LEAST_VALUES = 3000
SUMMER, WINTER = [6, 7, 8], [12, 1, 2]
YEARS = np.arange(1850, 2021)
COVARIATE = pd.Series(np.exp((YEARS - 2020) / 30) * 1.2, YEARS)
PROCESS = "fast and slow"


def recent_shares(data: xr.Dataset, fitted: xr.Dataset, **how: object) -> dict[str, float]:
    (field,), years = data.data_vars, data["time"].dt.year
    recent = data.sel(time=years > years.max() - LAST_YEARS)
    scores, found = jx.fit_margins(fitted, **how).to_scores(recent)[field], {}
    for name, months, tail in (
        ("hot summers", SUMMER, 1 - scores),
        ("cold winters", WINTER, scores),
    ):
        own = tail.sel(time=tail["time"].dt.month.isin(months))
        by_year = (own < POINT).where(own.notnull()).mean("site").groupby(
            "time.year"
        ).mean() / POINT
        found[name] = float((own < POINT).sum() / own.count()) / POINT
        found[f"se ({name[:4].strip()})"] = float(by_year.std(ddof=1)) / LAST_YEARS**0.5
    return found


def on_record(file: str, field: str, covariate: str) -> None:
    data = jx.read(file, fields=[field])
    years = data["time"].dt.year
    early = data.sel(time=years <= years.max() - FORECAST).dropna("site", thresh=LEAST_VALUES)
    data, ways = (
        data.sel(site=early["site"]),
        {"no trend": {"trend": False}, "trend": {"trend": True}},
    )
    ways["covariate"] = {"covariate": covariate}
    for name, fitted in (("the whole record", data), ("the earlier years", early)):
        print(f"Fitted on {name}, at {data.sizes['site']} sites")
        common.show(
            pd.DataFrame({way: recent_shares(data, fitted, **how) for way, how in ways.items()}).T,
            2,
        )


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
    parser.add_argument("--record", nargs=3, metavar=("FILE", "FIELD", "COVARIATE"))
    parser.add_argument("--records", type=int, default=60)
    arguments = parser.parse_args()
    common.begin()
    if arguments.record:
        return on_record(*arguments.record)
    for slope in (2.0, 0.0):
        table = pd.DataFrame(attributions(slope, arguments.records))
        figures = {**table.select_dtypes(float).median(), **table.select_dtypes(bool).mean()}
        common.show(pd.DataFrame(figures, [f"slope {slope:g}"]), 2)


if __name__ == "__main__":
    main()
