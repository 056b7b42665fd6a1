"""Bringing the arrays of an older checkpoint to the present format."""

from jaxext.runtime.jobs import Arrays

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


def _number_optimiser_states(arrays: Arrays) -> Arrays:
    names = {
        prefix + field: f"{prefix}.{i}"
        for prefix, fields in _VERSION_1_FIELDS.items()
        for i, field in enumerate(fields)
    }
    return {names.get(name, name): x for name, x in arrays.items()}


_STEPS = [_number_optimiser_states]


def upgrade(arrays: Arrays, version: int) -> Arrays:
    """The arrays of one file, written in a format ``version``, as the present one has them."""
    for step in _STEPS[version - 1 :]:
        arrays = step(arrays)
    return arrays
