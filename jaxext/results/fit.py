"""The result of a fit."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.diagnostics import misfit, tail_dependence
from jaxext.diagnostics.log_likelihood import at_estimate, for_arviz, pointwise
from jaxext.errors import ConvergenceWarning, InputError, MisfitWarning, check_seed
from jaxext.files import PathLike, write_netcdf
from jaxext.fitted import estimators, prediction, simulation, synthetic_years
from jaxext.fitted.draws import Draws
from jaxext.fitted.model import FittedModel
from jaxext.fitted.when import When
from jaxext.keywords import with_options
from jaxext.margins.fitted import Margins
from jaxext.margins.recipe import Coefficients
from jaxext.margins.resamples import Resamples
from jaxext.messages import warn
from jaxext.model.params import Params
from jaxext.options import RunningAhead
from jaxext.questions.events import Event
from jaxext.readers.points import read_points
from jaxext.results import fit_file, scalars, verdict
from jaxext.results.result import Result
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.runtime.workers import on_all_cores
from jaxext.samplers import diagnostics
from jaxext.samplers.run import Run
from jaxext.stations import sites
from jaxext.stations.calendar import show_months

if TYPE_CHECKING:
    from jaxext.answers.risk import Risk


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """Draws of the parameters, with the data and margins behind them. ``fit`` and ``load`` make one.

    Attributes:
        posterior: the draws over (chain, draw); bootstrap draws unless ``method`` is "posterior".
            Like ``params``, they are those of the first of the ``seasons``.
        plain_posterior: the chains as they ran, where ``posterior`` allows for more than they do.
        settings: the method, sampler settings and seed.
    """

    study: Study
    posterior: xr.Dataset
    estimate: xr.Dataset
    settings: Settings
    faults: Sequence[str] = ()
    run: Run | None = None
    others: Sequence[fit_file.Season] = ()
    resampled_margins: dict[int, Coefficients] = dataclasses.field(default_factory=dict)
    departures: xr.Dataset | None = None
    plain_posterior: xr.Dataset | None = None

    @classmethod
    def from_scalars(
        cls,
        study: Study,
        draws: np.ndarray,
        estimate: np.ndarray,
        settings: Settings,
        faults: Sequence[str],
        run: Run | None = None,
    ) -> "Fit":
        return cls(
            study, study.as_dataset(draws), study.as_dataset(estimate), settings, faults, run
        )

    @functools.cached_property
    def plain(self) -> "Fit":
        """The fit with its chains as they ran, which is what diagnostics and LOO are of."""
        if self.plain_posterior is None:
            return self
        settings = self.settings.copy()
        settings.pop("adjusted", None)
        estimate = self.plain_posterior.mean(["chain", "draw"])
        return Fit(self.study, self.plain_posterior, estimate, settings, self.faults, self.run)

    @property
    def data(self) -> xr.Dataset:
        """The data that were fitted."""
        return self.study.data

    @property
    def margins(self) -> Margins:
        """The margins, which map values to scores and back."""
        return self.study.margins

    @property
    def method(self) -> str:
        """Either "posterior" or "pairwise"; or "tails" for a stored fit to chi."""
        return self.settings["method"]

    @functools.cached_property
    def seasons(self) -> dict[str, "Fit"]:
        """A fit for each season, by its months. Only the pairwise method makes more than one."""
        if not self.others:
            return {show_months(self.settings.get("months", range(1, 13))): self}
        first = dataclasses.replace(self, others=())
        rest = [
            dataclasses.replace(
                first,
                posterior=x.posterior,
                estimate=x.estimate,
                departures=x.departures,
                settings=self.settings | {"months": x.months, "window": x.window},
            )
            for x in self.others
        ]
        return {name: fit for each in (first, *rest) for name, fit in each.seasons.items()}

    @functools.cached_property
    def fitted(self) -> FittedModel:
        """The fit in the form that the rest of the package works with.

        :meta private:
        """
        seasons = [_draws(fit) for fit in self.seasons.values()]
        estimator = estimators.of(self.settings, self.study.model.dependence)
        resamples = Resamples(self.study.record, self.settings["seed"], self.resampled_margins)
        return FittedModel(seasons, estimator, resamples, self.settings.get("focus"))

    @property
    def params(self) -> Params:
        """The point estimate: the posterior mean, or the optimum of the other methods."""
        return self.study.dependence(scalars.arrays(self.estimate)).params

    @functools.cached_property
    def scalars(self) -> pd.Series:
        """The draws (chains, draws) of each scalar, by label."""
        draws = self.fitted.seasons[0].estimate.with_values(scalars.arrays(self.posterior))
        return pd.Series(draws.scalars(self.study.fields), dtype=object)

    @functools.cached_property
    def free(self) -> list[str]:
        """The labels of the parameters that were not fixed."""
        return [label for label in self.scalars.index if label not in self.study.fixed]

    @property
    def _chains(self) -> np.ndarray:
        return np.stack(self.plain.scalars[self.free].tolist(), axis=-1)

    @functools.cached_property
    def diagnosis(self) -> diagnostics.Diagnosis:
        return diagnostics.diagnose(self._chains)

    @property
    def problems(self) -> list[str]:
        """Why the fit does not count as converged, in plain words."""
        if not self.fitted.estimator.sampled:
            return list(self.faults)
        return [
            *dict.fromkeys(
                [*self.faults, *diagnostics.explain(self.diagnosis, self._chains, self.free)]
            )
        ]

    @property
    def converged(self) -> bool:
        """Whether every free parameter has a bulk ESS of 400 and an R-hat of at most 1.01."""
        return not self.problems

    def summary(self) -> pd.DataFrame:
        """Each parameter's mean, sd, 95% interval, ESS and R-hat. Warns if the tails are misfitted."""
        for sentence in misfits(self):
            warn(sentence, MisfitWarning)
        return estimates(self)

    def tail_classes(self) -> pd.DataFrame:
        """The share of draws that are asymptotically dependent, for each tail, field and pair."""
        return _by_season(self, map(tail_dependence.tail_probabilities, self.fitted.seasons))

    @functools.cached_property
    def _misfit(self) -> dict[str, pd.DataFrame]:
        each = [misfit.Misfit(x.sampled(), len(self.seasons)).tables() for x in self.fitted.seasons]
        return {by: _by_season(self, (x[by] for x in each)) for by in each[0]}

    def misfit(self, by: str = "pairs") -> pd.DataFrame:
        """The model beside the data for each tail and pair of fields, and whether they disagree.

        Args:
            by: "pairs", for mean chi over all pairs of sites; "distance", for that in bands of distance;
                or "sites", for how often a field is extreme at a ``share`` of the sites at once.
        """
        if by not in self._misfit:
            raise InputError(f"Misfit is by pairs, distance or sites, not by {by!r}.")
        return self._misfit[by].copy()

    def chi(self, threshold: float | Sequence[float] = 0.9, *, seed: int = 0) -> pd.DataFrame:
        """Empirical and model chi, chi-bar and eta for every pair of series, with 95% bands."""
        for sentence in tail_dependence.left_out(self.fitted.seasons, threshold):
            warn(sentence)
        return _by_season(
            self, (tail_dependence.table(x, threshold, seed) for x in self.fitted.seasons)
        )

    def _points(self, at: Any) -> pd.DataFrame | None:
        return None if at is None else read_points(at, sites.axes_of(self.data))

    def simulate(
        self,
        num_days: int = 1,
        *,
        at: Any = None,
        grid: Any = None,
        dates: Any = None,
        scale: str | None = None,
        seed: int = 0,
        device: Any = None,
        years: int | None = None,
        year: int | None = None,
        warming: float | None = None,
        changes: Any = None,
        projection: Any = None,
        during: tuple[int, int] | None = None,
        estimate_only: bool = False,
        time_axis: bool = False,
        out: PathLike | None = None,
        progress_bar: bool = True,
    ) -> xr.Dataset:
        """Whole years from the fitted model, or independent days, with its uncertainty.

        Args:
            at: new points, as a DataFrame or file of sites or an array (points, 2). By default, the stations.
            grid: the size of a regular grid over the stations: one number, or (columns, rows).
            dates: one simulated day for each of these, in place of ``num_days``.
            scale: "uniform", or "data" for the data's units, which are interpolated to new points.
                By default days are uniform, and years are in the data's units.
            device: a JAX device, or a name such as "gpu".
            years: so many years over (year, day, site), in which days persist as the record's do.
            year, warming, changes, projection: the climate that they have, as for ``risk``.
            during: a first and a last year. The years then run through the climates of that period.
            estimate_only: give all the years the estimate. By default each run of years has a ``draw``
                of the margins, the dependence and the persistence.
            time_axis: give the years over (time, site) on a noleap calendar, labelled by the CF conventions.
            out: a NetCDF file to write years to in that layout, as they are made. The result is read from it.
        """
        scale = scale or ("uniform" if years is None else "data")
        places, seed = (self._points(at), grid, scale), check_seed(seed)
        when = When.of(year, warming, changes, projection, during)
        if years is not None and num_days == 1 and dates is None:
            wanted = synthetic_years.request(
                self.fitted, years, when, *places, not estimate_only, seed
            )
            if out is None:
                return synthetic_years.in_memory(wanted, time_axis, device, progress_bar)
            synthetic_years.write(wanted, out, device, progress_bar)
            return xr.open_dataset(out, engine="h5netcdf", decode_timedelta=False)
        if years is not None:
            raise InputError("Ask for either --years or a number of days; not both.")
        if not when.is_today or during or out is not None or estimate_only or time_axis:
            raise InputError(
                "Another climate, --estimate-only and --out are for whole years. Give --years."
            )
        return simulation.simulate(self.fitted, *places, seed, device, num_days, dates)

    def predict(
        self,
        day: Any,
        *,
        at: Any = None,
        grid: Any = None,
        scale: str = "uniform",
        num_draws: int = 400,
        seed: int = 0,
        device: Any = None,
        progress_bar: bool = True,
    ) -> xr.Dataset:
        """Draws of the fields on a day, given what was observed on it. A value at an atom is censored.

        Args:
            day: a time in the fitted data, or a Dataset of one day or more at the fit's stations.
            at, grid, scale: as for ``simulate``. At the stations, this fills the missing cells.
        """
        with on_all_cores(device, progress_bar) as workers:
            return prediction.conditional(
                self.fitted, day, self._points(at), grid, scale, num_draws, seed, workers
            )

    def fill(
        self,
        data: xr.Dataset | None = None,
        *,
        at: Any = None,
        grid: Any = None,
        level: float = 0.9,
        num_draws: int = 100,
        seed: int = 0,
        device: Any = None,
        progress_bar: bool = True,
    ) -> xr.Dataset:
        """The record with its gaps filled: each field's ``_median``, ``_low`` and ``_high``, in its units.

        Args:
            data: other days at the fit's stations, in place of its own record.
            at, grid: as for ``simulate``.
            level: the intervals' probability. An observed value is its own median and interval.
        """
        with on_all_cores(device, progress_bar) as workers:
            return prediction.filled(
                self.fitted, data, self._points(at), grid, level, num_draws, seed, workers
            )

    @with_options
    def risk(
        self,
        event: Event,
        *,
        given: Event | None = None,
        months: Sequence[int] | None = None,
        baseline: int | None = None,
        duration: int = 1,
        volume: float | None = None,
        bridge: int | str = 0,
        derived: Any = None,
        seed: int = 0,
        **options: Unpack[RunningAhead],
    ) -> "Risk":
        """The probability and return period of an event, or its probability given another.

        Takes its arguments as ``risk`` does. The months default to those that the fit is for.
        """
        # Questions are built on fits, so this import points up the layout.
        from jaxext.answers.risk import risk

        asked: dict[str, Any] = {
            "given": given,
            "months": months,
            "baseline": baseline,
            "duration": duration,
        }
        asked |= {
            "volume": volume,
            "bridge": bridge,
            "derived": derived,
            "seed": seed,
            "progress_bar": False,
        }
        asked.update(options)
        return risk(self, event, **asked)

    def log_likelihood(
        self, data: xr.Dataset | None = None, *, device: Any = None, progress_bar: bool = True
    ) -> xr.DataArray:
        """The log copula density of each day at the estimate, of new data if given. Atoms are censored."""
        with on_all_cores(device, progress_bar) as workers:
            return at_estimate(self.fitted, data, workers)

    def to_arviz(self, *, log_likelihood: int = 0) -> Any:
        """The fit as ArviZ takes it; or ``log_likelihood`` plain draws with each day's value, for LOO."""
        if log_likelihood:
            if not self.fitted.estimator.sampled:
                warn("These draws are no posterior, so LOO and WAIC from them have no meaning.")
            return for_arviz(
                pointwise(self.plain.fitted.seasons[0], self.plain.posterior, log_likelihood)
            )
        return for_arviz(fit_file.to_tree(contents(self)._replace(resampled_margins={})))

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that ``load`` and ArviZ open. A failure leaves an old file intact."""
        write_netcdf(fit_file.to_tree(contents(self)), path)


def _draws(fit: Fit) -> Draws:
    """The draws of a fit with one season, with its chains joined."""
    count = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    values = {k: x.reshape(count, *x.shape[2:]) for k, x in scalars.arrays(fit.posterior).items()}
    departures = {} if fit.departures is None else scalars.arrays(fit.departures)
    values |= {name: x[1:] for name, x in departures.items()}
    own = scalars.arrays(fit.estimate) | {name: x[0] for name, x in departures.items()}
    estimate = fit.study.dependence(own)
    months, window = fit.settings.get("months"), fit.settings.get("window")
    return Draws(estimate, values, fit.data, fit.margins, months, window)


def _by_season(fit: Fit, each: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The tables of a fit's seasons as one, with a first column of seasons where there are several."""
    tables = list(each)
    if len(tables) == 1:
        return tables[0]
    found = pd.concat(tables, ignore_index=tables[0].index.name is None)
    found.insert(0, "season", np.repeat(list(fit.seasons), list(map(len, tables))))
    return found


def estimates(fit: Fit) -> pd.DataFrame:
    """The table of ``Fit.summary``, without its check of the tails."""
    if fit.others:
        return _by_season(fit, map(estimates, fit.seasons.values()))
    estimator, (draws,) = fit.fitted.estimator, fit.fitted.seasons
    if estimator.sampled:
        return scalars.estimates(fit.scalars, fit.free, fit.diagnosis)
    estimate = draws.estimate.scalars(draws.fields)
    return scalars.of_refits(fit.scalars, fit.free, estimate, estimator.without_interval)


def misfits(fit: Fit) -> list[str]:
    """A sentence for each tail and pair of fields that a fit misses."""
    return verdict.misfits(fit.misfit, fit.fitted.estimator, sites.distance_unit(fit.data))


def contents(fit: Fit) -> fit_file.Contents:
    """What a fit's file holds."""
    return fit_file.Contents._make(getattr(fit, name) for name in fit_file.Contents._fields)


def announce(fit: Fit) -> Fit:
    """Warn about a fit that has not converged."""
    if not fit.converged:
        warn(f"The fit has not converged. {' '.join(fit.problems)}", ConvergenceWarning)
    return fit
