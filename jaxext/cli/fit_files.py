"""What commands do with a fit: open it, save it, and show it."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any

import jaxext as jx
from jaxext.cli import output
from jaxext.errors import InputError


def load(path: Path) -> "jx.Fit":
    """A saved fit, with a warning if it has not converged."""
    fit = jx.load(path)
    if not fit.converged:
        output.warn(f"{path} has not converged. {' '.join(fit.problems)}")
    return fit


def show_summary(fit: "jx.Fit", json: bool, truth: Any = None, **more: object) -> None:
    """Print a fit's summary, with true values if they are known, and ``more`` in the JSON."""
    from jaxext.pages.summary import blocks, summarise

    found = summarise(fit, truth)
    if json:
        output.as_json(found._asdict() | more)
    else:
        output.show(blocks(found))
    for sentence in [*found.warnings, *[found.convergence] * (not fit.converged)]:
        output.warn(sentence)


def save(fit: "jx.Fit", out: Path) -> None:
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


def finish(fit: "jx.Fit", out: Path, json: bool) -> int:
    """Save, then summarise, also where saving fails. Returns the exit status."""
    from jaxext.runtime.background import meanwhile

    try:
        with meanwhile(fit.misfit):
            save(fit, out)
    finally:
        show_summary(fit, json)
    return status(fit)


def status(fit: "jx.Fit") -> int:
    """The exit status of a command that made this fit."""
    return 130 if fit.settings.get("interrupted") else 0 if fit.converged else 3
