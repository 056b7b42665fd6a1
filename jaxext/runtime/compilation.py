"""Compiled loops over one chain or a batch of them."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

_KEPT = 16  # executables per loop
# Each chain has a core to itself, so splitting its small operations over threads only costs time.
# And by default the CPU drops optimisation barriers before it fuses, which is what they are for.
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
}


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(jax.lax.optimization_barrier).lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def cpu_options() -> dict[str, Any]:
    """The tuning options that this version of XLA knows."""
    if _accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if _accepted({name: value})}


def scan_some(
    body: Callable[[Any, Array], tuple[Any, Any]],
    state: Any,
    count: Array | int,
    blank: Any,
    length: int,
) -> tuple[Any, Any]:
    """Scan over the first ``count`` of ``length`` steps, so that one compilation serves any count."""

    def guarded(state: Any, i: Array) -> tuple[Any, Any]:
        return jax.lax.cond(i < count, body, lambda state, _: (state, blank), state, i)

    return jax.lax.scan(guarded, state, jnp.arange(length))


def _by_day(array: Any) -> bool:
    """The data's large arrays, and no others, have three axes. Days run along the last."""
    return np.ndim(array) == 3


def _split_days(problem: Any, mesh: Any) -> Any:
    """Ask XLA to divide the days among the devices; everything computed from them follows."""
    days = NamedSharding(mesh, PartitionSpec(None, None, "days"))
    return jax.tree.map(
        lambda x: jax.lax.with_sharding_constraint(x, days) if _by_day(x) else x, problem
    )


class Loop:
    """``function(problem, chain, *shared)``, compiled for a batch of chains and run from NumPy."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._compiled: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def batched(self, problem: Any, chains: Any, *shared: Any, mesh: Any = None) -> Any:
        """The pure function: vectorised over chains, unless there is only one."""
        if mesh is not None:
            problem = _split_days(problem, mesh)
        if len(jax.tree.leaves(chains)[0]) > 1:
            return jax.vmap(lambda chain: self.function(problem, chain, *shared))(chains)
        result = self.function(problem, jax.tree.map(lambda x: x[0], chains), *shared)
        return jax.tree.map(lambda x: x[None], result)

    def compiled(self, problem: Any, *arguments: Any) -> Any:
        """The executable for arguments of these shapes, on the problem's devices."""
        leaves, structure = jax.tree.flatten((problem, arguments))
        sharding = next(filter(_by_day, jax.tree.leaves(problem))).sharding
        signature = structure, sharding, tuple(map(np.shape, leaves))
        # Without the lock, every chain's thread would compile its own copy.
        with self._lock:
            if signature not in self._compiled:
                if len(self._compiled) >= _KEPT:
                    del self._compiled[next(iter(self._compiled))]
                function = functools.partial(self.batched, mesh=getattr(sharding, "mesh", None))
                on_cpu = all(device.platform == "cpu" for device in sharding.device_set)
                options = cpu_options() if on_cpu else {}
                self._compiled[signature] = (
                    jax.jit(function).lower(problem, *arguments).compile(options)
                )
            return self._compiled[signature]

    def __call__(self, problem: Any, *arguments: Any) -> Any:
        with jax.enable_x64(True):
            return jax.device_get(self.compiled(problem, *arguments)(problem, *arguments))
