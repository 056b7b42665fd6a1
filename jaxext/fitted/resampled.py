"""Work in each of a fit's resamples, with the margins that the resample has at some places."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.fitted.locations import Locations
from jaxext.fitted.model import FittedModel
from jaxext.margins.protocol import Margin
from jaxext.margins.resamples import Resample
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.workers import Workers

# A change of climate is measured at these two quantiles, on so many dates.
_QUANTILES = np.array([0.03, 0.97])[:, None, None]
_DATES = 12
_PREFIX = "result."

# The work in one resample, given each field's margins in it; or None, if they were not refitted.
Task = Callable[[Sequence[Margin] | None], Arrays]


class Resampled(NamedTuple):
    """Each resample's ``results``.

    Attributes:
        change: (resamples, places, fields, 2), the normal scores that a low and a high quantile of the
            places' climate have in the record's average climate. None if the margins are steady.
    """

    results: list[Arrays]
    change: np.ndarray | None

    def stacked(self, name: str) -> np.ndarray:
        """One array of every resample's results."""
        return np.array([result[name] for result in self.results])

    def change_in(
        self, fields: Sequence[int], places: Sequence[int] | None = None
    ) -> np.ndarray | None:
        """(resamples, 2 * fields): the change in some fields, as the mean over some places or all."""
        if self.change is None:
            return None
        change = self.change if places is None else self.change[:, list(places)]
        return change[:, :, list(fields)].mean(axis=1).reshape(len(change), -1)


def _change(
    margins: Sequence[Margin], locations: Locations, dates: np.ndarray, resample: int
) -> Arrays:
    if locations.climate is None:
        return {}
    dates = dates[:: 1 + len(dates) // _DATES]
    stations = dataclasses.replace(locations, station=locations.station.clip(0), complete=False)
    average = stations.held(locations.network.margins.average())
    quantiles, scores = _QUANTILES * np.ones((len(dates), len(locations))), []
    each = (
        stations.margins(margins, resample=resample),
        average.margins(margins),
        stations.margins(),
    )
    for changed, usual, estimate in zip(*each, strict=True):
        z = usual.to_normal(changed.to_values(quantiles, dates), dates).clip(-8, 8)
        # Extremes come on the dates on which that quantile lies furthest out.
        order = np.argsort(np.sign(0.5 - _QUANTILES) * estimate.to_values(quantiles, dates), axis=1)
        scores.append(np.take_along_axis(z, order[:, : 1 + len(dates) // 4], 1).mean(axis=1))
    return {"change": np.nan_to_num(scores).transpose(2, 0, 1)}


def _job(
    _: None,
    __: Arrays,
    task: Task,
    resample: Resample | None,
    locations: Locations,
    dates: np.ndarray,
) -> Iterator[Progress]:
    margins, arrays = None, {}
    if resample is not None:
        at_stations, coefficients = resample.fit()
        margins = locations.margins(at_stations, resample.errors, resample.number)
        arrays = coefficients | _change(at_stations, locations, dates, resample.number)
    yield Progress(arrays | {_PREFIX + name: x for name, x in task(margins).items()}, 1)


def run(
    stage: str,
    tasks: Sequence[Task],
    model: FittedModel,
    locations: Locations,
    dates: np.ndarray,
    refit: bool,
    workers: Workers,
) -> Resampled:
    """Run a task in each resample in turn. If margins are ``refit``, the model keeps them for later."""
    arguments = [
        (task, model.resamples[i] if refit else None, locations, dates)
        for i, task in enumerate(tasks)
    ]
    ends = workers.complete(stage, _job, None, arguments)
    results = [
        {name.removeprefix(_PREFIX): end.pop(name) for name in list(end) if _PREFIX in name}
        for end in ends
    ]
    changes = [end.pop("change") for end in ends if "change" in end]
    model.resamples.keep(ends)
    return Resampled(results, np.array(changes) if changes else None)
