"""The command line. Commands import JAX only when they run, so that help is quick."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

from jaxext import spelling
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

app = App(
    name="jaxext",
    help="Multivariate spatial extremes: how likely are extremes to strike together?",
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
)
_COMMANDS: tuple[Callable[..., int | None], ...] = (
    demo.demo,
    example.example,
    download.download,
    inspect.inspect,
    risk.risk,
    return_levels.return_levels,
    loss.loss,
    attribute.attribute,
    validate.validate,
    fit.fit,
    summary.summary,
    report.report,
    chi.chi,
    simulate.simulate,
    predict.predict,
    select.select,
    compare.compare,
    adjust.adjust,
    extend.extend,
    check_gradients.check_gradients,
)
for _order, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_order)


def _collect_less_garbage() -> None:
    """Imports and tracing make millions of lasting objects. Scanning them takes a second or two."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _shower() -> Callable[..., None]:
    """What shows warnings: each once, however many fits or files raise it."""
    shown = set[str]()

    def show(message: object, *_: object) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            output.warn(text)

    return show


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 2 for bad input, 3 if not converged, 130 if interrupted."""
    if arguments is None:
        _collect_less_garbage()
    with warnings.catch_warnings(), spelling.command_line():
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
            output.say(f"error: {error}", error=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            output.say(f"error: {output.failure(error)}", error=True)
        except KeyboardInterrupt:
            output.say("Interrupted. With --checkpoint, the same command resumes.", error=True)
            return 130
        return 2
