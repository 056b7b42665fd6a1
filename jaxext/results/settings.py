"""How a fit was made."""

from typing import Required, TypedDict


class Settings(TypedDict, total=False):
    """``Fit.settings``. It is stored, and printed, as JSON with these keys."""

    method: Required[str]
    seed: Required[int]
    num_samples: int | None
    interrupted: bool
    # Of a posterior.
    sampler: str
    num_chains: int
    num_warmup: int
    thinning: int
    adjusted: int  # the number of resamples
    # Of the tails method.
    thresholds: list[float]
    # Of the pairwise method: the months that it answers for, and those that it was fitted on.
    months: list[int]
    window: list[int]
    # The numbers of the sites that it was made for, if not all.
    focus: list[int]
    # The priors that a file could not store, and that ``load`` was not given.
    opaque_priors: list[str]
