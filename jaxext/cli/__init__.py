"""The command line. Commands import JAX only when they run, so that help is quick."""

import atexit
import gc
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from inspect import getdoc

from cyclopts import App, CycloptsError, Group, Parameter

from jaxext.cli import guard, output
from jaxext.cli.commands import (
    adjust,
    attribute,
    check_gradients,
    chi,
    compare,
    demo,
    download,
    example,
    extend,
    fit,
    inspect,
    loss,
    predict,
    report,
    return_levels,
    risk,
    select,
    simulate,
    summary,
    validate,
)
from jaxext.errors import ConvergenceWarning, DataWarning, InputError, MisfitWarning
from jaxext.spelling import as_written

app = App(
    name="jaxext",
    help="Multivariate spatial extremes: how likely are extremes to strike together?",
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
)
# Each command with an example, by what a user wants.
_HEAT = "stations.csv --above tmax=30 --share 0.5"
_GROUPS: dict[str, dict[Callable[..., int | None], str]] = {
    "Ask a question": {
        risk.risk: f"{_HEAT} --months 7,8",
        return_levels.return_levels: "stations.csv --above prcp --each-site --periods 10,100",
        loss.loss: "stations.csv --exposure exposure.csv --damage prcp=curve.csv",
        attribute.attribute: f"{_HEAT} --covariate global.csv",
    },
    "Make weather": {
        simulate.simulate: "stations.csv --years 100 --out years.nc",
        predict.predict: "stations.csv --fields prcp --out filled.nc",
    },
    "Get and check data": {
        example.example: "",
        download.download: "alabama --years 2020 --out stations",
        inspect.inspect: "stations.csv",
        validate.validate: "stations.csv --fields tmax,tmin",
    },
    "Fit and study the model": {
        fit.fit: "stations.csv --fields tmax --start 2020 --out fit.nc",
        summary.summary: "fit.nc",
        report.report: "fit.nc",
        chi.chi: "fit.nc --out chi.csv",
        select.select: "stations.csv --fields tmax --start 2020",
        compare.compare: "fit.nc",
        extend.extend: "fit.nc --draws 100",
        adjust.adjust: "fit.nc --out adjusted.nc",
        check_gradients.check_gradients: "stations.csv --fields tmax --start 2020",
        demo.demo: "",
    },
}
_COMMANDS = [command for commands in _GROUPS.values() for command in commands]
for _place, (_title, _examples) in enumerate(_GROUPS.items()):
    _group = Group(_title, sort_key=_place)
    for _order, (_command, _example) in enumerate(_examples.items()):
        _name = f"jaxext {_command.__name__.replace('_', '-')}"
        _about = re.sub(r"(?<=\S)\n(?=\S)", " ", getdoc(_command) or "").partition("Parameters -")[
            0
        ]
        app.command(
            _command, group=_group, sort_key=_order, usage=f"{_name} {_example}", help=_about
        )
app["--help"].group = app["--version"].group = Group("Help", sort_key=len(_GROUPS))


def _collect_less_garbage() -> None:
    """Imports and tracing make millions of lasting objects. Scanning them takes a second or two."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _shower() -> Callable[..., None]:
    """What shows warnings: each once, however many fits or files raise it."""
    shown = set[str]()

    def show(message: object, *_: object) -> None:
        if (text := as_written(message)) not in shown:
            shown.add(text)
            output.warn(text)

    return show


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 2 for bad input, 3 if not converged, 130 if interrupted."""
    if arguments is None:
        _collect_less_garbage()
    with warnings.catch_warnings():
        warnings.showwarning = _shower()
        warnings.simplefilter("always", DataWarning)
        # The summary says these itself.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", MisfitWarning)
        try:
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            if command in _COMMANDS:
                guard.check(command, bound)
            return command(*bound.args, **bound.kwargs) or 0
        except (InputError, CycloptsError) as error:
            output.say(f"error: {as_written(error)}", error=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            output.say(f"error: {output.failure(error)}", error=True)
        except KeyboardInterrupt:
            output.say("Interrupted. With --checkpoint, the same command resumes.", error=True)
            return 130
        return 2
