"""The change of each field's mean that a climate implies at some places."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from jaxext.fitted.locations import Locations
from jaxext.messages import amount
from jaxext.stations import plain_words
from jaxext.stations.calendar import in_months
from jaxext.stations.jumps import are_amounts
from jaxext.stations.time_step import calendar_year

# Means are integrated over these normal scores, on about so many dates and at so many places.
_PROBITS = np.linspace(-4, 4, 81)
_DATES = 36
_PLACES = 50


def _means(locations: Locations, dates: np.ndarray) -> np.ndarray:
    scores = ndtr(_PROBITS)[:, None, None] * np.ones((len(dates), len(locations)))
    values = [margin.to_values(scores, dates) for margin in locations.margins()]
    means = np.average(values, axis=1, weights=np.exp(-(_PROBITS**2) / 2))
    return np.ma.masked_invalid(means).mean(axis=(1, 2)).filled(np.nan)


def in_words(locations: Locations, months: Sequence[int] | None) -> str:
    """Such as "tmax is 1.8 °C higher, and prcp 5% lower", against the record's average."""
    network = locations.network
    dates = calendar_year(network.record.times, None)
    dates = dates[chosen] if (chosen := in_months(dates, months)).any() else dates
    some = locations.take(np.arange(0, len(locations), 1 + len(locations) // _PLACES))
    both = (
        _means(x, dates[:: 1 + len(dates) // _DATES])
        for x in (some, some.held(network.margins.average()))
    )
    parts = []
    for i, (field, now, usual) in enumerate(zip(network.margins.bounds, *both, strict=True)):
        if not np.isfinite(now - usual):
            continue
        values, unit = (
            network.record.values[..., i],
            str(network.data[field].attrs.get("units", "")),
        )
        decimals = 2 - int(np.floor(np.log10(np.nanstd(values))))
        size = f"{amount(round(abs(now - usual), decimals))} {plain_words.unit(unit)}".rstrip()
        if are_amounts(values) and usual > 0:
            size = f"{abs(now / usual - 1):.0%}"
        side = "higher" if now > usual else "lower"
        parts.append(
            f"{field} is {f'{size} {side}' if size.split()[0].strip('0.%') else 'the same'}"
        )
    return ", and ".join(parts)
