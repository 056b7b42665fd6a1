"""Results as Datasets that can be saved as they are. An interval's ends are ``_low`` and ``_high``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.answers.attribution import Attribution
from jaxext.answers.backtest_table import Backtest
from jaxext.answers.losses.loss import Loss
from jaxext.answers.losses.parts import Part
from jaxext.answers.losses.tables import KINDS
from jaxext.answers.return_levels import ReturnLevels
from jaxext.answers.risk import Risk
from jaxext.results import verdict
from jaxext.results.fit import Fit, estimates
from jaxext.stations import areas, sites

_AXES = {
    "period": {"units": "years", "long_name": "return period"},
    "lon": {"units": "degrees_east", "standard_name": "longitude"},
    "lat": {"units": "degrees_north", "standard_name": "latitude"},
    "elevation": {"units": "m"},
}


def _figure(
    name: str, value: Any, ends: Sequence[Any] | None, units: str, dims: Any = ()
) -> dict[str, xr.Variable]:
    """One figure, with the ends of any 95% interval."""
    values = {name: value} | (
        {} if ends is None else {f"{name}_low": ends[0], f"{name}_high": ends[1]}
    )
    return {
        k: xr.Variable(dims, np.asarray(x, float), {"units": units} if units else {})
        for k, x in values.items()
    }


def _rows(table: pd.DataFrame, dim: str, prefix: str = "") -> dict[str, xr.Variable]:
    """Each column of a table, along one axis."""
    columns = {
        k: x.to_numpy() if x.dtype.kind in "biuf" else np.array(x, str) for k, x in table.items()
    }
    return {f"{prefix}{k}": xr.Variable(dim, x) for k, x in columns.items() if len(x)}


def _labelled(dataset: xr.Dataset, answer: Any) -> xr.Dataset:
    for name in _AXES.keys() & dataset.coords.keys():
        dataset[name].attrs = _AXES[name]
    words = {name: str(getattr(answer, name)) for name in ("description", "climate", "model")}
    said = {name: "\n".join(getattr(answer, name)) for name in ("notes", "warnings")}
    return dataset.assign_attrs({k: x for k, x in (words | said).items() if x}, interval=0.95)


def of_fit(fit: Fit) -> xr.Dataset:
    """Each parameter's ``estimate`` with its interval, by season where there are several."""
    table = estimates(fit).rename(columns={"2.5%": "estimate_low", "97.5%": "estimate_high"})
    table = table.assign(estimate=table.get("estimate", table["mean"])).drop(columns="mean")
    if "season" in table:
        table = table.set_index("season", append=True)
    dataset = table.to_xarray()
    if "season" in dataset.dims:
        dataset = dataset.sel(season=list(fit.seasons)).assign(
            fixed=dataset["fixed"].fillna(False).astype(bool)
        )
    dataset = dataset.assign_coords({name: np.array(dataset[name], str) for name in dataset.dims})
    units = [
        sites.distance_unit(fit.data) if x.startswith("lengthscale") else "1"
        for x in dataset["parameter"].values
    ]
    headline = verdict.headline(fit.study, fit.posterior, fit.settings, list(fit.seasons))
    return dataset.assign_coords(units=("parameter", units)).assign_attrs(
        description=headline, interval=0.95
    )


def of_risk(risk: Risk) -> xr.Dataset:
    """Its figures, the chance ``at_least`` so many ``sites`` pass, and its checks."""
    with np.errstate(divide="ignore"):
        steps_a_year = risk.days_per_year / risk.step_days
        rates = (
            np.array(risk.spells_interval)
            if risk.is_of_spells
            else np.multiply(risk.interval, steps_a_year)
        )
        periods = 1 / rates[::-1]
    variables = (
        _figure("probability", risk.probability, risk.interval, "1")
        | _figure("return_period", risk.return_period_years, periods, "years")
        | _figure("observed", risk.observed_in_climate, risk.observed_in_climate_interval, "1")
        | _figure("spells_per_year", risk.spells_per_year, risk.spells_interval, "year-1")
        | _figure(
            "spell_length", risk.spell_length, risk.spell_length_interval, risk.question.step.noun
        )
        | _figure("chance_during", risk.chance_during, risk.chance_during_interval, "1")
        | _figure("at_least", risk.shares["at_least"], None, "1", "sites")
    )
    known = {name: x for name, x in variables.items() if x.notnull().any()}
    dataset = xr.Dataset(
        known | _rows(risk.checks, "check", "check_"), {"sites": risk.shares["sites"].to_numpy()}
    )
    return _labelled(dataset, risk)


def _on_its_grid(dataset: xr.Dataset, places: pd.DataFrame) -> xr.Dataset:
    """Over the rows and columns that the places lie in, if they do."""
    if len(places) < 4 or areas.of_cells(places) is None:
        return dataset
    east, north = sites.axes_of(places)
    lines = {name: places[name].to_numpy().round(6) for name in (north, east)}
    counts = [len(np.unique(x)) for x in lines.values()]
    if min(counts) < 2 or pd.DataFrame(lines).duplicated().any():
        return dataset
    cells = dataset.drop_vars([x for x in ("site", "elevation") if x in dataset.coords])
    return (
        cells.assign_coords({k: ("site", x) for k, x in lines.items()})
        .set_index(site=list(lines))
        .unstack("site")
        .sortby(list(lines))
    )


def of_levels(levels: ReturnLevels) -> xr.Dataset:
    """The ``level`` over (period,), (site, period) or (period, lat, lon), with the record's counts.

    Two fields have ``level_1`` and ``level_2``, at the points of their curves.
    """
    table = levels.table.rename(
        columns={"years": "period", "low": "level_low", "high": "level_high"}
    )
    table = table.rename(
        columns={"chance_low": "chance_during_low", "chance_high": "chance_during_high"}
    )
    if len(levels.counts):
        table = table.merge(
            levels.counts.rename(columns={"years": "period"}).astype({"disagrees": float}), "left"
        )
    if len(levels.thresholds) > 1:
        dataset = xr.Dataset(coords={"period": ("point", table.pop("period"))}).assign(
            _rows(table, "point")
        )
    elif "site" in table:
        places = table.loc[:, :"period"].drop(columns="period").drop_duplicates("site")
        shape = len(places), -1
        figures = {
            k: (("site", "period"), x.to_numpy(float).reshape(shape))
            for k, x in table.loc[:, "level":].items()
        }
        dataset = xr.Dataset(figures, {"period": table["period"].unique(), **_rows(places, "site")})
        dataset = _on_its_grid(dataset, places) if {"lon", "x"} & set(places) else dataset
    else:
        dataset = table.set_index("period").to_xarray()
    for name, variable in dataset.data_vars.items():
        number = int(name == "level_2")
        is_level = str(name).startswith("level")
        attrs = (
            {"units": levels.units[number], "long_name": levels.thresholds[number]}
            if is_level
            else {"units": "1"}
        )
        variable.attrs = {k: x for k, x in attrs.items() if x}
    checks = {} if "site" in table else _rows(levels.checks, "check", "check_")
    return _labelled(dataset.assign(checks), levels)


def _of_part(part: Loss | Part, currency: str) -> xr.Dataset:
    table, variables = (
        part.table,
        _figure("annual_mean", part.annual_mean, part.annual_mean_interval, currency),
    )
    for name, units in {
        **dict.fromkeys(KINDS, currency),
        **{f"{x}_chance_during": "1" for x in KINDS},
    }.items():
        if name in table:
            variables |= _figure(
                name,
                table[name],
                list(zip(*table[f"{name}_interval"], strict=True)),
                units,
                "period",
            )
    for name in (f"{x}_mean_beyond" for x in KINDS):
        variables |= _figure(name, table[name], None, currency, "period")
    return xr.Dataset(variables, {"period": table["years"].to_numpy()})


def _prefixed(dataset: xr.Dataset, prefix: str) -> Mapping[str, xr.DataArray]:
    return {f"{prefix}_{name}": x for name, x in dataset.data_vars.items()}


def of_loss(loss: Loss) -> xr.Dataset:
    """The losses by ``period``; those of each ``group``, of any layer and of each ``place``."""
    currency = loss.portfolio.currency
    dataset = _of_part(loss, currency).assign(
        _figure("gross_annual_mean", loss.gross_annual_mean, None, currency)
    )
    if loss.groups:
        groups = xr.concat([_of_part(x, currency) for x in loss.groups.values()], "group")
        dataset = dataset.assign(_prefixed(groups.assign_coords(group=list(loss.groups)), "group"))
    if loss.layer:
        dataset = dataset.assign(_prefixed(_of_part(loss.layer, currency), "layer"))
    if len(loss.places):
        where = _rows(loss.places.filter(["site", "lon", "lat", "x", "y"]), "place")
        dataset = dataset.assign(
            _figure("place_annual_mean", loss.places["annual_mean"], None, currency, "place")
        ).assign_coords(where)
    return _labelled(dataset.assign(_rows(loss.checks, "check", "check_")), loss)


def of_attribution(result: Attribution) -> xr.Dataset:
    """The ratio and the change in intensity; and the ``return_period`` in each ``climate``."""
    periods = result.spell_return_period_years, result.baseline_spell_return_period_years
    ends = list(
        zip(result.return_period_interval, result.baseline_return_period_interval, strict=True)
    )
    variables = (
        _figure("probability_ratio", result.probability_ratio, result.ratio_interval, "1")
        | _figure(
            "intensity_change", result.intensity_change, result.intensity_interval, result.units
        )
        | _figure(
            "intensity_percent", result.intensity_percent, result.intensity_percent_interval, "%"
        )
        | _figure("return_period", periods, ends, "years", "climate")
        | _rows(result.checks, "check", "check_")
    )
    return _labelled(xr.Dataset(variables, {"climate": [result.climate, result.baseline]}), result)


def of_backtest(backtest: Backtest) -> xr.Dataset:
    """The table's columns along ``row``."""
    table = pd.DataFrame(backtest).rename(
        columns={"low": "sound_low", "high": "sound_high"}
        if not len(backtest.errors)
        else {"low": "predicted_low", "high": "predicted_high"}
    )
    dataset = xr.Dataset(
        _rows(table, "row"),
        attrs={"verdict": backtest.verdict, "held_out": backtest.attrs["held_out"]},
    )
    for name in (
        () if len(backtest.errors) else ("predicted", "observed", "sound_low", "sound_high")
    ):
        dataset[name].attrs["units"] = "1"
    return dataset
