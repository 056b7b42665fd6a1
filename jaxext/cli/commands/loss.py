"""``jaxext loss``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import FitFile, PageFile, Writes
from jaxext.cli.options import Json, Model, Outlook, Reading, Running, Seed

# The places with the largest shares are printed.
_SHOWN = 5
_MAPS = "scenarios.png"


def _levels(table: Any, kind: str) -> Any:
    from jaxext.messages import amount

    columns = {
        "years": table["years"],
        "loss": table[kind].map(amount),
        "95% interval": [" to ".join(map(amount, ends)) for ends in table[f"{kind}_interval"]],
        "mean beyond": table[f"{kind}_mean_beyond"].map(amount),
        "record": table[f"observed_{kind}_in_climate"].map(amount, na_action="ignore"),
    }
    if (name := f"{kind}_chance_during") in table:
        each = zip(table[name], table[f"{name}_interval"], strict=True)
        columns["chance during"] = [f"{x:.2g} ({low:.2g} to {high:.2g})" for x, (low, high) in each]
    return table[[]].assign(**columns)


def _listed(part: Any) -> dict[str, Any]:
    unlisted = "fit", "portfolio", "curve", "events", "annual", "hazard", "footprints"
    return {k: x for k, x in vars(part).items() if k not in unlisted}


def _scenarios(found: Any) -> Any:
    return (
        found.scenarios(found.scenario)[["loss", "month", "length", "date"]]
        .to_dataframe()
        .reset_index()
    )


def _show_parts(found: Any) -> None:
    from jaxext.messages import amount, show_time

    if found.groups:
        years = found.table["years"].max()
        rows = [
            {"group": name, "loss a year": amount(x.annual_mean)}
            | {
                f"{years:g}-year {kind}": amount(x.table[kind].iloc[-1])
                for kind in ("occurrence", "aggregate")
            }
            for name, x in found.groups.items()
        ]
        output.table(rows, "Each group by itself")
    if found.layer:
        attachment, width, mean, low, high = map(
            amount, (*found.layer_terms, found.layer.annual_mean, *found.layer.annual_mean_interval)
        )
        title = f"The layer of {width} above {attachment} pays {mean} a year ({low} to {high}), and in all"
        output.table(_levels(found.layer.table, "aggregate"), title)
    if found.scenario:
        table = _scenarios(found)
        table = table.assign(
            loss=table["loss"].map(amount), date=table["date"].map(show_time, "ignore")
        )
        output.table(
            table, f"Events near the {found.scenario:g}-year loss; --report draws their maps"
        )


def _show(found: Any, warnings: list[str], json: bool) -> None:
    from jaxext.messages import amount, percent

    if json:
        more = {
            "groups": {name: _listed(x) for name, x in found.groups.items()},
            "layer": found.layer and _listed(found.layer),
            "scenarios": _scenarios(found) if found.scenario else None,
            "simulated_years": found.simulated_years,
            "converged": found.fit.converged,
        }
        output.as_json(_listed(found) | more | {"warnings": warnings})
    else:
        low, high = map(amount, found.annual_mean_interval)
        moved = ", moved to this climate," if found.portfolio.locations.climate else ""
        output.say(
            f"Losses {found.description}.\n\nMean annual loss: "
            f"{amount(found.annual_mean)} (95% interval {low} to {high}; in the record{moved} "
            f"{amount(found.observed_annual_mean_in_climate).replace('nan', 'unknown')})"
        )
        if found.portfolio.has_terms:
            gross = amount(found.gross_annual_mean)
            output.say(f"All losses are net of deductibles and limits. The gross mean is {gross}.")
        output.table(
            _levels(found.table, "occurrence"), "Occurrence loss: the year's largest event"
        )
        output.table(_levels(found.table, "aggregate"), "Aggregate loss: the year's sum")
        _show_parts(found)
        if len(found.places) > 1:
            largest = found.places.nlargest(_SHOWN, "annual_mean")
            columns = {
                "value": largest["value"].map(amount),
                "loss a year": largest["annual_mean"].map(amount),
                "share": largest["share"].map(percent, na_action="ignore"),
                f"beyond {found.table['years'].max():g} years": largest["share_beyond"].map(
                    percent, "ignore"
                ),
            }
            output.table(largest[["site"]].assign(**columns), "The largest shares")
        output.footing(found)
    for sentence in warnings:
        output.warn(sentence)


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
    resamples: int | None = None,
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
    resamples
        The refits behind the intervals. Default: 40.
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
            **outlook.arguments(),
            years=years,
            hazard=hazard is not None,
            seed=seed,
        )
        saved = asking.is_saved(data)
        output.deliver(
            lambda: _show(found, [*found.warnings, *asking.doubts(found.fit, saved)], json),
            *_tables(found, out),
            (save_fit, partial(fit_files.save, found.fit)),
            (hazard, partial(output.write_dataset, found.hazard)),
            (report, partial(output.write_page, found, asking.placement(source))),
        )
    return 0 if saved else fit_files.status(found.fit)
