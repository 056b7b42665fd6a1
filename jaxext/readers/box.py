"""A region whose sites or grid cells to keep."""

from typing import Any, NamedTuple, Self

import numpy as np

from jaxext.errors import InputError

# Grids store their coordinates in single precision, so a cell on an edge may lie just beyond it.
_SLACK_DEGREES = 1e-4


class Box(NamedTuple):
    """Its edges, which belong to it. It runs eastward from ``west``, across the date line if need be."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, edges: Any) -> Self:
        try:
            box = cls(*map(float, edges))
        except (TypeError, ValueError):
            box = None
        if box is None or not np.isfinite(box).all() or box.south > box.north:
            raise InputError(
                f"--box takes four numbers: the west, south, east and north edges. It got {edges!r}."
            )
        return box

    def holds(self, x: np.ndarray, y: np.ndarray, axes: tuple[str, str]) -> np.ndarray:
        """Which places lie in it. At least one must."""
        east, width, slack = x - self.west, self.east - self.west, 0.0
        if "lon" in axes:
            slack = _SLACK_DEGREES
            east, width = (east + slack) % 360 - slack, width + 360 * (width < 0)
        inside = (east >= -slack) & (east <= width + slack)
        inside &= (y >= self.south - slack) & (y <= self.north + slack)
        if not inside.any():
            raise InputError(
                f"Nothing lies in --box, which takes west, south, east and north. The data span "
                f"{axes[0]} {np.nanmin(x):g} to {np.nanmax(x):g}, and {axes[1]} {np.nanmin(y):g} to "
                f"{np.nanmax(y):g}."
            )
        return inside
