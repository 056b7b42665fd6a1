"""Naming JAX devices, and putting arrays on them."""

import os
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxext.errors import InputError


def find_devices(device: Any) -> list[Any]:
    """JAX devices from None, a device, a list of them, or a name: "cpu", "gpu:1", "gpu:all".

    None is JAX's default device, which is a GPU if there is one.
    """
    # JAX would take most of a GPU's memory at its first use, and leave none for other worker processes.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if device is None:
        device = jax.default_device.value or jax.devices()[0]
    if not isinstance(device, str):
        return list(device) if isinstance(device, Sequence) else [device]
    platform, _, which = device.partition(":")
    try:
        present = jax.devices(platform)
        return present if which == "all" else [present[int(i)] for i in (which or "0").split(",")]
    except (RuntimeError, ValueError, IndexError) as error:
        names = ", ".join(f"{d.platform}:{d.id}" for d in jax.devices())
        raise InputError(
            f"There is no device {device!r}; JAX sees {names}. A GPU needs the cuda13 or cuda12 extra."
        ) from error


def place(arrays: Any, devices: list[Any]) -> Any:
    """The arrays on one device, or whole on each of several; compiled loops then split the days."""
    mesh = Mesh(np.array(devices), ("days",))
    where = NamedSharding(mesh, PartitionSpec()) if len(devices) > 1 else devices[0]
    return jax.device_put(arrays, where)
