"""Messages that name options. They are written with flags, and Python shows the arguments in their place."""

import re

# The flags whose argument has the same name, with underscores.
_ALIKE = (
    "above anisotropy at below bounds box century checkpoint covariance cuts daily date-format decimal "
    "dependence device drop-impossible-dates duration encoding end exclude-sites fields fix grid held-out "
    "margins method min-coverage missing months nugget only-sites out pick sampler scale share sheet "
    "sites start tail-share thin time-zone trend year yearly years estimate-only reverse pair-by-pair "
    "subset-factors weights on each-site exposure damage window hazard periods leave-out "
    "covariate smoothing warming baseline leave-out-year historic changes projection during "
    "of bridge volume layer sum-days scenario"
)
_ROLES = "site time lon lat x y hour variable value"
_ARGUMENTS = {
    **{flag: flag.replace("-", "_") for flag in _ALIKE.split()},
    **{f"{role}-column": f'columns["{role}"]' for role in _ROLES.split()},
    "missing-code": "missing_codes",
    "resamples": "num_resamples",
    "draws": "num_samples",
    "scheduler": "executor",
    "no-trend": "trend=False",
}
# The words that may follow a flag as its value.
_CHOICES = (
    "shaped|seasonal|ranks|pooled|uniform|posterior|pairwise|paper|gaussian|"
    "mean|max|min|sum|dmy|mdy|ymd|excel|unix|number|area"
)
_FLAG = re.compile(
    rf"(?<![^\s(`])--(?P<flag>{'|'.join(_ARGUMENTS)})(?![\w-])"
    rf"(?: (?P<choice>{_CHOICES})\b(?!=)| (?P<number>\d+(?:-\d+)?)\b"
    r"| (?P<name>[\w:]+)=(?P<value>[\w.+-]*\w))?"
)
_COMMAND = re.compile(r"`jaxext (?P<verb>[a-z-]+)(?P<data> DATA)?(?: (?P<option>--[^`]*))?`")


def _argument(match: re.Match[str]) -> str:
    name = _ARGUMENTS[match["flag"]]
    if match["choice"]:
        return f'`{name}="{match["choice"]}"`'
    if match["number"]:
        number = match["number"]
        return f"`{name}={tuple(map(int, number.split('-'))) if '-' in number else number}`"
    if match["name"]:
        return f'`{name}={{"{match["name"]}": {match["value"]}}}`'
    return f"`{name}`"


def _call(match: re.Match[str]) -> str:
    name = f"jaxext.{match['verb'].replace('-', '_')}"
    if match["option"]:
        return f"`{name}` with {match['option']}"
    return f"`{name}(data, ...)`" if match["data"] else f"`{name}`"


class Message(str):
    """Text as Python shows it, with its ``written`` form for the command line and the ``options`` in it."""

    written: str
    options: tuple[str, ...]

    def __new__(cls, text: str) -> "Message":
        written = as_written(text)
        message = super().__new__(cls, _FLAG.sub(_argument, _COMMAND.sub(_call, written)))
        names = (
            _ARGUMENTS[x["flag"]].partition("=")[0].partition("[")[0]
            for x in _FLAG.finditer(written)
        )
        message.written, message.options = written, tuple(dict.fromkeys(names))
        return message


def as_written(text: object) -> str:
    """Any text, error or warning as the command line shows it."""
    return str(getattr(text, "written", text))
