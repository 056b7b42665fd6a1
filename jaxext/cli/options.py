"""Groups of options that several commands share, and their translation into arguments."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import jaxext as jx
from jaxext.cli.guard import Writes
from jaxext.cli.parsing import assignments, numbers_by_name, ranges, span, split
from jaxext.errors import InputError
from jaxext.imports import extra

Json = Annotated[bool, Parameter(help="Print JSON, for scripts.")]
Seed = Annotated[int, Parameter(help="Decides every random number. Default: 0.")]
Data = Annotated[Path, Parameter(help="Station files or folders. The format is detected.")]
Saved = Annotated[Path, Parameter(help="A file written by `jaxext fit`.")]


@Parameter(name="*", group=Group("Reading", sort_key=1))
@dataclasses.dataclass(frozen=True)
class Reading:
    """How to read the data.

    Parameters
    ----------
    fields
        The variables, separated by commas, in the model's order. Default: all that hold numbers.
    sites
        A file of site coordinates, where the data have none.
    start
        The first time to keep, such as 2020 or 2020-06-15.
    end
        The last time to keep.
    months
        The months to keep, such as 6,7,8.
    only_sites
        The sites to keep, separated by commas.
    exclude_sites
        The sites to leave out.
    site_column
        The name of the site column, if it is not recognised.
    time_column
        The same for the time.
    lon_column
        The same for the longitude.
    lat_column
        The same for the latitude.
    x_column
        The same for a planar x.
    y_column
        The same for a planar y.
    hour_column
        The same for the hour of the day.
    variable_column
        The same for the variable, in a table with a row for each.
    value_column
        The same for that variable's value.
    date_format
        dmy, mdy, ymd, excel, unix, year, number, a format such as %d.%m.%Y, or a count such as
        "days since 1900-01-01".
    decimal
        The decimal mark, where the numbers do not show it.
    encoding
        The encoding of text files, if it is neither Unicode nor cp1252.
    missing_code
        A further value that means missing. Repeatable.
    sheet
        The one sheet of a workbook to read.
    time_zone
        The zone whose days count, such as Europe/London or +01:00, for times that state a zone.
    century
        That of the first year, such as 1900, where years have two digits.
    daily
        Daily values from hourly ones: mean, max, min or sum; or by field, as in temp=max,rain=sum.
    min_coverage
        The share of a day's values that --daily needs. Default: 0.75, or 1 for a sum.
    box
        The region whose sites or grid cells to keep: WEST,SOUTH,EAST,NORTH, such as -5,42,8,51.
    thin
        Of a grid, keep one row and one column in so many.
    pick
        DIMENSION=VALUE, for a further dimension of a NetCDF file, such as realization=1. Repeatable.
    drop_impossible_dates
        Leave out the 29 and 30 February of a model's calendar, where the real one lacks them.
    """

    fields: str | None = None
    sites: Path | None = None
    start: str | None = None
    end: str | None = None
    months: str | None = None
    only_sites: str | None = None
    exclude_sites: str | None = None
    site_column: str | None = None
    time_column: str | None = None
    lon_column: str | None = None
    lat_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    hour_column: str | None = None
    variable_column: str | None = None
    value_column: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing_code: Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)] = None
    sheet: str | None = None
    time_zone: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    century: int | None = None
    daily: str | None = None
    min_coverage: float | None = None
    box: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None
    thin: int = 1
    pick: list[str] | None = None
    drop_impossible_dates: bool = False

    def read(self, paths: Sequence[Path], usual_fields: Sequence[str] | None = None) -> Any:
        if not paths:
            raise InputError("Name at least one data file.")
        given = dataclasses.asdict(self)
        columns = {x.removesuffix("_column"): given.pop(x) for x in list(given) if "_column" in x}
        if self.daily and "=" in self.daily:
            given["daily"] = assignments(self.daily.split(","), "--daily")
        given |= {
            "fields": usual_fields if self.fields is None else self.fields,
            "months": split(self.months, "--months", int),
            "box": split(self.box, "--box", float),
            "pick": assignments(self.pick or (), "--pick"),
            "missing_codes": given.pop("missing_code") or (),
        }
        return jx.read(
            list(paths), columns={role: name for role, name in columns.items() if name}, **given
        )


@Parameter(name="*", group=Group("Model", sort_key=2))
@dataclasses.dataclass(frozen=True)
class Model:
    """What to fit.

    Parameters
    ----------
    margins
        Default: shaped where dates span most of a year, else ranks.
    trend
        Let the margins follow the climate, as far as the record bears out. That is the default from five
        years on, and --no-trend gives the record's average.
    covariate
        A file with a value for each year, such as global temperature, for the margins to follow instead.
        FILE:COLUMN names its column.
    smoothing
        The years in the window that smooths the covariate, or 1 for none. Default: 15, or 1 if it swings.
    bounds
        FIELD=LOW,HIGH, such as rh=0,100 or flow=0,inf; or FIELD=none. Repeatable. Default: from the
        field's units, name or values.
    missing
        Use every observed cell (the default), or only complete days.
    fix
        NAME=VALUE[,VALUE], such as alpha=2,2 or gamma[tmax]=0.4. Repeatable.
    covariance
        Default: exponential.
    nugget
        Add a nugget to each latent field. Default: only with the pairwise method.
    anisotropy
        Add geometric anisotropy.
    reverse
        The fields whose low extremes go with the others' high ones, separated by commas; or none.
        Default: the pairwise method chooses, and a posterior reverses none.
    pair_by_pair
        Move each two series' correlation towards the record's. Default: with the pairwise method.
    subset_factors
        Give subsets of the fields factors of their own. Default: with the pairwise method.
    dependence
        The paper's factor copula (the default), or a Gaussian one with the record's correlations.
    cuts
        The levels between the cells of the pairwise likelihood. Default: 0.05,0.2,0.8,0.95.
    tail_share
        The share of the values in each season's Pareto tails. Default: 0.07, or 0.1 unless margins are
        shaped.
    historic
        FIRST-LAST, such as 1825-1984: years of which the record holds only the largest values.
    """

    margins: Literal["shaped", "seasonal", "ranks", "pooled", "uniform"] | None = None
    trend: Annotated[bool | None, Parameter(negative="--no-trend")] = None
    covariate: Path | None = None
    smoothing: int | None = None
    bounds: list[str] | None = None
    missing: Literal["integrate", "drop"] = "integrate"
    fix: list[str] | None = None
    covariance: Literal["exponential", "matern32", "matern52", "powered_exponential"] = (
        "exponential"
    )
    nugget: Annotated[bool | None, Parameter(negative="--no-nugget")] = None
    anisotropy: bool = False
    reverse: str | None = None
    pair_by_pair: Annotated[bool | None, Parameter(negative="--no-pair-by-pair")] = None
    subset_factors: Annotated[bool | None, Parameter(negative="--no-subset-factors")] = None
    dependence: Literal["factor", "gaussian"] = "factor"
    cuts: str | None = None
    tail_share: float | None = None
    historic: str | None = None

    def arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {
            "fix": numbers_by_name(self.fix or (), "--fix"),
            "bounds": ranges(self.bounds or (), "--bounds"),
            "historic": span(self.historic, "--historic"),
            "cuts": split(self.cuts, "--cuts", float),
            "reverse": split(self.reverse, "--reverse", str),
        }


@Parameter(name="*", group=Group("Climate", sort_key=0))
@dataclasses.dataclass(frozen=True)
class Outlook:
    """The climate that is meant.

    Parameters
    ----------
    year
        The year whose climate is meant, by --projection, --covariate or a trend. Default: the record's last.
    warming
        In place of --year, a rise of the covariate above its mean of 1850 to 1900, such as 2.
    changes
        A table with a month column, and for each field a shift in its units, or a column such as prcp (%).
        They apply to the record's average.
    projection
        A climate model's file or folder, whose change up to --year is taken. Repeat it for an ensemble.
    during
        FIRST-LAST, such as 2031-2060: a design life, for the chance of at least one spell in it.
    """

    year: int | None = None
    warming: float | None = None
    changes: Path | None = None
    projection: list[Path] | None = None
    during: str | None = None

    def arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"during": span(self.during, "--during")}


@Parameter(name="*", group=Group("Sampling", sort_key=3))
@dataclasses.dataclass(frozen=True)
class Sampling:
    """How long to sample.

    Parameters
    ----------
    chains
        Default: 4.
    warmup
        Iterations of adaptation per chain. Default: 80, or 200 for over two fields; 10,000 for the
        paper's sampler.
    draws
        Draws per chain, or bootstrap refits. Default: until converged, up to 10,000 (the paper's
        sampler: 50,000); or 40 refits.
    adjust
        Let a posterior allow for estimated margins and for days that follow each other. That is the
        default, and --no-adjust gives the plain one.
    """

    chains: int = 4
    warmup: int | None = None
    draws: int | None = None
    adjust: Annotated[bool, Parameter(negative="--no-adjust")] = True
    seed: Seed = 0

    def arguments(self) -> dict[str, Any]:
        return {
            "num_chains": self.chains,
            "num_warmup": self.warmup,
            "num_samples": self.draws,
            "adjust": self.adjust,
            "seed": self.seed,
        }


def keep_to(device: str | None) -> None:
    """If the CPU was asked for, keep JAX from starting a GPU, which would claim most of its memory."""
    import jax

    if device and device.startswith("cpu"):
        jax.config.update("jax_platforms", "cpu")


@contextlib.contextmanager
def _threads(count: int | None) -> Iterator[None]:
    before = os.environ.get("JAXEXT_THREADS", "")
    os.environ["JAXEXT_THREADS"] = before if count is None else str(count)
    try:
        yield
    finally:
        os.environ["JAXEXT_THREADS"] = before


@Parameter(name="*", group=Group("Running", sort_key=4))
@dataclasses.dataclass(frozen=True)
class Running:
    """Where to run.

    Parameters
    ----------
    checkpoint
        A directory from which the same command resumes after an interruption.
    scheduler
        The address of a Dask scheduler to run on.
    device
        cpu, gpu or gpu:1; or gpu:all, to share a posterior's days. Default: a GPU, if there is one.
    threads
        The most threads to work on. Default: one for each core, as far as memory allows.
    """

    checkpoint: Annotated[Path | None, Writes()] = None
    scheduler: str | None = None
    device: str | None = None
    threads: int | None = None

    @contextlib.contextmanager
    def arguments(self) -> Iterator[dict[str, Any]]:
        keep_to(self.device)
        with _threads(self.threads), self._placed() as where:
            yield where

    @contextlib.contextmanager
    def _placed(self) -> Iterator[dict[str, Any]]:
        where: dict[str, Any] = {"checkpoint": self.checkpoint, "device": self.device}
        if self.scheduler is None:
            yield where
            return
        distributed = extra("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {self.scheduler}: {error}"
            ) from error
        with client:
            yield where | {"executor": client}
