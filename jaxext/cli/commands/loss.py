"""``jaxext loss``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import FitFile, PageFile, Writes
from jaxext.cli.options import Json, Model, Outlook, Reading, Resamples, Running, Seed

_MAPS = "scenarios.png"


def _listed(part: Any) -> dict[str, Any]:
    unlisted = "fit", "portfolio", "curve", "events", "annual", "hazard", "footprints"
    return {k: x for k, x in vars(part).items() if k not in unlisted}


def _content(loss: Any) -> dict[str, Any]:
    from jaxext.pages.printed.loss import scenarios

    return _listed(loss) | {
        "groups": {name: _listed(x) for name, x in loss.groups.items()},
        "layer": loss.layer and _listed(loss.layer),
        "scenarios": scenarios(loss) if loss.scenario else None,
        "simulated_years": loss.simulated_years,
    }


def _table_files() -> list[str]:
    from jaxext.answers.losses import open_results

    return [*(f"{name}.csv" for name in (*open_results.NAMES, *open_results.OPTIONAL)), _MAPS]


def _draw(found: Any, path: Path) -> None:
    events = found.scenarios(found.scenario)
    output.write_figure(
        [partial(jx.plot.scenario, events, x) for x in events["event"].to_numpy()], path, 3
    )


def _tables(found: Any, folder: Path | None) -> list[tuple[Path, Callable[[Path], None]]]:
    from jaxext.answers.losses import open_results

    if folder is None:
        return []
    each = open_results.tables(found).items()
    files = [(folder / f"{name}.csv", partial(output.write_csv, table)) for name, table in each]
    return [*files, *[(folder / _MAPS, partial(_draw, found))] * bool(found.scenario)]


def loss(
    *data: Source,
    exposure: Path,
    damage: list[str],
    periods: str = "2,10,50,100,200",
    window: int = 1,
    sum_days: bool = False,
    layer: str | None = None,
    scenario: float | None = None,
    outlook: Outlook = Outlook(),
    years: int | None = None,
    out: Annotated[Path | None, Writes(inside=_table_files)] = None,
    hazard: Annotated[Path | None, Writes((".nc",))] = None,
    report: PageFile = None,
    save_fit: FitFile = None,
    resamples: Resamples = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Give the mean annual loss, and the losses of one year in so many.

    As for `risk`, --months names the months that count.

    Parameters
    ----------
    exposure
        A table with a value, and a site or coordinates. Places need no station; give their elevation.
        FILE:COLUMN names another column of values. It may have a deductible, a limit and a group, or be
        CLIMADA's, or a location file of Open Exposure Data.
    damage
        FIELD=FILE, a curve with the columns intensity and damage, a share of the value. Repeatable.
        FIELD=FILE:INTENSITY,DAMAGE names other columns. CLIMADA's impact functions will do too.
    periods
        In years, separated by commas. Default: 2,10,50,100,200.
    window
        The time steps in an event, as in an hours clause. Default: 1.
    sum_days
        Add up a place's damage over an event's days. Otherwise its worst day counts.
    layer
        ATTACHMENT,WIDTH of a layer of reinsurance: 10e6,20e6 is 20 million of each event, above the first 10.
    scenario
        A period, such as 200. Events near its loss are listed, and --report and --out draw their maps.
    years
        How many to simulate. Default: 10,000, or 2,000 for many places.
    out
        A folder for tables of the events, the years, the exceedance curves and the places.
    hazard
        A NetCDF file for the weather of the simulated events, which CLIMADA opens.
    report
        An HTML file for a page on these losses, which a reader needs no statistics for.
    save_fit
        A file for the fit, which can be asked again.
    """
    curves = {field: Path(x) for field, x in parsing.assignments(damage, "--damage").items()}
    fields = jx.Event(above=dict.fromkeys(curves, 0)), None
    with asking.source(data, fields, reading, model, running, resamples) as source:
        found = jx.loss(
            **source,
            exposure=exposure,
            damage=curves,
            periods=parsing.split(periods, "--periods", float) or (),
            window=window,
            sum_days=sum_days,
            layer=parsing.split(layer, "--layer", float),
            scenario=scenario,
            **outlook.stated(),
            years=years,
            hazard=hazard is not None,
            seed=seed,
        )
        saved = asking.is_saved(data)
        output.deliver(
            lambda: output.answer(
                found,
                [*found.warnings, *asking.doubts(found.fit, saved)],
                _content(found) if json else None,
            ),
            *_tables(found, out),
            (save_fit, partial(fit_files.save, found.fit)),
            (hazard, partial(output.write_dataset, found.hazard)),
            (report, partial(output.write_page, found, asking.placement(source))),
        )
    return 0 if saved else fit_files.status(found.fit)
