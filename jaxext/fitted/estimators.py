"""The ways of making a fit, by what sets their results apart."""

from collections.abc import Mapping
from typing import Any, NamedTuple

_PRIOR_DECIDES = (
    "Many combinations of parameters give nearly the same tails, so {} an interval. Risks and chi have "
    "theirs. For the parameters, use the posterior."
)


class Estimator(NamedTuple):
    """How a fit's dependence was estimated, and what follows from that.

    Attributes:
        described: the estimator, as an answer names it.
        headline: its draws, as a summary names them. It takes the chains, draws, sampler and seasons.
        sampled: the draws come from Markov chains. Otherwise they are bootstrap refits.
        for_risk: each season is fitted apart, and draw i belongs to the margins of resample i.
        without_interval: a pattern for the parameters that the data show too dimly for an interval.
        settled: what is said of a fit that has converged, where no chains were run.
        caveat: what a reader of its estimates should know.
    """

    described: str
    headline: str
    sampled: bool = False
    for_risk: bool = False
    without_interval: str | None = None
    settled: str = "the optimiser settled"
    caveat: str = ""

    @property
    def draws(self) -> str:
        """What the draws are, as files and JSON say it."""
        return "posterior" if self.sampled else "bootstrap"


POSTERIOR = Estimator(
    described="the posterior",
    headline="posterior of {chains} x {draws} draws, {sampler} sampler",
    sampled=True,
)
ADJUSTED = POSTERIOR._replace(headline=f"adjusted {POSTERIOR.headline}")
# Only stored fits have this one.
TAILS = Estimator(
    described="a match to chi",
    headline="{draws} bootstrap draws of a fit to chi, not a posterior",
    without_interval="(?!gamma|delta)",
    caveat=_PRIOR_DECIDES.format("only gamma and the deltas have"),
)
PAIRWISE = Estimator(
    described="a pairwise likelihood",
    headline="{draws} bootstrap draws of a pairwise fit for {seasons}, not a posterior",
    for_risk=True,
    without_interval=".",
    caveat=_PRIOR_DECIDES.format("none has"),
)
GAUSSIAN = Estimator(
    described="a Gaussian copula with the record's correlations",
    headline="{draws} bootstrap draws of a Gaussian copula for {seasons}, not a posterior",
    for_risk=True,
    settled="the correlations need no search",
    caveat="A Gaussian copula has no asymptotic dependence, so it may understate the rarest joint extremes.",
)


def of(settings: Mapping[str, Any], dependence: str) -> Estimator:
    """The estimator behind a fit with these settings."""
    if dependence == "gaussian":
        return GAUSSIAN
    if settings.get("adjusted"):
        return ADJUSTED
    return {"posterior": POSTERIOR, "tails": TAILS, "pairwise": PAIRWISE}[settings["method"]]
