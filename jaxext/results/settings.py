"""How a fit was made."""

from typing import Required, TypedDict


class Rival(TypedDict):
    """A candidate's ``weight``, its ``fixed`` values, and the ``shift`` of its theta from the best one's."""

    weight: float
    fixed: dict[str, float]
    shift: list[float]


class Reporting(TypedDict, total=False):
    """What a posterior reports beyond its chains.

    Attributes:
        adjust: whether it allows for what they leave out.
        rivals: those of the candidate that ``select`` chose.
    """

    adjust: bool
    rivals: list[Rival]


class Settings(Reporting, total=False):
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
    adjusted: int  # the number of resamples, if its draws were widened
    # Of a stored fit to chi.
    thresholds: list[float]
    # Of the pairwise method: the months that it answers for, and those that it was fitted on.
    months: list[int]
    window: list[int]
    # The numbers of the sites that it was made for, if not all.
    focus: list[int]
    # The priors that a file could not store, and that ``load`` was not given.
    opaque_priors: list[str]
