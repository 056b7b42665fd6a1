"""Functions that take groups of options: their whole signature, their help, and wrong names."""

import difflib
import functools
import inspect
import textwrap
import typing
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from jaxext.errors import UnknownOption
from jaxext.options import Option, Reading

P = ParamSpec("P")
R = TypeVar("R")


@functools.cache
def declared(group: type) -> dict[str, tuple[Any, Option]]:
    """The type and the declaration of each option in a group."""
    hints = typing.get_type_hints(group, include_extras=True)
    return {name: typing.get_args(hint) for name, hint in hints.items()}


def stated(group: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that belong to a group."""
    return {name: value for name, value in options.items() if name in declared(group)}


def with_defaults(group: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """Every option of a group, as it was stated or else at its default."""
    return {
        name: options.get(name, option.default) for name, (_, option) in declared(group).items()
    }


def _unknown(function: str, name: str, known: Mapping[str, str]) -> UnknownOption:
    """``known`` maps each name that may have been meant to its argument."""
    advice = ""
    if close := difflib.get_close_matches(name, known, 1, 0.7):
        advice = f" Did you mean `{known[close[0]]}`?"
    if name in declared(Reading):
        advice = " It is an option of `jaxext.read`, whose result can be given here."
    error = UnknownOption(f"`{function}` has no argument `{name}`.{advice}")
    error.options = (name,)
    return error


def with_options(function: Callable[P, R]) -> Callable[P, R]:
    """Spell out a function's ``**options`` for ``help`` and notebooks, and refuse any other name."""
    *own, rest = (signature := inspect.signature(function)).parameters.values()
    group = declared(typing.get_args(rest.annotation)[0])
    shared = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=option.default, annotation=kind)
        for name, (kind, option) in group.items()
    ]
    signature = signature.replace(parameters=[*own, *shared])
    known = {x: x for x in signature.parameters} | {
        x.flag: name for name, (_, x) in group.items() if x.flag
    }

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords.keys() - signature.parameters.keys():
            raise _unknown(function.__name__, name, known)
        return function(*arguments, **keywords)

    lines = [
        textwrap.fill(
            f"{name}: {option.help}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name, (_, option) in group.items()
    ]
    checked.__doc__ = "\n".join(
        [inspect.cleandoc(function.__doc__ or ""), "", "Keyword Args:", *lines]
    )
    vars(checked)["__signature__"] = signature
    return checked
