"""The result of ``validate``."""

from typing import Any

import pandas as pd

from jaxext.results.result import Result


class Backtest(Result, pd.DataFrame):
    """A table with a row for each event, or for each seasonal point of the stations that were left out."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Backtest":
        """From a table whose ``attrs`` hold the rest.

        :meta private:
        """
        backtest = cls(table)
        backtest.attrs = table.attrs
        return backtest

    def _part(self, name: str) -> pd.DataFrame:
        rows: Any = self.attrs.get(name, [])
        return pd.DataFrame(rows)

    @property
    def verdict(self) -> str:
        """How well the predictions did, in words."""
        return str(self.attrs["verdict"])

    @property
    def years(self) -> pd.DataFrame:
        """The checks of simulated years, for ``plot.years``."""
        return self._part("years")

    @property
    def episodes(self) -> pd.DataFrame:
        """The record's largest episodes and some simulated ones, for ``plot.episodes``."""
        return self._part("episodes")

    @property
    def errors(self) -> pd.DataFrame:
        """With stations left out, the root mean square error of each field, season and point."""
        return self._part("summary")
