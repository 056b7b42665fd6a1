"""Whether a record has a clear trend that its margins ignore."""

from collections.abc import Iterator

import numpy as np
import scipy
from scipy.special import ndtri

from jaxext.margins.record import Record
from jaxext.stations.calendar import dated, season_year

_LEAST_YEARS, _LEVEL = 8, 0.005
# In standard deviations, from the first year to the last. Less moves no risk by a quarter.
_MATTERS = 0.2


def ignored(record: Record, fields: list[str]) -> Iterator[str]:
    """A sentence for each field whose yearly mean scores lie along a slope."""
    if record.trend or not dated(record.times):
        return
    years, which = np.unique(season_year(record.times), return_inverse=True)
    for name, z in zip(fields, ndtri(np.moveaxis(record.scores, -1, 0)), strict=True):
        count = np.bincount(which, (~np.isnan(z)).sum(axis=1))
        whole = count > 0.3 * np.median(count)
        if whole.sum() >= _LEAST_YEARS:
            line = scipy.stats.linregress(
                years[whole], np.bincount(which, np.nansum(z, axis=1))[whole] / count[whole]
            )
            change = line.slope * np.ptp(years[whole])
            if line.pvalue < _LEVEL and abs(change) > _MATTERS:
                verb = "rises" if change > 0 else "falls"
                yield (
                    f"{name} has a clear trend, which the margins ignore: it {verb} by "
                    f"{abs(change):.2f} standard deviations over the record. Give --trend, or ask "
                    "for a risk with --year."
                )
