"""Working through the days in blocks that stay in the processor's cache.

The arrays are padded to one of a few lengths, and the number of blocks that hold days is a value
like any other. So records of different lengths share their compiled code.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model.derivatives import with_gradient
from jaxext.model.fusion import keep
from jaxext.model.gap_groups import group_gaps
from jaxext.model.observations import Blocks, Observations, observe
from jaxext.model.quantile_table import tabulate

T = TypeVar("T")
_TINY = 64
# Room for about 3, 11 and 45 years of days. Beyond that it doubles.
_ROOMS = (1120, 4096, 16384)


def layout(num_days: int, num_cells: int) -> tuple[int, int]:
    """The number of blocks, and of days in each."""
    if num_days <= _TINY:
        return 1, _TINY
    room = next((x for x in _ROOMS if x >= num_days), _ROOMS[-1])
    while room < num_days:
        room *= 2
    # Narrow blocks pad a short record less. Many sites need wide ones, for their matrix products.
    width = 80 if room == _ROOMS[0] and num_cells <= 100 else 160
    return -(-room // width), width


def pad(values: Any, length: int) -> Any:
    """An array with zeros after its days, which run along the last axis."""
    padded = np.zeros((*values.shape[:-1], length), values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded


def _in_blocks(data: Observations, whole: Observations, stride: int) -> Observations:
    assert data.table is not None
    (p, d, days), n = whole.scores.shape, data.scores.shape[-1]
    count, width = layout(days, p * d)
    scores, observed, piece, offset = (
        pad(x, count * width) for x in (data.scores, data.observed, *data.table[1:3])
    )
    weights = None if data.weight is None else np.asarray(data.weight)
    gaps = group_gaps(np.asarray(whole.observed), (count, width), stride, weights)
    table = data.table._replace(piece=piece, offset=offset)
    weight: Any = pad(np.ones(n) if weights is None else weights, count * width).reshape(
        count, width
    )
    used: Any = np.int32(-(-n // width))
    padded = data._replace(scores=scores, observed=observed, gaps=gaps, table=table, weight=None)
    with jax.enable_x64(True):
        return data._replace(blocks=jax.device_put(Blocks(padded, weight, used)))


def with_blocks(data: Observations) -> Observations:
    """Tabulated observations, with their copy in blocks."""
    return _in_blocks(data, data, 1)


def weighted(scores: np.ndarray, positions: np.ndarray, weights: np.ndarray) -> Observations:
    """Scores (n, d, p) whose days count by their ``weights``. They keep their shapes, and so their code."""
    data = observe(scores, positions)
    filled, seen = np.asarray(data.scores), np.asarray(data.observed)
    with jax.enable_x64(True):
        gaps, weight = jax.device_put((group_gaps(seen, weights=weights), weights))
        table = tabulate(filled, seen * weights)
    return with_blocks(data._replace(gaps=gaps, table=table, weight=weight))


def thinned(data: Observations, stride: int) -> Observations:
    """One day in every ``stride``, in blocks of the whole record's shapes, to share its code."""
    scores = np.where(data.observed, data.scores, np.nan)[..., ::stride].T
    return _in_blocks(observe(scores, data.positions, exact=False), data, stride)


def as_blocks(data: Observations | Blocks) -> Blocks:
    """Blocks as they are, and other observations as a single block."""
    if isinstance(data, Blocks):
        return data
    weight = jnp.ones(data.scores.shape[-1]) if data.weight is None else data.weight
    return Blocks(data, weight[None], None)


def cut(blocks: Blocks, i: Array | int, arrays: T) -> T:
    """Block i of arrays whose days run along the last axis."""
    if blocks.used is None:
        return arrays
    width = blocks.weight.shape[1]
    # A slice that fuses into its consumer keeps that loop from being vectorised.
    return jax.tree.map(
        lambda x: keep(
            jax.lax.dynamic_slice_in_dim(x, i * width, width, -1, allow_negative_indices=False)
        ),
        arrays,
    )


def block(blocks: Blocks, i: Array | int) -> Observations:
    """The observations of block i."""
    data = blocks.data
    if blocks.used is None or data.table is None:
        return data
    scores, observed, piece, offset = cut(blocks, i, (data.scores, data.observed, *data.table[1:3]))
    gaps = tuple(x._replace(spans=x.spans[i]) for x in data.gaps)
    table = data.table._replace(piece=piece, offset=offset)
    return Observations(scores, observed, data.positions, gaps, table)


def accumulate(blocks: Blocks, function: Callable[[Any], tuple[Any, T]]) -> tuple[Any, T]:
    """``function(i)`` gives two pytrees for each block. Sum the first, and join the second by day."""
    if blocks.used is None:
        return function(0)
    # Traced once, for both its shapes and the loop.
    function, width = jax.jit(function), blocks.weight.shape[1]
    sums, parts = function.eval_shape(blocks.used)

    def step(i: Array, carry: tuple[Any, T]) -> tuple[Any, T]:
        def write(whole: Array, part: Array) -> Array:
            return jax.lax.dynamic_update_slice_in_dim(
                whole, part, i * width, -1, allow_negative_indices=False
            )

        more, parts = function(i)
        return jax.tree.map(jnp.add, carry[0], more), jax.tree.map(write, carry[1], parts)

    start = (
        jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), sums),
        jax.tree.map(lambda x: jnp.zeros((*x.shape[:-1], blocks.weight.size), x.dtype), parts),
    )
    return jax.lax.fori_loop(np.int32(0), blocks.used, step, start)


def total(
    blocks: Blocks, function: Callable[[Any, Any], tuple[Array, T]], inputs: Any
) -> tuple[Array, T]:
    """The sum over days of the first result of ``function(inputs, i)``, and its second by day.

    The sum has a gradient in the inputs, which is taken block by block.
    """

    def summed(inputs: Any, i: Array | int) -> tuple[Array, T]:
        days, others = function(inputs, i)
        return blocks.sum(i, days), others

    if blocks.used is None:
        return summed(inputs, 0)
    held = jax.lax.stop_gradient(inputs)

    def differentiated(i: Array) -> tuple[Any, T]:
        (value, others), gradient = jax.value_and_grad(summed, has_aux=True)(held, i)
        return (value, gradient), others

    (value, gradient), others = accumulate(blocks, differentiated)
    return with_gradient(inputs, value, gradient), others
