"""Figures. Each function draws on the axes it is given, or on new ones, and returns them."""

from jaxext.plot.checks import reliability
from jaxext.plot.climates import attribution
from jaxext.plot.dependence import chi_by_distance, chi_by_threshold
from jaxext.plot.loss_curves import losses, scenario
from jaxext.plot.maps import field_map, level_map, stations
from jaxext.plot.persistence import episodes, years
from jaxext.plot.returns import return_levels
from jaxext.plot.scatters import paper_cases, scatter
from jaxext.plot.traces import trace

__all__ = [
    "attribution",
    "chi_by_distance",
    "chi_by_threshold",
    "episodes",
    "field_map",
    "level_map",
    "losses",
    "paper_cases",
    "reliability",
    "return_levels",
    "scatter",
    "scenario",
    "stations",
    "trace",
    "years",
]
