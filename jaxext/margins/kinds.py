"""The kinds of margins, by what sets them apart."""

from typing import NamedTuple

from jaxext.errors import InputError


class Kind(NamedTuple):
    """A kind of margins.

    Attributes:
        seasonal: the mean and the variance follow the time of year.
        shaped: so does the rest of the distribution, which is held as a table of quantiles.
        pooled: all the sites share one distribution.
        in_units: the values have units. Otherwise they are uniform scores already.
        infers_bounds: a field's range is taken from its units, name or values.
    """

    name: str
    seasonal: bool = False
    shaped: bool = False
    pooled: bool = False
    in_units: bool = True
    infers_bounds: bool = True

    @property
    def by_site(self) -> bool:
        """Whether a site has a margin only if it has a record."""
        return self.in_units and not self.pooled


SHAPED = Kind("shaped", seasonal=True, shaped=True)
SEASONAL = Kind("seasonal", seasonal=True, infers_bounds=False)
RANKS = Kind("ranks")
POOLED = Kind("pooled", pooled=True)
UNIFORM = Kind("uniform", in_units=False, infers_bounds=False)
_BY_NAME = {kind.name: kind for kind in (SHAPED, SEASONAL, RANKS, POOLED, UNIFORM)}


def named(name: str) -> Kind:
    """The kind that users, and fit files, call by this name."""
    if name not in _BY_NAME:
        raise InputError(f"Unknown margins {name!r}: choose from {', '.join(_BY_NAME)}.")
    return _BY_NAME[name]
