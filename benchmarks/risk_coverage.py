"""How often a risk's 95% interval holds the truth: `python -m benchmarks.risk_coverage`.

Each record is fitted for the first event, and that fit is asked the others too.
"""

import argparse

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common, seasonal_records
from jaxext.results.fit import misfits
from jaxext.stations.calendar import days_in

MONTHS = {"temperatures": [7, 8], "storms": [1, 2]}
EVENTS = {
    "temperatures": {
        "hot": jx.Event(above={"tmax": 35, "tmin": 22}, share=0.5),
        "very hot": jx.Event(above={"tmax": 36.8, "tmin": 23.4}, share=0.5),
        "cool night": jx.Event(below={"tmin": 11}, share=0.8),
    },
    "storms": {
        "wet and windy": jx.Event(above={"prcp": 6, "gust": 20}, share=0.5),
        "storm": jx.Event(above={"prcp": 20, "gust": 27}, share=0.5),
        "dry and calm": jx.Event(below={"prcp": 0.1, "gust": 6}, share=0.5),
    },
}
DAYS, LONG = 2_000_000, 3


def truths(copula: str, weather: str) -> np.ndarray:
    """(events, 3): the probability, and spells a year of any length and of at least ``LONG`` days."""
    events, months = list(EVENTS[weather].values()), MONTHS[weather]
    happened, opens = seasonal_records.outcomes(
        copula, events, months, DAYS, weather, seasonal_records.LAG_ONE
    )
    goes_on = happened & np.roll(happened, 1, axis=1) & ~opens
    starts = happened & ~goes_on
    lasts = np.all([np.roll(goes_on, -k, axis=1) for k in range(1, LONG)], axis=0)
    days = days_in(months)
    return np.transpose([happened.mean(1), days * starts.mean(1), days * (starts & lasts).mean(1)])


def trial(
    copula: str, weather: str, seed: int, years: int, true: np.ndarray, long_spells: bool
) -> list[dict[str, object]]:
    source, rows = seasonal_records.record(seed, copula, years, weather), []
    for (name, event), (truth, *spells) in zip(EVENTS[weather].items(), true, strict=True):
        asked = {"months": MONTHS[weather], "seed": seed, "progress_bar": False}
        risk = jx.risk(source, event, **asked, **({} if rows else {"trend": False}))
        source, (low, high) = risk.fit, risk.interval
        row = {
            "event": name,
            "truth": truth,
            "covered": low <= truth <= high,
            "too low": high < truth,
            "spells covered": risk.spells_interval[0] <= spells[0] <= risk.spells_interval[1],
            "warned": bool(risk.warnings),
            "fit flagged": bool(misfits(risk.fit)),
            "unconverged": not risk.fit.converged,
            "high / low": high / max(low, 1e-300),
            "estimate / truth": risk.probability / truth,
            "spells / truth": risk.spells_per_year / spells[0],
        }
        if long_spells:
            long = jx.risk(risk.fit, event, duration=LONG, **asked)
            row |= {
                "long ones covered": long.spells_interval[0]
                <= spells[1]
                <= long.spells_interval[1],
                "long ones warned": bool(long.warnings),
                "long ones / truth": long.spells_per_year / spells[1],
            }
        rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=30)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--copulas", nargs="+", default=seasonal_records.COPULAS)
    parser.add_argument("--weather", choices=EVENTS, default="temperatures")
    parser.add_argument("--long-spells", action="store_true", help=f"ask about {LONG} days too")
    arguments = parser.parse_args()
    common.begin()
    for copula in arguments.copulas:
        own, true = (copula, arguments.weather), truths(copula, arguments.weather)
        seeds = arguments.first_seed + np.arange(arguments.records)
        rest = arguments.years, true, arguments.long_spells
        table = pd.DataFrame([x for seed in seeds for x in trial(*own, int(seed), *rest)])
        groups, ratios = table.groupby("event", sort=False), [x for x in table if " / " in x]
        print(copula)
        common.show(groups.mean().drop(columns=ratios).join(groups[ratios].median()), 4)


if __name__ == "__main__":
    main()
