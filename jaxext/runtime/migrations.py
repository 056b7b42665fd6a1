"""Bringing the files of an older checkpoint to the present format. Nothing else knows of the older ones."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxext.runtime.records import Arrays

FORMAT_VERSION = 6
# The integration time of chains from before warm-up chose one.
_FIXED_TURN = 2.85
# Version 1 named an optimiser's arrays after Optax's fields. Later versions number them.
_VERSION_1_FIELDS = {
    "climb.adam": ["[0].count", "[0].mu", "[0].nu", "[1].count"],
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


def with_whole_tuning(arrays: Arrays, prefix: str = "") -> Arrays:
    """A collapsed sampler's chains, with a map of the factors that changes nothing if they have none."""
    if f"{prefix}archive" not in arrays:
        return arrays
    c, p, n = arrays[f"{prefix}levels"].shape
    absent = {
        "pull": np.zeros((c, 2 * p, n)),
        "gain": np.zeros((c, 2, p, n)),
        "typical_shared": np.zeros((c, 2, n)),
        "turn": np.full(c, _FIXED_TURN),
    }
    return {prefix + name: x for name, x in absent.items()} | arrays


def _unchanged(_: str, arrays: Arrays) -> Arrays:
    return arrays


def _complete_the_sampler(name: str, arrays: Arrays) -> Arrays:
    """A file of version 5 may have been begun in an earlier one, and lack what was added since."""
    if "warm-up-window" in name:
        return {"factor_probes": np.zeros((len(arrays["position.theta"]), 1, 1, 1))} | arrays
    return with_whole_tuning(arrays) if name.endswith("tuning") else arrays


_STEPS = [
    _number_optimiser_states,
    _type_climbs,
    _unchanged,
    _unchanged,
    _complete_the_sampler,
]


def goes_on(identity: Mapping[str, Any]) -> bool:
    """Whether an older run's work can be used: chains and climbs, which need only the scores.

    Refits, backtests and answers rest on the margins and the model of their release.
    """
    return "sampler" in identity


def successor(identity: dict[str, Any]) -> dict[str, Any]:
    """The run that takes an older one's place. The pairwise method takes that of the fit to chi."""
    return {**identity, "method": "pairwise"} if identity.get("method") == "tails" else identity


def upgrade(name: str, arrays: Arrays, version: int) -> dict[str, Arrays]:
    """What the file ``name`` of a format ``version`` becomes: the present format's files, by name."""
    for step in _STEPS[version - 1 :]:
        arrays = step(name, arrays)
    if name.endswith("chains") and "chains.key" in arrays:
        # Up to version 3, the chains' own file held their tuning too.
        chains = {
            k.removeprefix("chains."): x for k, x in arrays.items() if k.startswith("chains.")
        }
        return {f"{name.removesuffix('chains')}tuning": with_whole_tuning(chains), name: arrays}
    if re.search(r"warm-up-\d", name) and "levels" in arrays:
        # Up to version 2, each chain warmed up alone. The first window starts from where it was.
        start = {f"position.{key}": arrays[key] for key in ("theta", "levels")}
        return {name.replace("warm-up-", "warm-up-window-1-"): start | {"share": np.zeros(())}}
    return {name: arrays}
