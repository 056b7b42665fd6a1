"""``load``: a saved fit."""

from collections.abc import Mapping
from typing import Any

from jaxext.files import PathLike
from jaxext.model.covariance import Correlation
from jaxext.results import fit_file
from jaxext.results.fit import Fit


def load(
    path: PathLike,
    *,
    covariance: Correlation | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Fit:
    """Open a saved fit.

    A file holds no code. Give ``covariance`` again if it was your own function, and ``priors`` if
    they were not plain NumPyro distributions and you want to extend or adjust the fit.
    """
    return Fit(*fit_file.read(path, covariance, priors))
