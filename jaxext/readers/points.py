"""Points at which to simulate, in the forms that users give them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.readers.by_site import read_places
from jaxext.readers.opening import site_lists
from jaxext.readers.options import Options
from jaxext.readers.tables.places import Unnamed
from jaxext.stations import sites


def read_points(at: Any, axes: tuple[str, str] = ("x", "y")) -> pd.DataFrame:
    """Sites with coordinates, from a file, a DataFrame, a Dataset, or an array on the given axes."""
    if isinstance(at, xr.Dataset):
        return sites.as_frame(at)
    if isinstance(at, np.ndarray | list | tuple):
        array = np.asarray(at, float)
        if array.ndim != 2 or array.shape[1] != 2:
            raise InputError(f"Points must have shape (points, 2), not {array.shape}.")
        at = pd.DataFrame(array, columns=list(axes))
    try:
        frame = pd.concat([x.frame for x in site_lists(at, Options())], ignore_index=True)
    except Unnamed:
        frame = read_places(at, "The list of places")
    sites.check_range(frame.set_index("site"))
    return frame
