"""A backtest."""

from collections.abc import Iterator

import pandas as pd

from jaxext.answers.backtest_table import Backtest
from jaxext.pages.printed.blocks import Block, Table


def blocks(backtest: Backtest) -> Iterator[Block]:
    held_out = backtest.attrs["held_out"]
    if len(backtest.errors):
        yield Table(f"Root mean square errors, leaving out {held_out}", backtest.errors)
        yield from ("", backtest.verdict)
        return
    yield Table(f"Events at half the sites, counted on {held_out}", pd.DataFrame(backtest))
    yield from ("", backtest.verdict)
    yield (
        "A sound prediction lies between low and high 19 times in 20. The gap between observed and "
        "fitted_years shows the record's own noise."
    )
    if len(backtest.years):
        yield from ("", f"Simulated years: {backtest.attrs['years_verdict']}")
