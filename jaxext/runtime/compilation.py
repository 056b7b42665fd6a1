"""Compiling for the chosen device: plain functions, and loops over a batch of chains."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxext.runtime import executables
from jaxext.runtime.devices import find_devices

_KEPT = 16  # executables per function
_SKIPPED_PASSES = (
    # Each chain has a core to itself, so splitting its small operations over threads only costs time.
    "cpu-parallel-task-assigner",
    # This one drops optimisation barriers before the fusion that they are meant to steer.
    "cse_barrier_expander",
    # This one fails on a barrier in a very small loop.
    "small-while-loop-hoisting",
    # These two make many more kernels to compile, and no faster code.
    "tree_reduction_rewriter",
    "while-loop-invariant-code-motion",
)
_CPU_OPTIONS = {
    "xla_disable_hlo_passes": ",".join(_SKIPPED_PASSES),
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
    # Lets loops update their arrays in place.
    "xla_cpu_copy_insertion_use_region_analysis": True,
}
# The older code generator takes half the time, and its code a third more.
_BRIEF = {"xla_cpu_use_fusion_emitters": False}


def tuning() -> bool:
    """Whether XLA's options are tuned and programs stored. $JAXEXT_PLAIN_XLA=1 turns both off."""
    return os.environ.get("JAXEXT_PLAIN_XLA", "0") in ("", "0")


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(jax.lax.optimization_barrier).lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


@functools.cache
def cpu_options(brief: bool = False) -> dict[str, Any]:
    """The tuning options that this version of XLA knows."""
    wanted = _CPU_OPTIONS | _BRIEF if brief else _CPU_OPTIONS
    if _accepted(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _accepted({name: value})}


def _compile(lowered: jax.stages.Lowered, platform: str, brief: bool) -> jax.stages.Compiled:
    if platform == "cpu" and tuning():
        # The options only buy speed, and another version of XLA may stumble over them.
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(cpu_options(brief))
    return lowered.compile()


def _on_one_device(
    source: Callable[..., Any],
    function: Callable[..., Any],
    arguments: Any,
    device: Any,
    brief: bool,
) -> jax.stages.Compiled:
    """The executable of a function for the leaves of its arguments. It is stored under its ``source``."""
    leaves, structure = jax.tree.flatten(arguments)

    def make() -> jax.stages.Compiled:
        flat = jax.jit(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)))
        return _compile(flat.lower(*leaves), device.platform, brief)

    details = brief, list(map(jax.typeof, leaves))
    with jax.default_device(device):
        return executables.stored(make, source, structure, details, device) if tuning() else make()


class _Executables:
    """The last few executables of a function. Threads that want the same one share its compilation."""

    def __init__(self) -> None:
        self._found: dict[Any, jax.stages.Compiled] = {}
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[jax.stages.Compiled]:
        return iter(self._found.values())

    def __len__(self) -> int:
        return len(self._found)

    def get(self, signature: Any, make: Callable[[], jax.stages.Compiled]) -> jax.stages.Compiled:
        key = signature, tuning()
        with self._lock:
            if key not in self._found:
                if len(self._found) >= _KEPT:
                    del self._found[next(iter(self._found))]
                self._found[key] = make()
            return self._found[key]


def _form(leaf: Any) -> Any:
    """What compiled code depends on in an argument. JAX's own ``typeof`` is slow for NumPy's arrays."""
    return (leaf.shape, leaf.dtype) if isinstance(leaf, np.ndarray) else jax.typeof(leaf)


class Program:
    """A pure function of arrays, compiled for one task on JAX's default device, and run from NumPy."""

    def __init__(self, function: Callable[..., Any], brief: bool = False) -> None:
        """A ``brief`` one runs for too short a time to be worth much compiling."""
        self.function = function
        self.executables = _Executables()
        self._brief = brief

    def compiled(self, *arguments: Any) -> jax.stages.Compiled:
        """The executable for the leaves of arguments like these."""
        (device,), (leaves, structure) = find_devices(None), jax.tree.flatten(arguments)
        with jax.enable_x64(True):
            return self.executables.get(
                (structure, device, *map(_form, leaves)),
                lambda: _on_one_device(
                    self.function, self.function, arguments, device, self._brief
                ),
            )

    def __call__(self, *arguments: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, self.compiled(*arguments)(*jax.tree.leaves(arguments)))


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

    def __init__(self, function: Callable[..., Any], brief: bool = False) -> None:
        """A ``brief`` one is not worth much compiling."""
        self.function, self._brief = function, brief
        self.executables = _Executables()

    def batched(self, problem: Any, chains: Any, *shared: Any, mesh: Any = None) -> Any:
        """The pure function: vectorised over chains, unless there is only one."""
        if mesh is not None:
            problem = _split_days(problem, mesh)
        if len(jax.tree.leaves(chains)[0]) > 1:
            return jax.vmap(lambda chain: self.function(problem, chain, *shared))(chains)
        result = self.function(problem, jax.tree.map(lambda x: x[0], chains), *shared)
        return jax.tree.map(lambda x: x[None], result)

    def _make(self, sharding: Any, *arguments: Any) -> jax.stages.Compiled:
        device, *others = sharding.device_set
        if not others:
            return _on_one_device(self.function, self.batched, arguments, device, self._brief)
        leaves, structure = jax.tree.flatten(arguments)

        def function(*leaves: Any) -> Any:
            return self.batched(*jax.tree.unflatten(structure, leaves), mesh=sharding.mesh)

        # Left to choose, XLA may divide an input by chain, and then refuse it when it comes whole.
        lowered = jax.jit(function, in_shardings=sharding).lower(*leaves)
        return _compile(lowered, device.platform, self._brief)

    def compiled(self, problem: Any, *arguments: Any) -> jax.stages.Compiled:
        """The executable for the leaves of arguments like these, on the problem's devices."""
        leaves, structure = jax.tree.flatten((problem, arguments))
        sharding = next(filter(_by_day, jax.tree.leaves(problem))).sharding
        signature = structure, sharding, tuple(map(np.shape, leaves))
        return self.executables.get(signature, lambda: self._make(sharding, problem, *arguments))

    def __call__(self, problem: Any, *arguments: Any) -> Any:
        with jax.enable_x64(True):
            leaves = jax.tree.leaves((problem, arguments))
            return jax.tree.map(np.asarray, self.compiled(problem, *arguments)(*leaves))
