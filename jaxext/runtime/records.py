"""Typed records as the named arrays that a worker is sent and a checkpoint holds."""

from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]


def _is_record(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


def to_arrays(record: Any, prefix: str = "") -> Arrays:
    """NamedTuples and dicts of arrays, nested in any way, by names such as ``window.jump``."""
    arrays: Arrays = {}
    for name, value in (record._asdict() if _is_record(record) else record).items():
        if _is_record(value) or isinstance(value, dict):
            arrays |= to_arrays(value, f"{prefix}{name}.")
        else:
            # NumPy's order of summation follows the layout in memory, which saving may change.
            arrays[prefix + name] = np.asarray(value, order="C")
    return arrays


def from_arrays(like: Any, arrays: Arrays, prefix: str = "") -> Any:
    """The inverse of :func:`to_arrays`. What the arrays lack stays as it is in ``like``."""
    if isinstance(like, dict):
        own = {k.removeprefix(prefix): x for k, x in arrays.items() if k.startswith(prefix)}
        return like | own
    if not _is_record(like):
        return arrays.get(prefix[:-1], like)
    return like._make(
        from_arrays(value, arrays, f"{prefix}{name}.") for name, value in like._asdict().items()
    )
