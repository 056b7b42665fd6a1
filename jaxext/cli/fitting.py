"""Commands that fit."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any, Literal

import jaxext as jx
from jaxext.cli import loading, output, parsing
from jaxext.cli.analysis import show_summary
from jaxext.cli.options import Data, Json, Model, Reading, Running, Sampling, Saved, Seed
from jaxext.errors import InputError

_SOUND_GRADIENT = 1e-4


def _save(fit: "jx.Fit", out: Path) -> None:
    """Write the fit; if that fails, as on a full disk, try the temporary folder before giving up."""
    try:
        fit.save(out)
    except (OSError, InputError):
        with contextlib.suppress(OSError, InputError):
            spare = Path(tempfile.mkdtemp(prefix="jaxext-")) / out.name
            fit.save(spare)
            output.say(f"{out} could not be written, so the fit is kept in {spare}.", error=True)
        raise
    output.say(f"Wrote {out}.", error=True)


def _finish(fit: "jx.Fit", out: Path | None, json: bool, **more: object) -> int:
    """Save, then summarise. Returns the exit status."""
    if out is not None:
        _save(fit, out)
    show_summary(fit, json, **more)
    return 130 if fit.settings.get("interrupted") else 0 if fit.converged else 3


def fit(
    *data: Data,
    out: Path = Path("fit.nc"),
    method: Literal["posterior", "tails"] = "posterior",
    sampler: Literal["collapsed", "paper"] = "collapsed",
    thinning: int = 1,
    thresholds: str | None = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    sampling: Sampling = Sampling(),
    running: Running = Running(),
    json: Json = False,
) -> int:
    """Fit the model to station records.

    Parameters
    ----------
    out
        The file for the fit. Default: fit.nc.
    method
        The posterior (the default), or a match to chi with a block bootstrap.
    sampler
        Default: collapsed. The paper's Algorithm 1 seldom converges.
    thinning
        Iterations per kept draw. Default: 1.
    thresholds
        The levels at which the tails method matches chi, separated by commas.
    """
    output.check_output(out, [*data, reading.sites])
    settings: dict[str, Any] = (
        model.arguments()
        | sampling.arguments()
        | {"thresholds": parsing.split(thresholds, "--thresholds", float)}
    )
    dataset = reading.read(data)
    with running.arguments() as where:
        result = jx.fit(
            dataset, method=method, sampler=sampler, thinning=thinning, **settings, **where
        )
    return _finish(result, out, json)


def demo(*, out: Path | None = None, sampling: Sampling = Sampling(), json: Json = False) -> int:
    """Simulate the paper's study, fit it, and show the truth beside the estimates.

    Parameters
    ----------
    out
        A folder for the simulated data and the fit.
    """
    from jaxext.methods.simulate import paper_study
    from jaxext.model.examples import PAPER_STUDY

    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        output.check_output(out / "fit.nc")
    loading.use_compilation_cache()
    data = paper_study(sampling.seed)
    if out is not None:
        output.write_dataset(data, out / "scores.csv")
    result = jx.fit(data, margins="uniform", **sampling.arguments())
    return _finish(result, out and out / "fit.nc", json, truth=PAPER_STUDY)


def select(
    *data: Data,
    out: Path | None = None,
    table: Path | None = None,
    grid: list[str] | None = None,
    threshold: float = 0.9,
    reading: Reading = Reading(),
    model: Model = Model(),
    sampling: Sampling = Sampling(),
    running: Running = Running(),
    json: Json = False,
) -> int:
    """Try a grid of fixed values, rank them by chi error, and sample the best.

    Parameters
    ----------
    out
        A file for the best candidate's fit.
    table
        A CSV file for the ranking.
    grid
        NAME=VALUE,VALUE,... Repeatable. Default: the paper's 81 candidates.
    threshold
        The level at which chi is compared. Default: 0.9.
    """
    if out and table and out.resolve() == table.resolve():
        raise InputError(f"--out and --table are both {out}. Give each its own file.")
    for path in filter(None, (out, table)):
        output.check_output(path, [*data, reading.sites])
    settings: dict[str, Any] = (
        model.arguments()
        | sampling.arguments()
        | {"grid": parsing.numbers_by_name(grid, "--grid") if grid else None}
    )
    dataset = reading.read(data)
    with running.arguments() as where:
        found = jx.select(dataset, threshold=threshold, **settings, **where)
    ranking = found.table.reset_index()
    if not json:
        output.table(ranking, "Candidates, by chi error")
        output.say()
    status = _finish(found.best, out, json, candidates=ranking)
    if table is not None:
        output.write_csv(ranking, table)
    return status


def extend(
    fit: Saved,
    /,
    *,
    draws: int | None = None,
    out: Path | None = None,
    running: Running = Running(),
    json: Json = False,
) -> int:
    """Add draws to a saved fit.

    Parameters
    ----------
    draws
        Further draws per chain. Default: until converged.
    out
        The file for the longer fit. Default: the same file.
    """
    output.check_output(out or fit)
    with running.arguments() as where:
        return _finish(jx.extend(jx.load(fit), draws, **where), out or fit, json)


def adjust(
    fit: Saved,
    /,
    *,
    out: Path,
    resamples: int = 100,
    running: Running = Running(),
    json: Json = False,
) -> int:
    """Correct a posterior's intervals for estimated margins and serial dependence.

    Parameters
    ----------
    out
        The file for the adjusted fit.
    resamples
        Block resamples of the days. Default: 100.
    """
    output.check_output(out, [fit])
    with running.arguments() as where:
        return _finish(jx.adjust(jx.load(fit), resamples, **where), out, json)


def check_gradients(
    *data: Data,
    reading: Reading = Reading(),
    model: Model = Model(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Compare autodiff with finite differences on your data. Exits with 1 if they disagree."""
    loading.use_compilation_cache()
    found = jx.check_gradients(reading.read(data), seed=seed, **model.arguments())
    worst = found.iloc[0]
    sound = bool(worst["error"] < _SOUND_GRADIENT)
    if json:
        output.as_json({"sound": sound, "worst_error": float(worst["error"]), "derivatives": found})
    else:
        verdict = (
            "The gradients are sound" if sound else "The gradients disagree with finite differences"
        )
        output.say(
            f"{verdict}: the worst of {len(found)} errors is {worst['error']:.1e}, in "
            f"{worst['variable']}."
        )
        output.table(found.head(10))
    return 0 if sound else 1
