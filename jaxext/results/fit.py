"""The result of a fit."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.analysis import dependence, misfit, prediction
from jaxext.analysis.draws import Draws, months_covered
from jaxext.analysis.log_likelihood import at_estimate, for_arviz, pointwise
from jaxext.analysis.risk import answer
from jaxext.analysis.risk.events import Event
from jaxext.analysis.risk.question import Question
from jaxext.errors import ConvergenceWarning, MisfitWarning, check_seed
from jaxext.files import PathLike
from jaxext.margins.fitted import Margins
from jaxext.messages import warn
from jaxext.model.covariance import Correlation
from jaxext.model.params import Params
from jaxext.readers.points import read_points
from jaxext.results import fit_file, verdict
from jaxext.results.scalars import as_dataset, by_label, estimates, unseen
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.samplers import diagnostics
from jaxext.samplers.run import Run
from jaxext.stations import sites
from jaxext.stations.calendar import show_months


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Draws of the parameters, with the data and margins behind them. ``fit`` and ``load`` make one.

    Attributes:
        posterior: the draws over (chain, draw); bootstrap draws unless ``method`` is "posterior".
            Like ``params``, they are those of the first of the ``seasons``.
        settings: the method, sampler settings and seed.
    """

    study: Study
    posterior: xr.Dataset
    estimate: xr.Dataset
    settings: Settings
    faults: Sequence[str] = ()
    run: Run | None = None
    others: Sequence[fit_file.Season] = ()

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
        posterior = as_dataset(study.prior.split(draws), study.fields, ("chain", "draw"))
        centre = as_dataset(study.prior.split(estimate), study.fields, ())
        return cls(study, posterior, centre, settings, faults, run)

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
        """One of "posterior", "tails" or "pairwise"."""
        return self.settings["method"]

    @functools.cached_property
    def seasons(self) -> dict[str, "Fit"]:
        """A fit for each season, by its months. Only the pairwise method makes more than one."""
        if not self.others:
            return {show_months(self.settings.get("months", range(1, 13))): self}
        fits = [dataclasses.replace(self, others=())] + [
            Fit(
                self.study,
                x.posterior,
                x.estimate,
                self.settings | {"months": x.months, "window": x.window},
                self.faults,
            )
            for x in self.others
        ]
        return {name: fit for each in fits for name, fit in each.seasons.items()}

    def _by_season(self, table: Callable[["Fit"], pd.DataFrame]) -> pd.DataFrame:
        """A table, with a first column of seasons where there are several."""
        if not self.others:
            return table(self)
        tables = [table(fit) for fit in self.seasons.values()]
        found = pd.concat(tables, ignore_index=tables[0].index.name is None)
        found.insert(0, "season", np.repeat(list(self.seasons), list(map(len, tables))))
        return found

    @property
    def params(self) -> Params:
        """The point estimate: the posterior mean, or the optimum of the other methods."""
        values = {str(name): x.to_numpy() for name, x in self.estimate.data_vars.items()}
        return Params(**values, covariance=self.study.model.covariance)

    @functools.cached_property
    def scalars(self) -> pd.Series:
        """The draws (chains, draws) of each scalar, by label."""
        return by_label(self.posterior, self.study.fields)

    @functools.cached_property
    def free(self) -> list[str]:
        """The labels of the parameters that were not fixed."""
        return self.study.prior.labels(self.study.fields)

    @functools.cached_property
    def diagnosis(self) -> diagnostics.Diagnosis:
        return diagnostics.diagnose(np.stack(self.scalars[self.free].tolist(), axis=-1))

    @property
    def problems(self) -> list[str]:
        """Why the fit does not count as converged, in plain words."""
        if self.method != "posterior" or self.settings.get("adjusted"):
            return list(self.faults)
        draws = np.stack(self.scalars[self.free].tolist(), axis=-1)
        return [*self.faults, *diagnostics.explain(self.diagnosis, draws, self.free)]

    @property
    def converged(self) -> bool:
        """Whether every free parameter has a bulk ESS of 400 and an R-hat of at most 1.01."""
        return not self.problems

    @functools.cached_property
    def _draws(self) -> Draws:
        flat = {
            str(k): x.to_numpy().reshape(x.sizes["chain"] * x.sizes["draw"], *x.shape[2:])
            for k, x in self.posterior.data_vars.items()
        }
        made = self.settings["seed"], self.settings.get("months"), self.settings.get("window")
        return Draws(self.params, flat, self.data, self.margins, self.method, *made)

    @property
    def _seasons(self) -> list[Draws]:
        return [fit._draws for fit in self.seasons.values()]

    def _estimates(self) -> pd.DataFrame:
        if self.others:
            return self._by_season(Fit._estimates)
        if self.method == "posterior":
            return estimates(self.scalars, self.free, self.diagnosis)
        table = estimates(self.scalars, self.free, None)
        table.insert(0, "estimate", by_label(self.estimate, self.study.fields).astype(float))
        table.loc[~table["fixed"] & unseen(table.index, self.method), ["2.5%", "97.5%"]] = np.nan
        return table

    def summary(self) -> pd.DataFrame:
        """Each parameter's mean, sd, 95% interval, ESS and R-hat. Warns if the tails are misfitted."""
        for sentence in verdict.misfits(self._misfit, self.method):
            warnings.warn(sentence, MisfitWarning, stacklevel=2)
        return self._estimates()

    def tail_classes(self) -> pd.DataFrame:
        """The share of draws that are asymptotically dependent, for each tail, field and pair."""
        return self._by_season(lambda fit: dependence.tail_probabilities(fit._draws))

    @functools.cached_property
    def _misfit(self) -> pd.DataFrame:
        return self._by_season(lambda fit: misfit.table(fit._draws))

    def misfit(self) -> pd.DataFrame:
        """Mean model and empirical chi for each tail and pair of fields, and whether they disagree."""
        return self._misfit.copy()

    def chi(self, threshold: float | Sequence[float] = 0.9, *, seed: int = 0) -> pd.DataFrame:
        """Empirical and model chi, chi-bar and eta for every pair of series, with 95% bands."""
        for sentence in dependence.left_out(self._seasons, threshold):
            warn(sentence)
        return self._by_season(lambda fit: dependence.table(fit._draws, threshold, seed))

    def _points(self, at: Any) -> pd.DataFrame | None:
        return None if at is None else read_points(at, sites.axes_of(self.data))

    def simulate(
        self,
        num_days: int = 1,
        *,
        at: Any = None,
        grid: Any = None,
        dates: Any = None,
        scale: str = "uniform",
        seed: int = 0,
    ) -> xr.Dataset:
        """Independent days from the fitted model, with its parameter uncertainty.

        Args:
            at: new points, as a DataFrame or file of sites or an array (points, 2). By default, the stations.
            grid: the size of a regular grid over the stations: one number, or (columns, rows).
            dates: one simulated day for each of these, in place of ``num_days``.
            scale: "uniform", or "data" for the data's units, which exist only at the stations.
        """
        return prediction.simulate(
            self._seasons, num_days, self._points(at), grid, dates, scale, seed
        )

    def predict(
        self,
        day: Any,
        *,
        at: Any = None,
        grid: Any = None,
        scale: str = "uniform",
        num_draws: int = 400,
        seed: int = 0,
    ) -> xr.Dataset:
        """Draws of the fields on one day, given what was observed on it.

        Args:
            day: a time in the fitted data, or a Dataset of one day at the fit's stations.
            at, grid, scale: as for ``simulate``. At the stations, this fills the missing cells.
        """
        return prediction.conditional(
            self._seasons, day, self._points(at), grid, scale, num_draws, seed
        )

    def risk(
        self,
        event: Event,
        *,
        given: Event | None = None,
        months: Sequence[int] | None = None,
        year: int | None = None,
        duration: int = 1,
        seed: int = 0,
    ) -> answer.Risk:
        """The probability and return period of an event, or its probability given another.

        Takes its arguments as ``risk`` does. The months default to those that the fit is for.
        """
        question = self.study.ask(event, given, self._months(months), year, duration)
        return self._answer(question, check_seed(seed))

    def _months(self, months: Sequence[int] | None) -> Sequence[int] | None:
        if months is None and "months" in self.settings:
            own = months_covered(self._seasons)
            return own if len(own) < 12 else None
        return months

    def _answer(self, question: Question, seed: int) -> answer.Risk:
        found = answer.assess(self._seasons, self.study.record, question, seed)
        for sentence in found.warnings:
            warnings.warn(sentence, MisfitWarning, stacklevel=3)
        return dataclasses.replace(found, fit=self)

    def log_likelihood(self, data: xr.Dataset | None = None) -> xr.DataArray:
        """The integrated log copula density of each day at the estimate, for new data if given."""
        return at_estimate(self._seasons, data)

    def to_arviz(self, *, log_likelihood: int = 0) -> Any:
        """The fit as ArviZ takes it, thinned to ``log_likelihood`` draws with per-day values for LOO."""
        if log_likelihood:
            if self.method != "posterior" or self.settings.get("adjusted"):
                warn("These draws are no posterior, so LOO and WAIC from them have no meaning.")
            return for_arviz(pointwise(self._draws, self.posterior, log_likelihood))
        return for_arviz(self._tree())

    def _tree(self) -> xr.DataTree:
        return fit_file.to_tree(
            fit_file.Contents._make(getattr(self, x) for x in fit_file.Contents._fields)
        )

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that ``load`` and ArviZ open. A failure leaves an old file intact."""
        fit_file.write(self._tree(), path)

    def __repr__(self) -> str:
        headline = verdict.headline(self.study, self.posterior, self.settings, list(self.seasons))
        return f"<Fit: {headline} {verdict.convergence(self.problems, self.method)}>"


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


def announce(fit: Fit) -> Fit:
    """Warn about a fit that has not converged."""
    if not fit.converged:
        warnings.warn(
            f"The fit has not converged. {' '.join(fit.problems)}", ConvergenceWarning, stacklevel=3
        )
    return fit
