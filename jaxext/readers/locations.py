"""One place for each site, from lists of sites and from the coordinates beside the data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.parsed import BESIDE, GIVEN, LISTED, Places
from jaxext.stations.sites import axes_of, check_range

# Agencies re-survey stations. A site whose rows differ by more than this is two places.
_SAME_PLACE_DEGREES = 0.05


def _unplaced(absent: list[str], places: Sequence[Places]) -> InputError:
    said = f"There are no coordinates for site {some(absent)}."
    for other in [x for x in places if x.frame["site"].isna().any()][:1]:
        said += f" {other.name} numbers the stations of {other.agency}, which are not these."
    return InputError(
        f"{said} Give lon and lat (or x and y) columns, or --sites with a list: the agency's own, or "
        "a table of site, lon and lat. Or leave such sites out with --exclude-sites."
    )


def _elevation(names: Sequence[str], places: Sequence[Places]) -> dict[str, pd.Series]:
    """From the highest rank that has one for each site; nothing, if no site has any."""
    found = pd.Series(np.nan, list(names))
    for rank in (GIVEN, LISTED, BESIDE):
        if own := [x.frame for x in places if x.rank == rank and "elevation" in x.frame]:
            found = found.fillna(pd.concat(own).groupby("site")["elevation"].median())
    return {"elevation": found} if found.notna().any() else {}


def locate(names: Sequence[str], places: Sequence[Places]) -> pd.DataFrame:
    """Each site's coordinates and elevation. A list of sites overrides those beside the data."""
    frames, left = list[pd.DataFrame](), set(names)
    for rank in (GIVEN, LISTED, BESIDE):
        own = (x.frame[x.frame["site"].isin(left)] for x in places if x.rank == rank)
        known = (x[["site", *axes_of(x)]].dropna() for x in own)
        frames += [frame for frame in known if len(frame)]
        left -= {site for frame in frames for site in frame["site"]}
    if len(names) == 1 and not places:
        # A single site has no distance to any other.
        frames = [pd.DataFrame({"site": names, "x": 0.0, "y": 0.0})]
    elif left:
        raise _unplaced(sorted(left), places)
    if len({axes_of(frame) for frame in frames}) > 1:
        raise InputError("Some sites have lon and lat, and others x and y. Use one kind for all.")
    found = pd.concat(frames).drop_duplicates().set_index("site")[list(axes_of(frames[0]))]
    check_range(found)
    if "lon" in found:
        # -87 and 273 are one longitude.
        turns = np.round((found["lon"] - found.groupby(level=0)["lon"].transform("min")) / 360)
        found["lon"] = np.where(turns, np.round(found["lon"] - 360 * turns, 9), found["lon"])
    by_site = found.groupby(level=0)
    spread = (by_site.max() - by_site.min()).max(axis=1)
    allowed = (
        _SAME_PLACE_DEGREES if "lon" in found else 1e-6 * np.ptp(found.to_numpy(), axis=0).max()
    )
    if (spread > allowed).any():
        site = spread.idxmax()
        both = some([f"({a:g}, {b:g})" for a, b in found.loc[[site]].to_numpy()])
        raise InputError(
            f"Site {site} is at more than one place: {both}. Correct it, or give --sites."
        )
    if (spread > 0).any():
        warn(
            f"The coordinates of {some(list(spread.index[spread > 0]))} vary a little; the median "
            "is used."
        )
    return by_site.median().loc[list(names)].assign(**_elevation(names, places))
