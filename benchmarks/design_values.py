"""Design values on held-out years: `python -m benchmarks.design_values FILE FIELD [FILE FIELD ...]`.

A FIELD such as gust+ or flow- names one tail; otherwise both are judged, but for one that ends in an atom.
Each fold fits on every k-th year, and is judged on the others. The score is the quantile loss of the 10-,
25- and 50-year levels, over that of a GEV fitted to the held-out years themselves. So 1 is hindsight.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import jaxext as jx
from benchmarks import common, l_moments

PERIODS = np.array([10.0, 25.0, 50.0])
BASELINES = ("GEV", "Gumbel", "peaks", "regional")
# A year, or a day of the network, counts with this share of its values.
_COMPLETE = 0.85
_MOST_SITES = 20
_YEARS_A_FOLD = 25
_RESAMPLES = 400

# From the record of some years, and the signs of some tails, to each tail's levels (series, periods) of each
# statistic. The levels are times the sign.
Method = Callable[[xr.Dataset, list[int]], list[list[np.ndarray]]]


def by_year(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The years of one field's daily record, and its values (years, 365, sites)."""
    (field,) = data.data_vars.values()
    first, last = data["time"].dt.year[[0, -1]].to_numpy()
    days = pd.date_range(f"{first}-01-01", f"{last}-12-31")
    values = field.to_pandas().reindex(days[(days.month != 2) | (days.day != 29)]).to_numpy()
    return np.arange(first, last + 1), values.reshape(-1, 365, data.sizes["site"])


def fullest(data: xr.Dataset) -> xr.Dataset:
    """The span of years, and the sites with nearly all of them, that make the largest table."""
    years, values = by_year(data)
    whole = np.isfinite(values).mean(axis=1) >= _COMPLETE

    def sites(span: slice) -> np.ndarray:
        share = whole[span].mean(axis=0)
        return np.sort(np.argsort(-share, kind="stable")[: min((share >= 0.95).sum(), _MOST_SITES)])

    spans = [slice(a, b + 1) for b in range(len(years)) for a in range(b)]
    # Years count for more than sites, since they make both the fit and its test.
    best = max(spans, key=lambda x: whole[x][:, sites(x)].sum() * (x.stop - x.start))
    return data.isel(site=sites(best), time=data["time"].dt.year.isin(years[best]))


def _running(x: np.ndarray, days: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(x, days, axis=1).mean(axis=-1)


def statistics(values: np.ndarray) -> Iterator[tuple[str, int, np.ndarray]]:
    """Each kind's name, the days that it spans and its series (years, days, series), given high values."""
    yield "site", 1, values
    yield "site, 7 days", 7, _running(values, 7)
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    enough = np.where(count >= _COMPLETE * values.shape[-1], 1, np.nan)
    mean = enough * np.nansum(values, axis=-1, keepdims=True) / np.maximum(count, 1)
    for days in (1, 3, 10, 30):
        yield f"mean, {days} days", days, _running(mean, days)
    ordered = np.sort(values, axis=-1)
    yield "four fifths", 1, enough * np.take_along_axis(ordered, count // 5, -1)
    yield "highest site", 1, enough * np.take_along_axis(ordered, count - 1, -1)


def _maxima(series: np.ndarray) -> np.ndarray:
    whole = np.isfinite(series).mean(axis=1) >= _COMPLETE
    return np.where(whole, np.fmax.reduce(series, axis=1), np.nan)


def _loss(maxima: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each year's quantile loss, summed over the periods; 0 for a year that is missing."""
    beyond = maxima[:, None] - levels
    return np.nansum(beyond * ((beyond > 0) - 1 / PERIODS), axis=1)


class Outcome(NamedTuple):
    """One series in one fold, by jaxext and then each baseline.

    Attributes:
        loss: (methods and then hindsight, years), and 0 in the years that were fitted.
        passed: (methods, periods), how many held-out years passed each level.
    """

    kind: str
    loss: np.ndarray
    passed: np.ndarray
    held_out: int


def judge(record: np.ndarray, fitted: np.ndarray, answers: list[np.ndarray]) -> Iterator[Outcome]:
    """From high values (years, days, sites), and which of the record's years were ``fitted``."""
    for (kind, days, series), ours in zip(statistics(record), answers, strict=True):
        maxima = _maxima(series).T
        known = fitted & np.isfinite(maxima)
        if kind.startswith("site"):
            skewness = np.mean(
                [l_moments.moments(x[k])[2] for x, k in zip(maxima, known, strict=True)]
            )
        for j, (x, own) in enumerate(zip(maxima, known, strict=True)):
            levels = [
                ours[j],
                l_moments.gev(x[own], PERIODS),
                l_moments.gumbel(x[own], PERIODS),
                l_moments.peaks(series[own, :, j], PERIODS, days + 6),
                l_moments.gev(x[own], PERIODS, skewness),
            ]
            rest = np.where(fitted, np.nan, x)
            held_out = rest[np.isfinite(rest)]
            loss = [_loss(rest, level) for level in (*levels, l_moments.gev(held_out, PERIODS))]
            passed = (held_out[:, None, None] > levels).sum(axis=0)
            yield Outcome(kind, np.array(loss), passed, len(held_out))


def by_kind(outcomes: list[Outcome], weights: np.ndarray) -> dict[str, np.ndarray]:
    """Each kind's scores (methods, resamples), for weights (years, resamples)."""
    found: dict[str, list[np.ndarray]] = {}
    for outcome in outcomes:
        total = outcome.loss @ weights
        found.setdefault(outcome.kind, []).append(total[:-1] / total[-1])
    return {kind: np.mean(x, axis=0) for kind, x in found.items()}


def scores(outcomes: list[Outcome], rng: np.random.Generator) -> np.ndarray:
    """(methods, 1 + resamples): on the record, and then with whole years drawn again."""
    count = outcomes[0].loss.shape[1]
    drawn = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).T
    weights = np.column_stack([np.ones(count), drawn])
    return np.mean(list(by_kind(outcomes, weights).values()), axis=0)


def passed(outcomes: list[Outcome]) -> np.ndarray:
    """(methods, periods): how often each level was passed over how often it should be, with kinds equal."""
    kinds = [[x for x in outcomes if x.kind == kind] for kind in {x.kind for x in outcomes}]
    shares = [sum(x.passed for x in own) / sum(x.held_out for x in own) for own in kinds]
    return np.mean(shares, axis=0) * PERIODS


def study(data: xr.Dataset, tails: str, method: Method) -> dict[str, list[Outcome]]:
    """The outcomes in each of the ``tails``, "+" and "-", of one field."""
    years, values = by_year(data)
    folds = int(np.clip(round(len(years) / _YEARS_A_FOLD), 2, 4))
    # Amounts are compared as shares of each site's mean, so that no one site makes the network's.
    unit = np.nanmean(values, axis=(0, 1)) if np.nanmin(values) >= 0 else 1.0
    found: dict[str, list[Outcome]] = {tail: [] for tail in tails}
    signs, data = [1 if tail == "+" else -1 for tail in tails], data.map(lambda x: x / unit)
    for fold in range(folds):
        fitted = years % folds == fold
        answers = method(data.sel(time=data["time"].dt.year.isin(years[fitted])), signs)
        for outcomes, sign, own in zip(found.values(), signs, answers, strict=True):
            outcomes += judge(sign * values / unit, fitted, own)
    return found


def counted(years: np.ndarray, signs: list[int]) -> list[list[np.ndarray]]:
    """The levels in some years (years, days, sites)."""
    return [
        [
            np.quantile(x.max(axis=1), 1 - 1 / PERIODS, axis=0).T
            for *_, x in statistics(sign * years)
        ]
        for sign in signs
    ]


def _fit(data: xr.Dataset) -> jx.Fit:
    return jx.fit(data, method="pairwise", trend=False, num_samples=5, progress_bar=False)


def simulated(data: xr.Dataset, signs: list[int]) -> list[list[np.ndarray]]:
    """The levels in 1,500 years at the estimate, in the record's average climate."""
    years = _fit(data).simulate(years=1500, estimate_only=True, progress_bar=False)
    return counted(years.to_dataarray().to_numpy()[0], signs)


def answered(data: xr.Dataset, signs: list[int]) -> list[list[np.ndarray]]:
    """The levels that ``return_levels`` gives."""
    fit, (field,) = _fit(data), data.data_vars
    questions = [
        *((days, {"each_site": True}) for days in (1, 7)),
        *((days, {"weights": "equal"}) for days in (1, 3, 10, 30)),
        *((1, {"share": share}) for share in (0.8, 1 / data.sizes["site"])),
    ]

    def levels(sign: int, days: int, options: dict) -> np.ndarray:
        side = {"above" if sign > 0 else "below": f"{field}:mean{days}" if days > 1 else field}
        found = jx.return_levels(
            fit, **side, **options, periods=PERIODS, yearly=True, progress_bar=False
        )
        return sign * found.table["level"].to_numpy().reshape(-1, len(PERIODS))

    return [[levels(sign, *question) for question in questions] for sign in signs]


def record_of(path: str, named: str) -> tuple[xr.Dataset, str]:
    """The fullest part of a record, and the tails to judge."""
    field = named.rstrip("+-")
    data = fullest(jx.read(path, field))
    values = data[field].to_numpy()
    has_atom = np.mean(values == np.nanmin(values)) > 0.02
    return data, named[len(field) :] or ("+" if has_atom else "+-")


def _row(found: np.ndarray) -> dict[str, str]:
    ours, *others = found
    return {"jaxext": f"{ours[0]:.3f}"} | {
        name: f"{x[0]:.3f} ({np.std(x[1:] - ours[1:]):.3f})"
        for name, x in zip(BASELINES, others, strict=True)
    }


def report(records: dict[str, list[Outcome]]) -> None:
    """Print the scores, and how often the levels were passed."""
    rng, methods = np.random.default_rng(0), ["jaxext", *BASELINES]
    found = {name: scores(outcomes, rng) for name, outcomes in records.items()}
    found["mean"] = np.mean(list(found.values()), axis=0)
    print("Scores on held-out years, with the standard error of each difference from jaxext")
    common.show(pd.DataFrame({name: _row(x) for name, x in found.items()}).T)
    print("The same by statistic, as a mean over the records")
    kinds = [by_kind(x, np.ones(x[0].loss.shape[1])) for x in records.values()]
    common.show((sum(pd.DataFrame(x, methods) for x in kinds) / len(kinds)).T)
    print("How often the 10-, 25- and 50-year levels were passed, over how often they should be")
    ratios = {name: passed(outcomes) for name, outcomes in records.items()}
    ratios["mean"] = np.mean(list(ratios.values()), axis=0)
    cells = {k: [" ".join(f"{r:.2f}" for r in row) for row in x] for k, x in ratios.items()}
    common.show(pd.DataFrame(cells, methods).T)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("records", nargs="+", metavar="FILE FIELD")
    parser.add_argument("--years", action="store_true", help="count in simulated years instead")
    arguments = parser.parse_args()
    given, method = arguments.records, simulated if arguments.years else answered
    if len(given) % 2:
        parser.error("Each file needs a field.")
    common.begin()
    records = {}
    for path, named in zip(given[::2], given[1::2], strict=True):
        began, (data, tails) = time.perf_counter(), record_of(path, named)
        name = f"{path.rpartition('/')[2].partition('.')[0]} {named.rstrip('+-')}"
        records |= {name + tail: x for tail, x in study(data, tails, method).items()}
        first, last = data["time"].dt.year[[0, -1]].to_numpy()
        took = time.perf_counter() - began
        print(f"{name}: {data.sizes['site']} sites, {first} to {last}; {took:.0f} s", flush=True)
    report(records)


if __name__ == "__main__":
    main()
