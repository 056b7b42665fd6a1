"""What every analysis starts from: parameter draws, with the data and margins if there are any."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import xarray as xr

from jaxext.margins.fitted import Margins
from jaxext.model.params import Params, unchecked
from jaxext.stations import sites
from jaxext.stations.dataset import field_names


@dataclasses.dataclass(frozen=True, eq=False)
class Draws:
    """A point estimate, and draws by name with the draws along their first axis."""

    estimate: Params
    values: Mapping[str, np.ndarray]
    data: xr.Dataset
    margins: Margins

    @property
    def fields(self) -> list[str]:
        return field_names(self.data)

    @property
    def scores(self) -> np.ndarray:
        """(n, d, p)."""
        return self.margins.dataset["score"].to_numpy()

    @functools.cached_property
    def positions(self) -> np.ndarray:
        return sites.positions(self.data)

    def __len__(self) -> int:
        return len(self.values["alpha"])

    def batch(self, index: np.ndarray | slice | int = slice(None)) -> Params:
        """Some draws as one ``Params``, whose arrays have the index's shape in front."""
        return unchecked(
            {k: np.asarray(x[index]) for k, x in self.values.items()}, self.estimate.covariance
        )

    def spaced(self, count: int) -> list[Params]:
        """``count`` draws, evenly spread through all of them."""
        return [self.batch(int(i)) for i in (np.arange(count) + 0.5) * len(self) / count]
