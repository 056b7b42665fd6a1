"""How often values pass the margins' own points, season by season."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxext.margins import censored
from jaxext.margins.fitted import Margins
from jaxext.margins.record import normal_scores
from jaxext.stations.calendar import in_months
from jaxext.stations.time_step import seasons_in

LEVELS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.25)


def table(
    margins: Margins, values: np.ndarray, times: np.ndarray, levels: Sequence[float] = LEVELS
) -> pd.DataFrame:
    """For values (n, d, p): the ``share`` beyond each level's point, which should be that level.

    Levels inside an atom are left out.
    """
    z, rows = normal_scores(margins.by_field, values, times), []
    mass = censored.masses(margins.censored, times, z.shape[1:])
    for i, field in enumerate(margins.bounds):
        for season, months in seasons_in(times).items():
            seen = in_months(times, months)[:, None] & ~np.isnan(z[..., i])
            for (tail, sign), level in itertools.product((("lower", 1), ("upper", -1)), levels):
                known = seen & censored.parts(mass[::sign, ..., i], level)
                if 2 * known.sum() > seen.sum():
                    share = np.mean(sign * z[known, i] < ndtri(level))
                    rows.append((field, season, tail, level, share))
    return pd.DataFrame(rows, columns=["field", "season", "tail", "level", "share"])
