"""Sorting the incomplete days by their pattern of missing cells.

Gaps come in runs, so many days share a pattern, and its matrix is inverted once for all of them.
Patterns of like size are padded to one shape, so that a few bad days do not set the cost of all.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

# Entries of the matrices in one chunk of work, which then stays in the processor's cache.
_CHUNK_ENTRIES = 8192
# More patterns in a chunk would mostly be padding.
_MOST_IN_CHUNK = 32
_MOST_GROUPS = 3  # each is more code to compile


class Gaps(NamedTuple):
    """Patterns that miss at most m cells, and the days that have them, both in chunks."""

    cells: Any  # (chunks, k, m) as field * d + site; padding is p d, which is out of bounds
    repeats: Any  # (chunks, k) the weight of the days with each pattern
    days: Any  # (chunks of days, h) within their block; padding is out of bounds
    patterns: Any  # (chunks of days, h) numbered through all chunks
    used: Any = None  # how many chunks hold patterns; None where each array is one chunk
    spans: Any = None  # (blocks, 2) where each block's chunks of days start and stop


def _round_up(count: int) -> int:
    """The next of 1, 2, 3, 4, 6, 8, 12, 16, ...: few distinct shapes mean few compilations."""
    power = 1 << (count - 1).bit_length()
    return power * 3 // 4 if power * 3 // 4 >= count else power


def _widths(sizes: np.ndarray, repeats: np.ndarray, num_cells: int) -> tuple[int, ...]:
    """The sizes to pad to, by a rough count of operations. ``num_cells`` is that of the record."""
    *smaller, largest = sorted({_round_up(max(int(size), 4)) for size in np.unique(sizes)})

    def cost(widths: tuple[int, ...]) -> float:
        m = np.array(widths, float)[np.searchsorted(widths, sizes)]
        return np.sum(m**3 + 10 * repeats * m**2) + 10 * num_cells * len(widths)

    choices = (itertools.combinations(smaller, count) for count in range(_MOST_GROUPS))
    return min(((*some, largest) for some in itertools.chain(*choices)), key=cost)


def _chunks(values: np.ndarray, size: int, padding: int, count: int | None = None) -> np.ndarray:
    """Rows in chunks of a size: ``count`` of them, or as many as it takes."""
    count = -(-len(values) // size) if count is None else count
    padded = np.full(
        (count * size, *values.shape[1:]), padding, float if values.dtype.kind == "f" else np.int32
    )
    padded[: len(values)] = values
    return padded.reshape(count, size, *values.shape[1:])


def _whole(
    cells: np.ndarray,
    days: np.ndarray,
    patterns: np.ndarray,
    repeats: np.ndarray,
    shape: tuple[int, int],
) -> Gaps:
    k, h = _round_up(len(cells)), _round_up(len(days))
    return Gaps(
        _chunks(cells, k, shape[0]),
        _chunks(repeats, k, 0),
        _chunks(days, h, shape[1]),
        _chunks(patterns, h, 0),
    )


def _in_blocks(
    cells: np.ndarray,
    days: np.ndarray,
    patterns: np.ndarray,
    repeats: np.ndarray,
    shape: tuple[int, int],
    width: int,
) -> Gaps:
    size = int(np.clip(_CHUNK_ENTRIES // cells.shape[1] ** 2 // 8 * 8, 1, _MOST_IN_CHUNK))
    used, blocks = -(-len(cells) // size), shape[1] // width
    # Room in powers of four, so that most records of a kind have the same shapes. The matrices
    # take memory, so large ones get less to spare.
    step = 2 if size > 1 else 1
    room = 1 << step * -(-max(used - 1, 3 * (size > 1)).bit_length() // step)
    cuts = np.searchsorted(days, np.arange(1, blocks) * width)
    within = [_chunks(x, size, width) for x in np.split(days % width, cuts)]
    which = [_chunks(x, size, 0) for x in np.split(patterns, cuts)]
    ends, most = np.cumsum([0, *map(len, within)]), blocks * -(-width // size)
    return Gaps(
        _chunks(cells, size, shape[0], room),
        _chunks(repeats, size, 0, room),
        _chunks(np.concatenate(within).ravel(), size, width, most),
        _chunks(np.concatenate(which).ravel(), size, 0, most),
        np.int32(used),
        np.column_stack([ends[:-1], ends[1:]]).astype(np.int32),
    )


def group_gaps(
    observed: np.ndarray,
    layout: tuple[int, int] | None = None,
    stride: int = 1,
    weights: np.ndarray | None = None,
) -> tuple[Gaps, ...]:
    """The groups of ``observed`` (p, d, n): whole, or for a ``layout`` of (blocks, days in each).

    With a ``stride``, the groups keep all their patterns, and only one day in so many. Days count by any
    ``weights``.
    """
    missing = ~observed.reshape(-1, observed.shape[-1]).T
    (n, num_cells), days = missing.shape, np.flatnonzero(missing.any(axis=1))
    if not len(days):
        return ()
    _, first, pattern, repeats = np.unique(
        np.packbits(missing[days], axis=1), True, True, True, axis=0
    )
    masks, pattern = missing[days[first]], pattern.ravel()
    sizes, groups = masks.sum(axis=1), []
    widths = _widths(sizes, repeats, missing.size)
    for i, width in enumerate(widths):
        chosen = np.searchsorted(widths, sizes) == i
        cells = np.sort(np.where(masks[chosen], np.arange(num_cells), num_cells))[:, :width]
        kept = chosen[pattern] & (days % stride == 0)
        own = (np.cumsum(chosen) - 1)[pattern[kept]]
        counted = 1.0 * np.bincount(own, None if weights is None else weights[days[kept]])
        members = days[kept] // stride, own, counted
        if layout is None:
            groups.append(_whole(cells, *members, (num_cells, n)))
        else:
            groups.append(
                _in_blocks(cells, *members, (num_cells, layout[0] * layout[1]), layout[1])
            )
    return tuple(groups)
