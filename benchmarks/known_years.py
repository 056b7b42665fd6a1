"""Long spells and means where the truth is known: `python -m benchmarks.known_years`.

Each record has 30 years at 6 sites, from a process that is not our model. The events are at half the
sites: the true 100-year means over 3, 10 and 30 days, and the true 10-year spell of 5 days.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import jaxext as jx
from benchmarks import common

SITES = 6
YEARS = 30
TRUE_YEARS = 20_000
# The length of the mean, the duration, and the true return period in years.
EVENTS = ((3, 1, 100), (10, 1, 100), (30, 1, 100), (1, 5, 10))
PROCESSES = ("fast and slow", "heavy episodes", "even episodes", "rain")
_POSITIONS = np.random.default_rng(0).random((SITES, 2))
_ROOT = np.linalg.cholesky(np.exp(-np.linalg.norm(_POSITIONS[:, None] - _POSITIONS, axis=-1) / 1.5))


def _lasting(white: np.ndarray, decay: float) -> np.ndarray:
    return lfilter([np.sqrt(1 - decay**2)], [1, -decay], white, axis=0)


def weather(process: str, seed: int, num_days: int) -> np.ndarray:
    """Values (days, sites) from 1 January on."""
    rng, size = np.random.default_rng(seed), num_days + 1000
    summer = -np.cos(2 * np.pi * (np.arange(size)[:, None] - 1000) / 365.2425)
    fast = _lasting(rng.normal(size=(size, SITES)) @ _ROOT.T, 0.4 if process == "rain" else 0.7)
    z = 0.85**0.5 * fast + 0.15**0.5 * _lasting(rng.normal(size=(size, 1)), 0.97)
    if process == "rain":
        return np.round(6 * np.maximum(z - 0.3 + 0.2 * summer, 0) ** 1.5, 1)[1000:]
    if process.endswith("episodes"):
        # Six start in a year, with exponential heights, and each fades over about six days.
        starts = rng.exponential(1.3, (size, 1)) * (rng.random((size, 1)) < 6 / 365)
        # An even one raises every site by just the same, which no fitted copula quite allows.
        uneven = 0 if process == "even episodes" else rng.normal(size=(size, SITES)) @ _ROOT.T
        z = 0.8 * z + lfilter([1], [1, -0.85], starts * np.exp(0.4 * uneven), axis=0)
    return (15 + 5 * summer + 3 * z)[1000:]


def reached(values: np.ndarray, length: int, duration: int) -> np.ndarray:
    """The level that half the sites' means have kept above for the duration, on each day."""
    means = lfilter(np.ones(length) / length, [1], values, axis=0)
    return (
        pd.Series(np.sort(means)[:, SITES // 2]).rolling(duration, min_periods=1).min().to_numpy()
    )


def true_level(series: np.ndarray, period: float) -> tuple[float, float]:
    """The level whose spells come about once in so many years, and their true rate."""
    levels = np.round(np.sort(series)[::-1][: len(series) // 50], 2) + 0.003
    for level in levels[np.geomspace(10, len(levels) - 1, 250).astype(int)]:
        above = series > level
        if (rate := (above[1:] & ~above[:-1]).sum() / (len(series) / 365.2425)) >= 1 / period:
            break
    return float(level), rate


def record(process: str, seed: int) -> xr.Dataset:
    times = np.arange("1991", str(1991 + YEARS), dtype="M8[D]").astype("M8[s]")
    coords = {
        "time": times,
        "site": list("ABCDEF"),
        "x": ("site", _POSITIONS[:, 0]),
        "y": ("site", _POSITIONS[:, 1]),
    }
    return xr.Dataset({"v": (("time", "site"), weather(process, seed, len(times)))}, coords)


def answers(process: str, num_records: int) -> Iterator[dict]:
    long = weather(process, 10**6, int(TRUE_YEARS * 365.2425))
    truths = [
        true_level(reached(long, length, duration), period) for length, duration, period in EVENTS
    ]
    for seed in range(num_records):
        fit = jx.fit(
            record(process, seed),
            method="pairwise",
            trend=False,
            num_samples=20,
            progress_bar=False,
        )
        for (length, duration, _), (level, rate) in zip(EVENTS, truths, strict=True):
            field = f"v:mean{length}" if length > 1 else "v"
            risk = fit.risk(jx.Event(above={field: level}, share=0.5), duration=duration, seed=seed)
            low, high = risk.spells_interval
            yield {
                "process": process,
                "event": f"{length}-day mean" if length > 1 else f"spell of {duration} days",
                "ratio": np.log(risk.spells_per_year / rate),
                "holds": low <= rate <= high,
                "width": high / low,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("processes", nargs="*", default=PROCESSES)
    parser.add_argument("--records", type=int, default=8)
    arguments = parser.parse_args()
    common.begin()
    for process in arguments.processes:
        groups = pd.DataFrame(answers(process, arguments.records)).groupby(
            ["process", "event"], sort=False
        )
        ratios = groups["ratio"]
        table = {
            "estimate over truth": np.exp(ratios.mean()),
            "se of its log": ratios.sem(),
            "typical factor": np.exp(ratios.apply(lambda x: x.abs().mean())),
            "interval holds it": groups["holds"].mean(),
            "upper over lower end": groups["width"].median(),
        }
        common.show(pd.DataFrame(table), 2)


if __name__ == "__main__":
    main()
