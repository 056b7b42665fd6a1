"""How often values pass the margins' own points, season by season."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxext.margins.fitted import Margins
from jaxext.margins.record import normal_scores
from jaxext.stations.calendar import in_months
from jaxext.stations.time_step import seasons_in

LEVELS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.25)


def table(
    margins: Margins, values: np.ndarray, times: np.ndarray, levels: Sequence[float] = LEVELS
) -> pd.DataFrame:
    """For values (n, d, p): the ``share`` beyond each level's point, which should be that level."""
    z, rows = normal_scores(margins.by_field, values, times), []
    for i, field in enumerate(margins.bounds):
        for season, months in seasons_in(times).items():
            own = z[in_months(times, months), :, i]
            own = own[~np.isnan(own)]
            rows += [
                (field, season, tail, level, np.mean(sign * own < ndtri(level)))
                for tail, sign in (("lower", 1), ("upper", -1))
                for level in levels
                if len(own)
            ]
    return pd.DataFrame(rows, columns=["field", "season", "tail", "level", "share"])
