"""How often a risk's 95% interval holds the truth: `python -m benchmarks.risk_coverage`.

Each record is fitted for the first event, and that fit is asked the others too.
"""

import argparse

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common, seasonal_records

MONTHS = [7, 8]
EVENTS = {
    "hot": jx.Event(above={"tmax": 35, "tmin": 22}, share=0.5),
    "very hot": jx.Event(above={"tmax": 36.8, "tmin": 23.4}, share=0.5),
    "cool night": jx.Event(below={"tmin": 11}, share=0.8),
}


def trial(copula: str, seed: int, years: int, truths: np.ndarray) -> list[dict[str, object]]:
    source, rows = seasonal_records.record(seed, copula, years), []
    for (name, event), truth in zip(EVENTS.items(), truths, strict=True):
        risk = jx.risk(source, event, months=MONTHS, seed=seed, progress_bar=False)
        source, (low, high) = risk.fit, risk.interval
        rows.append(
            {
                "copula": copula,
                "event": name,
                "truth": truth,
                "covered": low <= truth <= high,
                "too low": high < truth,
                "warned": bool(risk.warnings),
                "unconverged": not risk.fit.converged,
                "high / low": high / max(low, 1e-300),
                "estimate / truth": risk.probability / truth,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--copulas", nargs="+", default=seasonal_records.COPULAS)
    arguments = parser.parse_args()
    common.begin()
    for copula in arguments.copulas:
        truths = seasonal_records.truth(copula, list(EVENTS.values()), MONTHS, 1_000_000)
        seeds = arguments.first_seed + np.arange(arguments.records)
        rows = [x for seed in seeds for x in trial(copula, int(seed), arguments.years, truths)]
        groups = pd.DataFrame(rows).groupby(["copula", "event"], sort=False)
        shares = groups[["truth", "covered", "too low", "warned", "unconverged"]].mean()
        common.show(shares.join(groups[["high / low", "estimate / truth"]].median()), 4)


if __name__ == "__main__":
    main()
