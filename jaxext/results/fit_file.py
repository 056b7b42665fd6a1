"""The fit file: NetCDF groups and JSON attributes, with no pickle."""

import importlib.metadata
import inspect
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import jax
import numpy as np
import numpyro.distributions as dist
import xarray as xr

from jaxext.diagnostics.log_likelihood import filled
from jaxext.errors import InputError
from jaxext.files import PathLike
from jaxext.fitted import estimators
from jaxext.margins.fitted import Margins
from jaxext.margins.recipe import Coefficients
from jaxext.model.covariance import Correlation
from jaxext.results import scalars
from jaxext.results.fit_upgrades import FORMAT_VERSION, Groups, plain_draws, unlabelled, upgrade
from jaxext.results.settings import Settings
from jaxext.results.study import ModelChoice, Study
from jaxext.samplers.run import Run
from jaxext.stations.time_step import time_step

# Nanoseconds end in the year 2262.
_IN_SECONDS = xr.coders.CFDatetimeCoder(time_unit="s")


class Season(NamedTuple):
    """A further season of a fit whose dependence changes through the year."""

    posterior: xr.Dataset
    estimate: xr.Dataset
    months: list[int]
    window: list[int]
    departures: xr.Dataset | None = None


class Contents(NamedTuple):
    """The parts of a fit, in the order that ``Fit`` takes them."""

    study: Study
    posterior: xr.Dataset
    estimate: xr.Dataset
    settings: Settings
    faults: Sequence[str]
    run: Run | None
    others: Sequence[Season]
    resampled_margins: dict[int, Coefficients]
    departures: xr.Dataset | None
    plain_posterior: xr.Dataset | None


def describe(prior: dist.Distribution) -> dict[str, Any] | None:
    """A NumPyro distribution as its class name and arguments, if those rebuild it."""
    name = type(prior).__name__
    if getattr(dist, name, None) is not type(prior):
        return None
    try:
        names = inspect.signature(type(prior)).parameters.keys() - {
            "validate_args",
            "sample_method",
        }
        return {
            "name": name,
            **{key: np.asarray(getattr(prior, key), float).tolist() for key in sorted(names)},
        }
    except (AttributeError, TypeError, ValueError):
        return None


def _rebuild(description: Mapping[str, Any]) -> dist.Distribution:
    kind = getattr(dist, description["name"], None)
    if not (isinstance(kind, type) and issubclass(kind, dist.Distribution)):
        raise ValueError(f"{description['name']} is not a NumPyro distribution")
    arguments = {
        k: int(v) if k == "dimension" else np.asarray(v)
        for k, v in description.items()
        if k != "name"
    }
    with jax.enable_x64(True):
        return kind(**arguments)


def to_tree(contents: Contents) -> xr.DataTree:
    """The parts of a fit as groups."""
    study, posterior, estimate, settings, faults, run, others, resampled_margins, _, plain = (
        contents
    )
    covariance = study.model.covariance
    opaque = dict.fromkeys(settings.get("opaque_priors", ()))
    model = study.model._asdict() | {
        "priors": opaque | {key: describe(prior) for key, prior in study.model.priors.items()},
        "covariance": covariance if isinstance(covariance, str) else None,
    }
    attrs = {
        "format": "jaxext fit",
        "format_version": FORMAT_VERSION,
        "jaxext_version": importlib.metadata.version("jaxext"),
        "seed": str(settings["seed"]),
        "settings": json.dumps({k: v for k, v in settings.items() if k != "opaque_priors"}),
        "model": json.dumps(model),
        "faults": json.dumps(list(faults)),
    }
    kind = estimators.of(settings, study.model.dependence).draws
    # Fields go along an axis, since their names need not be valid names of NetCDF variables.
    units = [str(x.attrs.get("units", "")) for x in study.data.data_vars.values()]
    values = study.data.to_dataarray("field").drop_attrs().assign_coords(units=("field", units))
    library = {"inference_library": "jaxext", "inference_library_version": attrs["jaxext_version"]}
    groups = {
        "/": xr.Dataset(attrs=attrs),
        "posterior": filled(posterior).assign_attrs(library, draws=kind),
        "estimate": estimate,
        "observed_data": values.to_dataset(name="value"),
        "margins": study.margins.dataset,
    }
    if plain is not None:
        groups["plain_posterior"] = filled(plain).assign_attrs(library, draws=kind)
    for i, season in enumerate(others, 2):
        months = {"months": json.dumps([season.months, season.window])}
        groups[f"posterior_{i}"] = filled(season.posterior).assign_attrs(months, draws=kind)
        groups[f"estimate_{i}"] = season.estimate
    for i, departures in enumerate([contents.departures, *(x.departures for x in others)], 1):
        if departures is not None:
            groups[f"departures_{i}"] = departures
    if run is not None:
        statistics = {
            "acceptance_rate": (("chain", "draw"), run.trace.acceptance),
            "latent_acceptance": (("chain", "draw"), run.trace.latent_acceptance),
        }
        groups["sample_stats"] = xr.Dataset(
            statistics, posterior[["chain", "draw"]].coords, library
        )
        groups["sampler_state"] = unlabelled(run.to_arrays())
    if resampled_margins:
        each = list(resampled_margins.values())
        stacked = {name: np.stack([x[name] for x in each]) for name in each[0]}
        groups["resampled_margins"] = unlabelled(
            stacked | {"number": np.array([*resampled_margins])}
        )
    return xr.DataTree.from_dict(groups)


def is_fit(path: Path) -> bool:
    """Whether a file says that it is a fit, and not station data."""
    try:
        with h5netcdf.File(path, "r") as file:
            return bool(file.attrs.get("format") == "jaxext fit")
    except (OSError, ValueError, KeyError):
        return False


def _model(
    stored: ModelChoice, covariance: Correlation | None, priors: Mapping[str, Any]
) -> ModelChoice:
    """The stored model, with the code that a file cannot hold put back."""
    if (chosen := stored.covariance or covariance) is None:
        raise InputError(
            "This fit used a covariance function of your own: load(path, covariance=...)."
        )
    rebuilt = {
        k: _rebuild(v) if v else priors[k] for k, v in stored.priors.items() if v or k in priors
    }
    return stored._replace(covariance=chosen, priors=rebuilt)


def _in_seconds(group: xr.Dataset) -> xr.Dataset:
    dated = "time" in group and group["time"].dtype.kind == "M"
    return group.assign_coords(time=group["time"].astype("M8[s]")) if dated else group


def _draws(groups: Groups, name: str) -> xr.Dataset:
    """A group of draws, with the empty variables that were left out for ArviZ's sake."""
    draws, estimate = groups[name].copy(), groups["estimate"]
    draws.attrs = {}
    empty = {k: x for k, x in estimate.items() if not x.size and k not in draws}
    if not empty:
        return draws
    like = draws["delta_upper"]
    draws = draws.assign({k: (like * x).transpose(*like.dims, ...) for k, x in empty.items()})
    return draws[[*estimate, *(k for k in draws if k not in estimate)]]


def _season(groups: Groups, number: int) -> Season:
    months, window = json.loads(groups[f"posterior_{number}"].attrs["months"])
    parameters = _draws(groups, f"posterior_{number}"), groups[f"estimate_{number}"]
    return Season(*parameters, months, window, groups.get(f"departures_{number}"))


def _resampled_margins(groups: Groups) -> dict[int, Coefficients]:
    """A posterior has none until its first question fits them."""
    if "resampled_margins" not in groups:
        return {}
    stacked = scalars.arrays(groups["resampled_margins"])
    numbers = stacked.pop("number").tolist()
    return {number: {k: x[i] for k, x in stacked.items()} for i, number in enumerate(numbers)}


def _from_groups(
    groups: Groups, covariance: Correlation | None, priors: Mapping[str, Any]
) -> Contents:
    settings: Settings = json.loads(groups[""].attrs["settings"])
    stored = ModelChoice(**json.loads(groups[""].attrs["model"]))
    model = _model(stored, covariance, priors)
    if opaque := [key for key in stored.priors if key not in model.priors]:
        settings["opaque_priors"] = opaque
    values = groups["observed_data"]["value"]
    data = values.drop_vars("units").to_dataset("field")
    for field, units in zip(data.data_vars, values["units"].to_numpy(), strict=True):
        data[field].attrs = {"units": str(units)} if units else {}
    data.attrs = {"time_step": time_step(data["time"].to_numpy()).name}
    others = [
        _season(groups, i)
        for i in range(2, 2 + sum(name.startswith("posterior_") for name in groups))
    ]
    run = None
    if "sampler_state" in groups:
        run = Run.from_arrays(scalars.arrays(groups["sampler_state"]))
    study = Study(data, Margins(groups["margins"]), model)
    plain = _draws(groups, "plain_posterior") if "plain_posterior" in groups else None
    return Contents(
        study,
        _draws(groups, "posterior"),
        groups["estimate"],
        settings,
        json.loads(groups[""].attrs["faults"]),
        run,
        others,
        _resampled_margins(groups),
        groups.get("departures_1"),
        plain_draws(study, settings, run) if plain is None else plain,
    )


def read(
    path: PathLike, covariance: Correlation | None, priors: Mapping[str, Any] | None
) -> Contents:
    """What a file holds."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(
            path, engine="h5netcdf", phony_dims="sort", decode_times=_IN_SECONDS
        ) as opened:
            if opened.attrs.get("format") != "jaxext fit":
                raise InputError(
                    f"{path} is not a fit saved by jaxext. Make one with `jaxext fit`."
                )
            if opened.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {opened.attrs['format_version']}, and this jaxext "
                    f"reads up to {FORMAT_VERSION}. Upgrade jaxext."
                )
            groups = {x.path[1:]: _in_seconds(x.to_dataset()) for x in opened.load().subtree}
            return _from_groups(upgrade(groups), covariance, priors or {})
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a whole fit file ({error}).") from error
