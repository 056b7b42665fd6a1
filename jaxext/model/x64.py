"""Double precision for public functions, whatever the caller's global JAX setting."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def _cast(tree: Any, dtype: type) -> Any:
    def cast(leaf: Any) -> Any:
        is_array = isinstance(leaf, jax.Array | np.ndarray | np.generic)
        if is_array and jnp.issubdtype(leaf.dtype, jnp.floating):
            return leaf.astype(dtype)
        return leaf

    return jax.tree.map(cast, tree)


def float64(function: Callable[P, R]) -> Callable[P, R]:
    """Make ``function`` compute in float64.

    Where the caller has 64-bit types switched off, concrete results come back as NumPy arrays,
    which JAX would otherwise round at their next use, and traced results in the caller's float32.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        if jax.enable_x64.value:
            return function(*_cast(args, np.float64), **_cast(kwargs, np.float64))
        leaves, structure = jax.tree.flatten((args, kwargs))
        traced = {i: leaf for i, leaf in enumerate(leaves) if isinstance(leaf, jax.core.Tracer)}
        constants = [None if i in traced else leaf for i, leaf in enumerate(leaves)]

        def evaluate(values: dict[int, Any]) -> Any:
            merged = [values.get(i, leaf) for i, leaf in enumerate(constants)]
            with jax.enable_x64(True):
                call_args, call_kwargs = jax.tree.unflatten(structure, _cast(merged, np.float64))
                result = function(*call_args, **call_kwargs)
                # An enclosing jit traces the result even where no argument is traced.
                if traced or any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(result)):
                    return _cast(result, np.float32)
                return jax.tree.map(np.array, result)

        if not traced:
            return evaluate({})

        # JAX transposes after this call has returned, outside the float64 context; a custom
        # rule brings the backward pass back inside it.
        def backward(values: dict[int, Any], cotangent: Any) -> Any:
            with jax.enable_x64(True):
                return jax.vjp(evaluate, values)[1](cotangent)

        guarded = jax.custom_vjp(evaluate)
        guarded.defvjp(lambda values: (evaluate(values), values), backward)
        return guarded(traced)

    return wrapper
