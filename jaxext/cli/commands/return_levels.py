"""``jaxext return-levels``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import jaxext as jx
from jaxext.cli import asking, fit_files, output, parsing
from jaxext.cli.asking import Source
from jaxext.cli.guard import FigureFile, Writes
from jaxext.cli.options import Json, Model, Outlook, Reading, Resamples, Running, Seed


def _content(levels: Any) -> dict[str, Any]:
    return {name: x for name, x in vars(levels).items() if name not in ("fit", "curve")}


def _write(levels: Any, path: Path) -> None:
    """The levels with their checks."""
    if path.suffix.lower() == ".nc":
        output.write_dataset(levels.to_dataset(), path)
    else:
        output.write_csv(
            levels.table.merge(levels.counts, "left") if len(levels.counts) else levels.table, path
        )


def _draw(found: Any, path: Path) -> None:
    if "site" in found.table:
        maps = [partial(jx.plot.level_map, found, years) for years in found.table["years"].unique()]
        output.write_figure(maps, path, columns=2)
    else:
        output.write_figure([partial(jx.plot.return_levels, found)], path)


def return_levels(
    *data: Source,
    above: list[str] | None = None,
    below: list[str] | None = None,
    of: Literal["length", "volume"] | None = None,
    bridge: str | None = None,
    periods: str = "2,10,50,100",
    at: str | None = None,
    grid: str | None = None,
    share: float = 0.5,
    weights: str | None = None,
    each_site: bool = False,
    outlook: Outlook = Outlook(),
    duration: int = 1,
    yearly: bool = False,
    out: Annotated[Path | None, Writes((".csv", ".nc"))] = None,
    plot: FigureFile = None,
    resamples: Resamples = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Give the thresholds that are passed once in so many years.

    One field gives levels with intervals, and two give joint return curves. As for `risk`, --months
    names the event's months.

    Parameters
    ----------
    above
        A field whose high values are meant, such as tmax or prcp:sum3. Repeatable.
    below
        The same for low values.
    of
        Give the levels of that size of spells. Each field then has a threshold, as in --below wind=3. A
        volume is the sum of a spell's distances beyond it.
    bridge
        The most time steps in a break that does not end such a spell; or sequent-peak. Default: 0.
    periods
        In years, separated by commas. Default: 2,10,50,100.
    at
        The stations that count, separated by commas; or a file of any places. Default: all stations.
    grid
        A regular grid over the stations in their place, such as 20 or 15x30.
    share
        The least share of those sites that pass at once. Default: 0.5.
    weights
        equal, area, or a table of site and weight. The levels are then those of the weighted mean.
    each_site
        Give one field's levels at each site by itself. --plot then draws maps.
    duration
        The least number of time steps in a row that count as a spell. Default: 1.
    yearly
        Give the levels of each year's highest or lowest value, as for a design value. The 7Q10 is
        --below flow:mean7 --yearly --periods 10.
    out
        A .csv or .nc file for the levels and their checks. A grid's are over its latitudes and longitudes.
    plot
        A PNG, SVG or PDF file for the return plot.
    """
    high, low = (
        parsing.thresholds(
            [x for part in side or () for x in parsing.split(part, "", str) or ()], flag
        )
        for side, flag in ((above, "--above"), (below, "--below"))
    )
    if not high | low:
        raise jx.InputError("Name a field with no threshold, such as --above tmax.")
    asked: dict[str, Any] = {
        "periods": parsing.split(periods, "--periods", float),
        "sites": parsing.split(at, "--at", str),
    }
    stated = {field: x or 0 for field, x in (high | low).items()}
    event = jx.Event(above=stated, sites=asked["sites"], weights=weights)
    with asking.source(data, (event, None), reading, model, running, resamples) as source:
        found = jx.return_levels(
            **source,
            **asked,
            above=high,
            below=low,
            of=of,
            bridge=bridge or 0,
            share=share,
            weights=weights,
            each_site=each_site,
            grid=parsing.grid(grid),
            **outlook.stated(),
            duration=duration,
            yearly=yearly,
            seed=seed,
        )
    saved = asking.is_saved(data)
    output.deliver(
        lambda: output.answer(
            found,
            [*found.warnings, *asking.doubts(found.fit, saved)],
            _content(found) if json else None,
        ),
        (out, partial(_write, found)),
        (plot, partial(_draw, found)),
    )
    return 0 if saved else fit_files.status(found.fit)
