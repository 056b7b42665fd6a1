"""The areas of a grid's cells."""

import numpy as np
import pandas as pd

from jaxext.stations import sites


def _widths(lines: np.ndarray) -> np.ndarray:
    """Each line's distance from its nearer neighbour, so that a masked stretch adds nothing."""
    gaps = np.diff(lines)
    return np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) if len(gaps) else np.ones(1)


def of_cells(places: pd.DataFrame) -> np.ndarray | None:
    """Each place's relative area, or None if they do not lie in rows and columns."""
    (east, north), in_degrees = sites.coordinates(places).T, "lon" in places
    east = sites.unwrap(east) if in_degrees else east
    (x, column), (y, row) = (np.unique(a.round(4), return_inverse=True) for a in (east, north))
    if len(x) + len(y) > len(places) and min(len(x), len(y)) > 1:
        return None
    return _widths(x)[column] * _widths(y)[row] * (np.cos(np.radians(north)) if in_degrees else 1)
