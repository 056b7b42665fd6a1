"""Bringing the arrays of an older checkpoint to the present format."""

import numpy as np

from jaxext.runtime.records import Arrays

# Version 1 named an optimiser's arrays after Optax's fields. Later versions number them.
_VERSION_1_FIELDS = {
    "climb.adam": ["[0].count", "[0].mu", "[0].nu", "[1].count"],
    "search.memory": [
        ".count",
        ".params",
        ".updates",
        ".diff_params_memory",
        ".diff_updates_memory",
        ".weights_memory",
    ],
}


def _number_optimiser_states(_: str, arrays: Arrays) -> Arrays:
    names = {
        prefix + field: f"{prefix}.{i}"
        for prefix, fields in _VERSION_1_FIELDS.items()
        for i, field in enumerate(fields)
    }
    return {names.get(name, name): x for name, x in arrays.items()}


_POSITION = ("theta", "levels", "interweave")
# In version 2, a climb ended with a step that averaged its path. Its other steps are as they were.
_CLIMB_STEPS = 74


def _climb_record(arrays: Arrays, prefix: str) -> Arrays:
    record = {f"here.{name}": arrays[name] for name in _POSITION} | {"path": arrays["theta"][None]}
    record |= {k.removeprefix("climb."): x for k, x in arrays.items() if k.startswith("climb.")}
    return {prefix + name: x for name, x in record.items()}


def _type_climbs(name: str, arrays: Arrays) -> Arrays:
    """Version 2 kept a whole chain for a climb, with its working arrays among the chain's own."""
    if "levels" not in arrays or "warm-up" in name:
        return arrays
    if arrays["share"] == 1:
        return {key: arrays[key] for key in (*_POSITION, "share")}
    kept = {key: arrays[key] for key in ("best", "log_likelihood", "share") if key in arrays}
    if "screening" not in name:
        step = min(arrays["step"], _CLIMB_STEPS - 1)
        return kept | _climb_record(arrays, "") | {"step": np.asarray(step)}
    # Screening has a step before and a step after each of its climbs.
    done, step = divmod(int(arrays["step"]), _CLIMB_STEPS + 3)
    step = done * (_CLIMB_STEPS + 2) + min(step, _CLIMB_STEPS + 1)
    return kept | _climb_record(arrays, "climb.") | {"step": np.asarray(step)}


def _unchanged(_: str, arrays: Arrays) -> Arrays:
    return arrays


def _give_searches_a_status(_: str, arrays: Arrays) -> Arrays:
    """Up to version 4 a search had settled or not. Those are now 1, converged, and 2, out of evaluations."""
    if "settled" not in arrays:
        return arrays
    rest = {name: x for name, x in arrays.items() if name != "settled"}
    return rest | {"status": np.where(arrays["settled"], 1, 2)}


_STEPS = [_number_optimiser_states, _type_climbs, _unchanged, _give_searches_a_status]


def upgrade(name: str, arrays: Arrays, version: int) -> Arrays:
    """The arrays of the file ``name``, written in a format ``version``, as the present one has them.

    The collapsed sampler's warm-up had one file for each chain up to version 2. Those stay as they
    are, and the sampler tunes again from the positions in them. Version 4 only moved the chains'
    tuning to a file of its own, and chains that hold theirs need none.
    """
    for step in _STEPS[version - 1 :]:
        arrays = step(name, arrays)
    return arrays
