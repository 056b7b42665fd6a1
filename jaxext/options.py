"""The options that many functions and commands share. Each is declared here once, for both.

A function takes a group as ``**options: Unpack[Group]``, and ``cli/options.py`` makes flags of the same
group.
"""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict

Margins = Literal["shaped", "seasonal", "ranks", "pooled", "uniform"]
Covariance = Literal["exponential", "matern32", "matern52", "powered_exponential"]


@dataclasses.dataclass(frozen=True)
class Option:
    """What an option means, and its default.

    Attributes:
        typed: its type on the command line where that differs, or None if it has no flag.
        form: how it is written there.
        flag: its name there, where that differs.
    """

    help: str
    default: Any = None
    typed: Any = ...
    form: str = ""
    flag: str = ""


class Reading(TypedDict, total=False):
    """How to read the data."""

    sites: Annotated[
        Any, Option("A table of site coordinates, where the data have none.", typed=Path)
    ]
    start: Annotated[Any, Option("The first time to keep, such as 2020 or 2020-06-15.", typed=str)]
    end: Annotated[Any, Option("The last time to keep.", typed=str)]
    months: Annotated[Sequence[int] | None, Option("The months to keep.", typed=str, form="6,7,8")]
    only_sites: Annotated[Sequence[str] | None, Option("The sites to keep.", typed=str, form="A,B")]
    exclude_sites: Annotated[
        Sequence[str] | None, Option("The sites to leave out.", typed=str, form="A,B")
    ]
    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            "The names of columns that are not recognised, by role: site, time, lon, lat, x, y; year, "
            "month, day, yday, hour; and variable, value and unit, for a row for each variable.",
            typed=None,
        ),
    ]
    date_format: Annotated[
        str | None,
        Option(
            "dmy, mdy, ymd, excel, unix, year, number, a format such as %d.%m.%Y, or a count such as "
            "'days since 1900-01-01'."
        ),
    ]
    decimal: Annotated[str | None, Option("The decimal mark, where the numbers do not show it.")]
    encoding: Annotated[
        str | None, Option("The encoding of text files, if it is neither Unicode nor cp1252.")
    ]
    missing_codes: Annotated[
        Sequence[str | float],
        Option("Further values that mean missing.", (), list[str], flag="missing_code"),
    ]
    sheet: Annotated[str | None, Option("The one sheet of a workbook to read.")]
    time_zone: Annotated[
        str | None,
        Option(
            "The zone whose days count, such as Europe/London or +01:00, for times that state a zone."
        ),
    ]
    century: Annotated[
        int | None,
        Option("The century of the first year, such as 1900, where years have two digits."),
    ]
    daily: Annotated[
        str | Mapping[str, str] | None,
        Option(
            "Daily values from hourly ones: mean, max, min or sum, or one of those for each field.",
            typed=str,
            form="max, or temp=max,rain=sum",
        ),
    ]
    min_coverage: Annotated[
        float | None,
        Option(
            "The share of a day's values that a daily one needs. Default: 0.75, or 1 for a sum."
        ),
    ]
    box: Annotated[
        Sequence[float] | None,
        Option(
            "The west, south, east and north edges of the region to keep.",
            typed=str,
            form="-5,42,8,51",
        ),
    ]
    thin: Annotated[int, Option("Of a grid, keep one row and one column in so many.", 1)]
    pick: Annotated[
        Mapping[str, Any] | None,
        Option(
            "The one to read along each further dimension of a NetCDF file.",
            typed=list[str],
            form="realization=1",
        ),
    ]
    drop_impossible_dates: Annotated[
        bool,
        Option(
            "Leave out the 29 and 30 February of a model's calendar, where the real one lacks them.",
            False,
        ),
    ]


class Marginal(TypedDict, total=False):
    """How the margins are fitted."""

    trend: Annotated[
        bool | None,
        Option(
            "Whether the margins follow the climate, as far as the record bears out. They do from five "
            "years on; without that, answers are for the record's average."
        ),
    ]
    covariate: Annotated[
        Any,
        Option(
            "A table or series with a value for each year, such as global temperature, for the margins "
            "to follow in place of time.",
            typed=Path,
            form="FILE, or FILE:COLUMN",
        ),
    ]
    smoothing: Annotated[
        int | None,
        Option(
            "The years in the window that smooths the covariate, or 1 for none. Default: 15, or 1 if it"
            " swings."
        ),
    ]
    bounds: Annotated[
        Mapping[str, Sequence[float | None] | None] | None,
        Option(
            "The low and the high end of some fields. Default: from a field's units, name or values.",
            typed=list[str],
            form="rh=0,100, flow=0,inf or tmax=none",
        ),
    ]
    tail_share: Annotated[
        float | None,
        Option(
            "The share of the values in each season's Pareto tails. Default: 0.07, or 0.1 unless "
            "margins are shaped."
        ),
    ]
    historic: Annotated[
        tuple[int, int] | None,
        Option(
            "The first and the last of some years of which the record holds only the largest values.",
            typed=str,
            form="1825-1984",
        ),
    ]


class Model(Marginal, total=False):
    """What to fit."""

    fields: Annotated[
        Sequence[str] | None,
        Option("The variables to fit. Their order matters to a posterior.", typed=None),
    ]
    margins: Annotated[
        Margins | None,
        Option("The kind of margins. Default: shaped where dates span most of a year, else ranks."),
    ]
    missing: Annotated[
        Literal["integrate", "drop"],
        Option(
            "Use every observed cell (integrate, the default), or only complete days (drop).",
            "integrate",
        ),
    ]
    fix: Annotated[
        Mapping[str, Any] | None,
        Option(
            "Values of some parameters, by name or by label.",
            typed=list[str],
            form="alpha=2,2 or gamma[tmax]=0.4",
        ),
    ]
    priors: Annotated[
        Mapping[str, Any] | None, Option("NumPyro distributions, by name or by label.", typed=None)
    ]
    covariance: Annotated[
        Covariance | Callable[..., Any],
        Option(
            "The family of the correlation; in Python, also a JAX function of distance over "
            "lengthscale. Default: exponential.",
            "exponential",
            Covariance,
        ),
    ]
    nugget: Annotated[
        bool | None,
        Option("Add a nugget to each latent field. Default: only with the pairwise method."),
    ]
    anisotropy: Annotated[bool, Option("Add geometric anisotropy.", False)]
    reverse: Annotated[
        str | Sequence[str] | None,
        Option(
            "The fields whose low extremes go with the others' high ones, or none. Default: the "
            "pairwise method chooses, and a posterior reverses none.",
            typed=str,
            form="A,B",
        ),
    ]
    pair_by_pair: Annotated[
        bool | None,
        Option(
            "Move each two series' correlation towards the record's. Default: with the pairwise method."
        ),
    ]
    subset_factors: Annotated[
        bool | None,
        Option(
            "Give subsets of the fields factors of their own. Default: with the pairwise method."
        ),
    ]
    dependence: Annotated[
        Literal["factor", "gaussian"],
        Option(
            "The paper's factor copula (the default), or a Gaussian one with the record's correlations.",
            "factor",
        ),
    ]
    cuts: Annotated[
        Sequence[float] | None,
        Option(
            "The levels between the cells of the pairwise likelihood. Default: 0.05, 0.2, 0.8 and 0.95.",
            typed=str,
            form="0.1,0.9",
        ),
    ]


class Outlook(TypedDict, total=False):
    """The climate that is meant."""

    year: Annotated[
        int | None,
        Option(
            "The year whose climate is meant, by a projection, a covariate or a trend. Default: the "
            "record's last."
        ),
    ]
    warming: Annotated[
        float | None,
        Option(
            "In place of a year, a rise of the covariate above its mean of 1850 to 1900, such as 2."
        ),
    ]
    changes: Annotated[
        Any,
        Option(
            "A table with a month column, and for each field a shift in its units, or a column such as "
            "prcp (%). They apply to the record's average.",
            typed=Path,
        ),
    ]
    projection: Annotated[
        Any,
        Option(
            "A climate model's run, whose change up to the year is taken; or several, for an ensemble.",
            typed=list[Path],
        ),
    ]
    during: Annotated[
        tuple[int, int] | None,
        Option(
            "The first and the last year of a design life, for the chance of at least one spell in it.",
            typed=str,
            form="2031-2060",
        ),
    ]


class Sampling(TypedDict, total=False):
    """How long to sample."""

    num_chains: Annotated[
        int, Option("The chains, which share the machine's cores. Default: 4.", 4, flag="chains")
    ]
    num_warmup: Annotated[
        int | None,
        Option(
            "Iterations of adaptation per chain. Default: 80, or 200 for over two fields; 10,000 for "
            "the paper's sampler.",
            flag="warmup",
        ),
    ]
    num_samples: Annotated[
        int | None,
        Option(
            "Draws per chain. Default: until converged, up to 10,000, or 50,000 for the paper's "
            "sampler. A pairwise fit's draws are its resamples.",
            flag="draws",
        ),
    ]
    adjust: Annotated[
        bool,
        Option(
            "Whether a posterior allows for estimated margins and for days that follow each other. It "
            "does by default.",
            True,
        ),
    ]


class Running(TypedDict, total=False):
    """Where to run."""

    progress_bar: Annotated[bool, Option("Show progress.", True, None)]
    device: Annotated[
        Any,
        Option(
            "cpu, gpu or gpu:1; or gpu:all, to share a posterior's days. In Python, also JAX's own "
            "devices. Default: a GPU, if there is one.",
            typed=str,
        ),
    ]
    checkpoint: Annotated[
        str | os.PathLike[str] | None,
        Option("A folder from which the same work resumes after an interruption.", typed=Path),
    ]
    executor: Annotated[
        Executor | Any, Option("An executor or a Dask client to run on.", typed=None)
    ]


class Fitting(Model, Running, total=False):
    """Those of whatever fits station data."""


class Sampled(Fitting, Sampling, total=False):
    """Those of a posterior."""


class Asking(Fitting, total=False):
    """Those of a question, which also takes a fit."""

    coords: Annotated[Any, Option("For data in an array, the sites' coordinates.", typed=None)]


class AskingAhead(Asking, Outlook, total=False):
    """Those of a question about any climate."""


class RunningAhead(Running, Outlook, total=False):
    """Those of such a question to a fit."""
