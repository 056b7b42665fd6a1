"""Simulated years beside a record: `python -m benchmarks.years FILE FIELDS [--quarter] [--peer]`.

The statistics are those of `jaxext validate`, of the median over the sites, in each season and tail:
spells of 1, 3 and 7 days, extreme 3- and 10-day means, and the spread of yearly counts. Spells count
where the record has at least 5. The rivals share our margins, apart from the published generator.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import jaxext as jx
from benchmarks import common
from jaxext.diagnostics import year_checks
from jaxext.diagnostics.year_checks import RECORDS, YearStatistics, median, on_calendar
from jaxext.runtime.workers import start_workers
from jaxext.stations.calendar import SEASONS, in_months, month_of, year_of
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import calendar_year

JUDGED = {"spells": (1, 3, 7), "means": (3, 10), "spread": (1,)}
LEAST_SPELLS = 5
RAISED = 100.0
# From a fit, the dates of a year and the gaps of a record, to medians (records, fields, years, days).
Generator = Callable[[jx.Fit, np.ndarray, np.ndarray], np.ndarray]


def ours(fit: jx.Fit, dates: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    with start_workers() as workers:
        return year_checks.simulated(fit.fitted, dates, gaps, np.zeros(0, int), 0, workers)[:, :, 0]


def medians(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """From values (records * years, days, sites, fields)."""
    each = values.reshape(-1, *gaps.shape)
    return np.array([np.moveaxis(median(np.where(gaps, np.nan, x).mT), -1, 0) for x in each])


def autoregression(fit: jx.Fit, dates: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The usual weather generator: a first-order Gaussian autoregression of all series, by season."""
    record, rng = fit.study.record, np.random.default_rng(0)
    z = on_calendar(ndtri(record.scores), record.times)
    z = z.reshape(-1, z[0, 0].size)
    both, size, models = pd.DataFrame(np.hstack([z[1:], z[:-1]])), z.shape[1], {}
    for months in SEASONS.values():
        own = np.resize(in_months(dates, months), len(z))[1:]
        values, vectors = np.linalg.eigh(both[own].corr().fillna(0))
        # Gaps can leave the matrix indefinite.
        c = (vectors * np.maximum(values, max(-values.min(), 1e-3))) @ vectors.T
        c /= np.sqrt(np.outer(np.diag(c), np.diag(c)))
        slopes = np.linalg.solve(c[size:, size:], c[size:, :size])
        root = np.linalg.cholesky(c[:size, :size] - c[:size, size:] @ slopes)
        models |= dict.fromkeys(months, (slopes, root.T))
    now, found = np.zeros((RECORDS, size)), []
    for gap in [gaps[0], *gaps]:
        year = []
        for month in month_of(dates):
            slopes, root = models[month]
            year.append(now := now @ slopes + rng.normal(size=now.shape) @ root)
        u = ndtr(np.stack(year, axis=1)).reshape(RECORDS, *gap.shape).clip(1e-12, 1 - 1e-12)
        values = np.stack([x.to_values(u[..., i], dates) for i, x in enumerate(record.margins)], -1)
        found.append(medians(values, gap[None]))
    return np.concatenate(found[1:], axis=2)


def synhydro_fit(fit: jx.Fit) -> Any:
    """SynHydro's multisite phase randomisation (Brunner and Gilleland 2020), with each series as a site.

    It needs whole years of positive values. So they are raised, and a gap takes the day's mean anomaly.
    """
    from synhydro import MultisitePhaseRandomizationGenerator

    values = on_calendar(fit.study.record.values, fit.study.record.times)
    usual = np.nanmean(values, axis=0)
    usual = np.where(np.isnan(usual), np.nanmean(usual, axis=1, keepdims=True), usual)
    anomaly = np.ma.masked_invalid(values - usual).mean(axis=2, keepdims=True).filled(0)
    whole = np.where(np.isnan(values), usual + anomaly, values).reshape(len(values) * 365, -1)
    days = pd.date_range("1901", f"{1900 + len(values)}-12-31")
    generator = MultisitePhaseRandomizationGenerator()
    generator.fit(
        pd.DataFrame(whole + RAISED, days[(days.month != 2) | (days.day != 29)]).rename(columns=str)
    )
    return generator


def synhydro(fit: jx.Fit, dates: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    made = synhydro_fit(fit).generate(n_realizations=RECORDS, n_years=len(gaps), seed=0)
    return medians(np.array(list(made.data_by_realization.values())) - RAISED, gaps)


def fitted_years(fit: jx.Fit, dates: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The record that was fitted, as it is."""
    values = on_calendar(fit.study.record.values, fit.study.record.times)
    return np.moveaxis(median(values.mT), -1, 0)[None]


def compare(record: np.ndarray, records: np.ndarray, dates: np.ndarray) -> pd.DataFrame:
    """The statistics of a record (years, days, sites, fields) beside those of simulated ones."""
    found = []
    for i in range(record.shape[-1]):
        series = median(record[..., i])
        years = np.isfinite(series).sum() / len(dates)
        for season, months in SEASONS.items():
            checks = YearStatistics.of(series, month_of(dates), in_months(dates, months))
            table = year_checks.beside(checks(series), [checks(x) for x in records[:, i]])
            judged = [
                steps in JUDGED.get(check, ())
                for check, steps in table[["check", "steps"]].to_numpy()
            ]
            enough = (table["check"] != "spells") | (table["observed"] * years >= LEAST_SPELLS)
            found.append(table[np.array(judged) & enough].assign(field=i, season=season))
    table = pd.concat(found)
    # A generator that never makes such a spell counts as making half of one.
    least = 0.5 / len(records) / years * np.where(table["check"] == "means", 4 / len(dates), 1)
    return table.assign(
        ratio=np.log(np.maximum(table["simulated"], least) / table["observed"]),
        inside=table["observed"].between(table["low"], table["high"]),
    )


def summary(table: pd.DataFrame) -> dict[str, float]:
    off = table["ratio"].abs()
    return {
        "statistics": len(table),
        "typical": np.exp(off.mean()),
        "se": np.exp(off.mean()) * off.sem(),
        "worst": np.exp(off.max()),
        "mean ratio": np.exp(table["ratio"].mean()),
        "inside": table["inside"].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("fields")
    parser.add_argument(
        "--quarter", action="store_true", help="fit each fourth year, judge the others"
    )
    parser.add_argument("--peer", action="store_true", help="add SynHydro: pip install synhydro")
    arguments = parser.parse_args()
    common.begin()
    data = jx.read(arguments.file, arguments.fields.split(","))
    times = data["time"].to_numpy()
    dates = calendar_year(times, None)
    generators: dict[str, Generator] = {"jaxext": ours, "Gaussian autoregression": autoregression}
    if arguments.peer:
        generators["SynHydro"] = synhydro
    splits = [(np.ones(len(times), bool),) * 2]
    if arguments.quarter:
        generators["the fitted years"] = fitted_years
        splits = [(year_of(times) % 4 == i, year_of(times) % 4 != i) for i in range(4)]
    tables = []
    for fitted, judged in splits:
        fit = jx.fit(
            data.isel(time=fitted),
            method="pairwise",
            trend=False,
            num_samples=5,
            progress_bar=False,
        )
        record = on_calendar(cube(data)[judged], times[judged])
        for name, generator in generators.items():
            tables.append(
                compare(record, generator(fit, dates, np.isnan(record)), dates).assign(
                    generator=name
                )
            )
    table = pd.concat(tables)
    for by in (["generator"], ["generator", "check", "steps"]):
        common.show(pd.DataFrame({key: summary(x) for key, x in table.groupby(by)}).T, 2)


if __name__ == "__main__":
    main()
