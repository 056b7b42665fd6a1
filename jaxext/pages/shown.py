"""Any result as text, as HTML, as a figure and as a Dataset. ``Result`` hands its methods to these."""

import importlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import xarray as xr

from jaxext.answers import datasets
from jaxext.answers.attribution import Attribution
from jaxext.answers.backtest_table import Backtest
from jaxext.answers.losses.loss import Loss
from jaxext.answers.return_levels import ReturnLevels
from jaxext.answers.risk import Risk
from jaxext.pages import summary
from jaxext.pages.printed import attribution, backtest, levels, loss, risk
from jaxext.pages.printed import blocks as printing
from jaxext.pages.printed.blocks import Block
from jaxext.results.fit import Fit, misfits
from jaxext.results.result import Answer
from jaxext.spelling import Message


class _Ways(NamedTuple):
    """``figure`` is a name in ``plot/results.py``, which loads Matplotlib."""

    blocks: Callable[[Any], Iterator[Block]]
    dataset: Callable[[Any], xr.Dataset]
    figure: str


_WAYS = {
    Fit: _Ways(lambda fit: summary.blocks(summary.summarise(fit)), datasets.of_fit, "of_fit"),
    Risk: _Ways(risk.blocks, datasets.of_risk, "of_risk"),
    ReturnLevels: _Ways(levels.blocks, datasets.of_levels, "return_levels"),
    Loss: _Ways(loss.blocks, datasets.of_loss, "losses"),
    Attribution: _Ways(attribution.blocks, datasets.of_attribution, "attribution"),
    Backtest: _Ways(backtest.blocks, datasets.of_backtest, "of_backtest"),
}


def blocks(result: Any) -> Iterator[Block]:
    """What the command line prints of a result."""
    yield from _WAYS[type(result)].blocks(result)
    if isinstance(result, Answer):
        yield from ("", f"Model: {result.model}.", *result.notes)


def _with_warnings(result: Any) -> Iterator[Block]:
    yield from blocks(result)
    warnings = misfits(result) if isinstance(result, Fit) else getattr(result, "warnings", ())
    yield from (f"Warning: {x}" for x in warnings)


def as_text(result: Any) -> str:
    return printing.as_text(_with_warnings(result), Message).strip()


def as_html(result: Any) -> str:
    return printing.as_html(_with_warnings(result), Message)


def as_dataset(result: Any) -> xr.Dataset:
    return _WAYS[type(result)].dataset(result)


def draw(result: Any, ax: Any) -> Any:
    figures = importlib.import_module("jaxext.plot.results")
    return getattr(figures, _WAYS[type(result)].figure)(result, ax=ax)
