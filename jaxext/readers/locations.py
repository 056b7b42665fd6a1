"""One place for each site, from lists of sites and from the coordinates beside the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.stations.sites import axes_of, check_range

# Agencies re-survey stations. A site whose rows differ by more than this is two places.
_SAME_PLACE_DEGREES = 0.05


def locate(
    names: Sequence[str], listed: list[pd.DataFrame], inline: list[pd.DataFrame]
) -> pd.DataFrame:
    """One pair of coordinates for each site. A list of sites overrides those beside the data."""
    frames = [frame[frame["site"].isin(names)].dropna() for frame in listed]
    covered = {site for frame in frames for site in frame["site"]}
    frames += [f[f["site"].isin(names) & ~f["site"].isin(covered)].dropna() for f in inline]
    frames = [frame for frame in frames if len(frame)]
    if absent := sorted(set(names) - {site for frame in frames for site in frame["site"]}):
        raise InputError(
            f"There are no coordinates for site {some(absent)}. Give lon and lat (or x and y) "
            "columns, or a list of sites with --sites, such as ghcnd-stations.txt or ECA&D's "
            "stations.txt; or leave such sites out with --exclude-sites."
        )
    if len({axes_of(frame) for frame in frames}) > 1:
        raise InputError("Some sites have lon and lat, and others x and y. Use one kind for all.")
    places = pd.concat(frames).drop_duplicates().set_index("site")
    check_range(places)
    by_site = places.groupby(level=0)
    spread = (by_site.max() - by_site.min()).max(axis=1)
    allowed = (
        _SAME_PLACE_DEGREES if "lon" in places else 1e-6 * np.ptp(places.to_numpy(), axis=0).max()
    )
    if (spread > allowed).any():
        site = spread.idxmax()
        found = some([f"({a:g}, {b:g})" for a, b in places.loc[[site]].to_numpy()])
        raise InputError(
            f"Site {site} is at more than one place: {found}. Correct it, or give --sites."
        )
    if (spread > 0).any():
        warn(
            f"The coordinates of {some(list(spread.index[spread > 0]))} vary a little; the median "
            "is used."
        )
    return by_site.median().loc[list(names)]
