"""The same work on the CPU and on a GPU: `python -m benchmarks.gpu`.

It fits the paper's study and a wide network, checks gradients, answers risks at stations and on a grid, and
simulates days and years, all on simulated data. It prints the times, compilation included, and fails if the
two devices disagree. Without a GPU, a second CPU device stands in for one, and runs the chains as one batch
as a GPU would.
"""

import argparse
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

import jaxext as jx
from benchmarks import common, grids, seasonal_records
from jaxext.fitted.from_params import paper_study
from jaxext.runtime.workers import Workers

# The wide network: days, sites, fields, and the percentage missing.
WIDE = "200,100,2,0"
HEAT = jx.Event(above={"tmax": 36, "tmin": 24}, share=0.5)
# Two devices disagree if any of a task's numbers differ by this many standard errors.
LIMIT = 4.5


class Found(NamedTuple):
    """Some numbers, and the standard error that each may have on its own device."""

    values: np.ndarray
    errors: np.ndarray | float


def posterior_means(fit: jx.Fit) -> Found:
    table = fit.summary()
    return Found(table["mean"].to_numpy(), (table["sd"] / table["ess_bulk"] ** 0.5).to_numpy())


def study(device: Any) -> Found:
    return posterior_means(
        jx.fit(paper_study(0), margins="uniform", num_samples=300, device=device)
    )


def wide(device: Any) -> Found:
    _, scores, positions = common.network(WIDE)
    return posterior_means(
        jx.fit(scores, positions, margins="uniform", num_samples=200, device=device)
    )


def gradients(device: Any) -> Found:
    with jax.default_device(device):
        table = jx.check_gradients(paper_study(0), margins="uniform", num_latents=4)
    if table["error"].max() > 1e-4:
        raise SystemExit(f"The gradients are wrong on {device}:\n{table.head()}")
    values = table.sort_values(["sampler", "variable"])["autodiff"].to_numpy()
    return Found(values, 1e-7 * np.maximum(abs(values), 1))


def risk_and_days(device: Any) -> Found:
    risk = jx.risk(seasonal_records.record(0, "ours", 20), HEAT, months=[7, 8], device=device)
    days = risk.fit.simulate(200_000, scale="data", device=device)["tmax"].mean("site").to_numpy()
    errors = [risk.monte_carlo_error, days.std() / len(days) ** 0.5]
    return Found(np.array([risk.probability, days.mean()]), np.array(errors))


def on_a_grid(device: Any) -> Found:
    risk = jx.risk(
        grids.grid(40), jx.Event(above={"tmax": 33}, share=0.5), months=[6, 7, 8], device=device
    )
    return Found(np.array([risk.probability]), risk.monte_carlo_error)


def years(device: Any) -> Found:
    fit = jx.fit(
        seasonal_records.record(0, "ours", 20), method="pairwise", num_samples=5, device=device
    )
    hottest = fit.simulate(years=10_000, estimate_only=True, device=device)["tmax"].max(
        ["day", "site"]
    )
    return Found(np.array([hottest.mean()]), float(hottest.std()) / 100)


TASKS: dict[str, Callable[[Any], Found]] = {
    "the paper's study": study,
    "a wide network": wide,
    "gradients": gradients,
    "a risk, and 200,000 days": risk_and_days,
    "a risk on 1,600 cells": on_a_grid,
    "10,000 years": years,
}


@contextlib.contextmanager
def second_device() -> Iterator[Any]:
    """A GPU, or else the CPU device that stands in for one."""
    if jax.default_backend() != "cpu":
        yield jax.devices()[0]
        return
    print("No GPU was found, so none is used. A second CPU device stands in.\n")
    stand_in = jax.devices("cpu")[1]
    with mock.patch.object(Workers, "vectorise", property(lambda x: x.device == [stand_in])):
        yield stand_in


def timed(task: Callable[[Any], Found], device: Any) -> tuple[Found, float]:
    began = time.perf_counter()
    return task(device), time.perf_counter() - began


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    jax.config.update("jax_num_cpu_devices", 2)
    common.begin()
    rows = []
    with second_device() as other:
        for name, task in TASKS.items():
            (first, on_cpu), (second, on_other) = (
                timed(task, x) for x in (jax.devices("cpu")[0], other)
            )
            apart = np.max(
                abs(first.values - second.values) / np.hypot(first.errors, second.errors)
            )
            times = {"CPU, s": on_cpu, f"{other.device_kind} {other.id}, s": on_other}
            rows.append({"work": name, **times, "standard errors apart": apart})
            print(f"{name}: {on_cpu:.0f} s and {on_other:.0f} s", flush=True)
    common.show(rows, 2)
    if wrong := [row["work"] for row in rows if not row["standard errors apart"] < LIMIT]:
        raise SystemExit(f"The devices disagree on: {'; '.join(wrong)}.")


if __name__ == "__main__":
    main()
