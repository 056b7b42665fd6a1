"""The fit file: NetCDF groups and JSON attributes, with no pickle."""

import importlib.metadata
import inspect
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
import xarray as xr

from jaxext.errors import InputError
from jaxext.files import PathLike, write_atomically
from jaxext.margins.fitted import Margins
from jaxext.model.covariance import Correlation
from jaxext.samplers.run import Run
from jaxext.study import Study

FORMAT_VERSION = 1
_STATISTICS = ("acceptance", "latent_acceptance")


def _describe(prior: dist.Distribution) -> dict[str, Any] | None:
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


def to_tree(
    study: Study,
    posterior: xr.Dataset,
    estimate: xr.Dataset,
    settings: Mapping[str, Any],
    faults: Sequence[str],
    run: Run | None,
) -> xr.DataTree:
    """The parts of a fit as groups."""
    covariance = study.model["covariance"]
    opaque = dict.fromkeys(settings.get("opaque_priors", ()))
    model = {
        **study.model,
        "priors": opaque | {key: _describe(prior) for key, prior in study.model["priors"].items()},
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
    kind = "bootstrap" if settings["method"] == "tails" else "posterior"
    # Fields go along an axis, since their names need not be valid names of NetCDF variables.
    units = [str(x.attrs.get("units", "")) for x in study.data.data_vars.values()]
    values = study.data.to_dataarray("field").drop_attrs().assign_coords(units=("field", units))
    groups = {
        "/": xr.Dataset(attrs=attrs),
        "posterior": posterior.assign_attrs(draws=kind),
        "estimate": estimate,
        "observed_data": values.to_dataset(name="value"),
        "margins": study.margins.dataset,
    }
    if run is not None:
        statistics = {name: (("chain", "draw"), getattr(run.trace, name)) for name in _STATISTICS}
        groups["sample_stats"] = xr.Dataset(statistics, posterior[["chain", "draw"]].coords)
        state = {k: ([f"{k}_{i}" for i in range(x.ndim)], x) for k, x in run.to_arrays().items()}
        groups["sampler_state"] = xr.Dataset(state)
    return xr.DataTree.from_dict(groups)


def write(tree: xr.DataTree, path: PathLike) -> None:
    """Write the groups. They are encoded in memory, since HDF5 does not survive a failed write."""
    write_atomically(path, tree.to_netcdf(engine="h5netcdf"))


def _parts(
    tree: xr.DataTree, covariance: Correlation | None, priors: Mapping[str, Any]
) -> tuple[Any, ...]:
    settings, model, faults = (
        json.loads(tree.attrs[name]) for name in ("settings", "model", "faults")
    )
    if model["covariance"] is None:
        if covariance is None:
            raise InputError(
                "This fit used a covariance function of your own: load(path, covariance=...)."
            )
        model["covariance"] = covariance
    stored = model["priors"]
    model["priors"] = {
        k: _rebuild(v) if v else priors[k] for k, v in stored.items() if v or k in priors
    }
    if opaque := [key for key in stored if key not in model["priors"]]:
        settings["opaque_priors"] = opaque
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    for name, group in groups.items():
        times = (
            {"time": group["time"].astype("M8[s]")}
            if "time" in group and group["time"].dtype.kind == "M"
            else {}
        )
        groups[name] = group.assign_coords(times)
    values = groups["observed_data"]["value"]
    data = values.drop_vars("units").to_dataset("field")
    for field, units in zip(data.data_vars, values["units"].to_numpy(), strict=True):
        data[field].attrs = {"units": str(units)} if units else {}
    state = groups.get("sampler_state")
    run = (
        None if state is None else Run.from_arrays({str(k): x.to_numpy() for k, x in state.items()})
    )
    study = Study(data, Margins(groups["margins"]), model)
    return study, groups["posterior"].drop_attrs(), groups["estimate"], settings, faults, run


def read(
    path: PathLike, covariance: Correlation | None, priors: Mapping[str, Any] | None
) -> tuple[Any, ...]:
    """The arguments of :func:`to_tree`, from a file."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as opened:
            if opened.attrs.get("format") != "jaxext fit":
                raise InputError(
                    f"{path} is not a fit saved by jaxext. Make one with `jaxext fit`."
                )
            if opened.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {opened.attrs['format_version']}, and this jaxext "
                    f"reads up to {FORMAT_VERSION}. Upgrade jaxext."
                )
            return _parts(opened.load(), covariance, priors or {})
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not a whole fit file ({error}).") from error
