"""The length or the volume of spells, whose short breaks may be bridged."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.errors import InputError, whole
from jaxext.limits import MOST
from jaxext.margins.rounding import spread_evenly

SEQUENT_PEAK = "sequent-peak"
# A store that is short by less than this share of the usual distance from the threshold is full.
_FULL = 1e-6


def _bridged(beyond: np.ndarray, longest: int) -> np.ndarray:
    """Some steps, and those in the breaks between them that are no longer than so many."""
    number = np.arange(len(beyond))
    last = np.maximum.accumulate(np.where(beyond, number, -np.inf))
    coming = np.minimum.accumulate(np.where(beyond, number, np.inf)[::-1])[::-1]
    return coming - last <= longest + 1


def _deficits(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a store lacks at each step, and the steps from each time that it was full to its emptiest."""
    usual = np.abs(excess[np.isfinite(excess)]).mean()
    totals = np.cumsum(np.maximum(excess, -excess.clip(0).sum()))
    deficit = totals - np.minimum.accumulate(np.minimum(totals, 0))
    deficit[deficit < _FULL * usual] = 0
    backwards = pd.Series(deficit[::-1]).groupby(np.cumsum(deficit == 0)[::-1])
    return deficit, (deficit > 0) & (backwards.cummax() == backwards.transform("max")).to_numpy()[
        ::-1
    ]


class Sizing(NamedTuple):
    """Which size spells are measured by, and how they are joined.

    Attributes:
        of: "length" or "volume".
        bridge: the most steps in a break that does not end a spell; or ``SEQUENT_PEAK``.
        least: the size that a risk is asked of.
    """

    of: str
    bridge: int | str
    least: float | None = None

    @classmethod
    def checked(cls, of: str, bridge: Any, least: float | None = None) -> "Sizing":
        if of not in ("length", "volume"):
            raise InputError(f"--of takes length or volume, not {of!r}.")
        if bridge != SEQUENT_PEAK:
            if isinstance(bridge, str) and not bridge.isdecimal():
                raise InputError(
                    f"--bridge takes a number of time steps or {SEQUENT_PEAK}, not {bridge!r}."
                )
            bridge = whole(
                "--bridge", int(bridge) if isinstance(bridge, str) else bridge, 0, MOST["duration"]
            )
        return cls(of, bridge, least)

    @classmethod
    def of_risk(cls, duration: int, volume: float | None, bridge: Any) -> "Sizing | None":
        """None, unless spells are bridged or are asked to have a ``volume``."""
        if volume is None:
            found = cls.checked(
                "length", bridge, whole("The duration", duration, 1, MOST["duration"])
            )
            return found if found.bridge else None
        if duration != 1:
            raise InputError("Give a spell's --duration or its --volume, not both.")
        if not isinstance(volume, int | float | np.number) or not 0 < volume < math.inf:
            raise InputError(f"--volume must be a number above 0, not {volume!r}.")
        return cls.checked("volume", bridge, float(volume))

    def in_words(self, plural: str) -> str:
        """Such as "in spells of 10 days or more, across breaks of up to 2 days"."""
        size = f"by the {self.of} of its spells"
        if self.least is not None:
            least = (
                f"{self.least:g} {plural} or more"
                if self.of == "length"
                else f"a volume over {self.least:g}"
            )
            size = f"in spells of {least}"
        if self.bridge == SEQUENT_PEAK:
            return f"{size}, by the sequent-peak method"
        steps = plural.removesuffix("s") if self.bridge == 1 else plural
        return f"{size}, across breaks of up to {self.bridge} {steps}" if self.bridge else size

    def sizes(self, excess: np.ndarray) -> np.ndarray:
        """(2, n): at each step, the size of its spell so far and in the end; or 0 outside any.

        Lengths are spread evenly over the half step on either side, so that their levels run smoothly.

        Args:
            excess: how far consecutive steps pass the threshold. NaN makes any spell beside it unknown.
        """
        unknown = np.isnan(excess)
        known = np.where(unknown, 0, excess)
        if self.bridge == SEQUENT_PEAK:
            amounts, inside = _deficits(known)
            inside |= unknown
        else:
            amounts, inside = known.clip(0), _bridged((known > 0) | unknown, int(self.bridge))
        spell, found = (
            np.cumsum(inside & ~np.append(False, inside[:-1]))[inside],
            np.zeros((2, len(excess))),
        )
        each = pd.Series(amounts[inside]).groupby(spell)
        if self.of == "length":
            so_far = each.cumcount() + 0.5 + spread_evenly(spell.max(initial=0) + 1).ravel()[spell]
        else:
            so_far = each.cummax() if self.bridge == SEQUENT_PEAK else each.cumsum()
        found[:, inside] = so_far, so_far.groupby(spell).transform("max")
        found[:, inside] *= np.where(np.bincount(spell, unknown[inside])[spell] > 0, np.nan, 1)
        return found
