"""What every result does: it prints, shows itself in a notebook, plots, and gives a Dataset."""

from types import ModuleType
from typing import TYPE_CHECKING

import xarray as xr

from jaxext.spelling import Message

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _shown() -> ModuleType:
    # Words and figures are built on results, so this import points up the layout.
    from jaxext.pages import shown

    return shown


class Result:
    """It prints as the command line does."""

    def __repr__(self) -> str:
        return str(_shown().as_text(self))

    def _repr_html_(self) -> str:
        return str(_shown().as_html(self))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the result's main figure, on the given axes or on new ones."""
        drawn: Axes = _shown().draw(self, ax)
        return drawn

    def to_dataset(self) -> xr.Dataset:
        """The figures with their units. Each interval is a pair of variables, ``_low`` and ``_high``."""
        dataset: xr.Dataset = _shown().as_dataset(self)
        return dataset


class Answer(Result):
    """The result of a question, whose ``notes`` name options as Python does."""

    model: str
    notes: list[str]

    def __post_init__(self) -> None:
        self.notes[:] = map(Message, self.notes)
