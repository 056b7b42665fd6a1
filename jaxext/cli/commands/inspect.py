"""``jaxext inspect``."""

import warnings

from jaxext.cli import output
from jaxext.cli.options import Data, Json, Reading
from jaxext.errors import DataWarning
from jaxext.spelling import as_written


def inspect(*data: Data, reading: Reading = Reading(), json: Json = False) -> None:
    """Show what was read, and every warning, without fitting."""
    from jaxext.margins import bounds
    from jaxext.margins.estimate import default_kind
    from jaxext.stations import overview
    from jaxext.stations.time_step import several_a_day, time_step

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            dataset = reading.read(data)
    finally:
        for sentence in (said := list(dict.fromkeys(as_written(x.message) for x in caught))):
            output.warn(sentence)
    found = overview.describe(dataset)
    found.fields["bounds"] = [x.explained for x in bounds.choose(dataset, None, infer=True)]
    times = dataset["time"].to_numpy()
    margins, step = default_kind(times), time_step(times)
    plural = "time steps" if step.days >= 1 and several_a_day(times) else step.plural
    for sentence in [
        *found.warnings,
        *(f"Cannot be fitted as it is. {x}" for x in found.cannot_fit),
    ]:
        output.warn(sentence)
    if json:
        said += found.warnings
        output.as_json(found._asdict() | {"default_margins": margins, "warnings": said})
        return
    output.say(
        f"{found.num_sites} sites, {found.num_days} {plural} from {found.start} to {found.end}; "
        f"{found.complete_days} {plural} complete, {found.missing:.1%} of cells missing. Default "
        f"margins: {margins}."
    )
    output.table(found.fields, "Fields (ties: the chance that two values at a site are equal)")
    for sentence in found.ties:
        output.say(f"{sentence}. `risk` and `fit --method pairwise` take that as censoring.")
    for sentence in found.orders:
        output.say(f"{sentence}. Simulated days keep that order.")
    output.table(found.sites, "Sites")
