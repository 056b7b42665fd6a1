"""Amounts beside an atom, at a time of year when there are few: snow in May, or rain in a dry season.

A site's harmonics are fitted to its busy months. Left to themselves they would swing freely across the
others, and could give a snowless summer the depths of winter.
"""

import numpy as np

from jaxext.margins.shaped.quantiles import KNOTS, MEDIAN

# With fewer amounts than this in the six weeks around a knot, a network does not show their size there.
_LEAST_IN_NETWORK = 5
# With this many independent amounts in those weeks, a site stands by itself.
_ENOUGH_AT_SITE = 30


def borrowed(quantiles: np.ndarray, count: np.ndarray, efficiency: float) -> np.ndarray | None:
    """Quantiles (knots, levels, sites) on the link's scale, or None if no amounts are scarce.

    A site with few amounts follows the network's season, at its own usual distance from the network.
    Where the whole network has hardly any, it keeps those of the nearest time of year that has some.

    Args:
        count: the amounts (knots, sites) in the record.
        efficiency: the share of an independent value that one day is worth.
    """
    near = count + np.roll(count, 1, axis=0) + np.roll(count, -1, axis=0)
    own_weight = np.minimum(efficiency * near / _ENOUGH_AT_SITE, 1)[:, None]
    shown = np.flatnonzero(near.sum(axis=1) >= _LEAST_IN_NETWORK)
    if own_weight.min() == 1 or not len(shown):
        return None
    medians = quantiles[:, MEDIAN]
    total = np.maximum(count.sum(axis=0), 1e-300)
    typical = (near * medians).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
    offset = (count * (medians - typical[:, None])).sum(axis=0) / total
    share = (near + 1e-300) / (near + 1e-300).sum(axis=1, keepdims=True)
    network = ((quantiles - offset) * share[:, None]).sum(axis=2, keepdims=True)
    pooled = own_weight * quantiles + (1 - own_weight) * (network + offset)
    apart = np.abs((np.arange(KNOTS)[:, None] - shown + KNOTS // 2) % KNOTS - KNOTS // 2)
    return pooled[shown[apart.argmin(axis=1)]]
