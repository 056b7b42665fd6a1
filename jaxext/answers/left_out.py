"""How well margins are interpolated: each station is left out in turn, and predicted from the others."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.fitted.locations import Network
from jaxext.inference import memory_needs
from jaxext.inference.placement import Placement
from jaxext.margins import site_levels
from jaxext.margins.estimate import refitted
from jaxext.margins.interpolation import LEAST_STATIONS
from jaxext.margins.protocol import Margin
from jaxext.results.study import Study
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.seeds import generator
from jaxext.stations.calendar import in_months
from jaxext.stations.time_step import seasons_in

# The low and the high point of each season.
_POINTS = np.array([0.02, 0.98])
# A station's own point counts if it has this many values in the season.
_LEAST_VALUES = 100
# More stations than this are left out in as many groups.
_MOST_GROUPS = 60
# So many of a season's dates stand for all.
_DATES = 48
# The draws of the error behind an interval.
_DRAWS = 99
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def _dates(times: np.ndarray, seen: np.ndarray) -> Iterator[np.ndarray]:
    """Some dates of each season: a series' own, since with a trend its years matter."""
    for months in seasons_in(times).values():
        steps = in_months(times, months)
        own = times[steps & seen] if (steps & seen).any() else times[steps]
        yield own[(np.arange(_DATES) * _GOLDEN_RATIO % 1 * len(own)).astype(int)]


def _points(estimate: Margin, draws: Sequence[Margin], dates: list[np.ndarray]) -> np.ndarray:
    """(seasons, points, 3): those of one site, with their intervals."""
    centre = np.array([site_levels.levels_of(estimate, 1, -1, _POINTS, x)[:, 0] for x in dates])
    every = np.concatenate(dates)
    scores = _POINTS[:, None, None] * np.ones((len(every), 1))
    # An error moves a season's point as it does the mean of its dates' own points.
    each = np.array([x.to_values(scores, every) for x in (estimate, *draws)])
    usual, *others = each.reshape(len(each), len(_POINTS), len(dates), -1).mean(axis=-1).mT
    ends = centre + np.quantile(others - usual, [0.025, 0.975], axis=0, method="weibull")
    return np.stack([centre, *ends], axis=-1)


def _predicted(study: Study, left: np.ndarray, seed: int) -> np.ndarray:
    """(stations, fields, seasons, points, 3), from the other stations.

    Their margins are fitted again, since sites lend each other their shapes.
    """
    record, frame, data = (
        study.record,
        study.network.stations.frame,
        study.data.drop_isel(site=left),
    )
    margins = refitted(study.margins, data)
    network, found = Network(data, margins, margins.record(data)), []
    for j in left:
        place, rng = network.locate(frame.iloc[[j]].assign(site="")), generator(seed, 15, j)
        draws = zip(*(place.margins(rng=rng) for _ in range(_DRAWS)), strict=True)
        dates = [list(_dates(record.times, ~np.isnan(x))) for x in record.values[:, j].T]
        found.append([_points(*x) for x in zip(place.margins(), draws, dates, strict=True)])
    return np.array(found)


def _job(_: None, __: Arrays, study: Study, left: np.ndarray, seed: int) -> Iterator[Progress]:
    yield Progress({"found": _predicted(study, left, seed)}, 1)


def _rows(study: Study, found: np.ndarray) -> Iterator[dict[str, object]]:
    record, names = study.record, study.network.stations.names
    seasons = {name: in_months(record.times, x) for name, x in seasons_in(record.times).items()}
    for j, i in np.argwhere(study.network.held):
        for k, (season, steps) in enumerate(seasons.items()):
            values = pd.Series(record.values[steps, j, i]).dropna()
            at_atom = np.array([(record.sides[steps, j, i] == side).sum() for side in (-1, 1)])
            for n in np.flatnonzero(
                (at_atom < _POINTS[0] * len(values)) & (len(values) >= _LEAST_VALUES)
            ):
                predicted, low, high = found[j, i, k, n].clip(*record.bounds[i][:2])
                observed = values.quantile(_POINTS[n])
                yield {
                    "site": names[j],
                    "field": study.fields[i],
                    "season": season,
                    "point": _POINTS[n],
                    "predicted": predicted,
                    "low": low,
                    "high": high,
                    "observed": observed,
                    "disagrees": not low <= observed <= high,
                }


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """For each field, season and point: the root mean square ``error``, and the share ``inside``."""
    each = table.assign(
        square=(table["predicted"] - table["observed"]) ** 2, inside=~table["disagrees"]
    )
    found = each.groupby(["field", "season", "point"], sort=False).agg(
        stations=("site", "size"), error=("square", "mean"), inside=("inside", "mean")
    )
    return found.assign(error=np.sqrt(found["error"])).reset_index()


def stations(study: Study, seed: int, where: Placement) -> pd.DataFrame:
    """See ``validate``."""
    count = len(study.positions)
    if study.network.held.sum(axis=0).min() <= LEAST_STATIONS:
        raise InputError(f"To leave stations out, each field needs over {LEAST_STATIONS} of them.")
    groups = [np.arange(i, count, _MOST_GROUPS) for i in range(min(count, _MOST_GROUPS))]
    settings, need = (
        {"method": "stations left out", "seed": seed},
        memory_needs.counting(study.record.scores, count),
    )
    with where.workers(study, settings, need, host_bound=True) as workers:
        ends = workers.complete("stations", _job, None, [(study, x, seed) for x in groups])
    found = np.concatenate([end["found"] for end in ends])[np.argsort(np.concatenate(groups))]
    table = pd.DataFrame(list(_rows(study, found)))
    if table.empty:
        raise InputError(
            f"No station has {_LEAST_VALUES} values in a season, to judge its points by."
        )
    verdict = (
        f"The 95% intervals hold {1 - table['disagrees'].mean():.0%} of the stations' own seasonal 2% and "
        "98% points."
    )
    table.attrs = {
        "held_out": "each station in turn"
        if count <= _MOST_GROUPS
        else f"{len(groups)} groups of stations",
        "verdict": verdict,
        "summary": summary(table).to_dict("records"),
    }
    return table
