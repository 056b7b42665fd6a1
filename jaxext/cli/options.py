"""Groups of options that several commands share, and their translation into arguments."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar, get_origin

from cyclopts import Group, Parameter

import jaxext as jx
from jaxext import options
from jaxext.cli.guard import Writes
from jaxext.cli.parsing import assignments, numbers_by_name, ranges, span, split
from jaxext.errors import InputError
from jaxext.imports import extra
from jaxext.keywords import declared
from jaxext.options import Option

F = TypeVar("F", bound="_Flags")

Resamples = Annotated[int | None, Parameter(help="The refits behind the intervals. Default: 40.")]
Json = Annotated[bool, Parameter(help="Print JSON, for scripts.")]
Seed = Annotated[int, Parameter(help="Decides every random number. Default: 0.")]
Data = Annotated[Path, Parameter(help="Station files or folders. The format is detected.")]
Saved = Annotated[Path, Parameter(help="A file written by `jaxext fit`.")]


# What takes the text of some options to their values.
_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    "months": partial(split, kind=int),
    "box": partial(split, kind=float),
    "cuts": partial(split, kind=float),
    "reverse": partial(split, kind=str),
    "daily": lambda text, flag: assignments(text.split(","), flag) if "=" in text else text,
    "pick": assignments,
    "fix": numbers_by_name,
    "bounds": ranges,
    "historic": span,
    "during": span,
}
_MAY_BE_NEGATIVE = ("missing_codes", "time_zone", "box")
_ROLES = {
    "site": "site",
    "time": "time",
    "lon": "longitude",
    "lat": "latitude",
    "x": "planar x",
    "y": "planar y",
    "hour": "hour of the day",
    "variable": "variable, in a table with a row for each",
    "value": "value, in such a table",
}


class _Flags:
    """A flag for each option of a ``group`` that has one, after any of the class's own."""

    group: ClassVar[type]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def stated(self) -> dict[str, Any]:
        """The group's options that were given, as Python takes them."""
        given = {}
        for name, (_, option) in declared(self.group).items():
            if (value := getattr(self, option.flag or name, None)) not in (None, option.default):
                given[name] = _PARSERS[name](value, f"--{name}") if name in _PARSERS else value
        return given


def _flag(name: str, kind: Any, option: Option) -> tuple[Any, Any]:
    """A flag's annotation and its default."""
    kind = kind if option.typed is ... else option.typed
    default = None if option.default == () else option.default
    words = [
        option.help,
        option.form and f"As in {option.form}.",
        "Repeatable." * (get_origin(kind) is list),
    ]
    parameter = Parameter(
        help=" ".join(filter(None, words)),
        negative=f"--no-{name.replace('_', '-')}" if kind == bool | None or default is True else (),
        allow_leading_hyphen=name in _MAY_BE_NEGATIVE,
    )
    marks = [Writes()] * (name == "checkpoint")
    return Annotated[kind | None if default is None else kind, parameter, *marks], default


def _flags_of(
    group: type, title: str, place: int, **more: tuple[Any, Option]
) -> Callable[[type[F]], type[F]]:
    """Makes a class the flags of a group of options, and of some ``more`` that Python does not have."""

    def made(cls: type[F]) -> type[F]:
        cls.group, annotations = group, {}
        for name, (kind, option) in (more | declared(group) | more).items():
            if option.typed is not None:
                annotations[option.flag or name], default = _flag(name, kind, option)
                setattr(cls, option.flag or name, default)
        cls.__annotations__ = annotations
        return Parameter(name="*", group=Group(title, sort_key=place))(
            dataclasses.dataclass(frozen=True)(cls)
        )

    return made


@_flags_of(
    options.Reading,
    "Reading",
    1,
    fields=(
        str,
        Option("The variables, in the model's order. Default: all that hold numbers.", form="A,B"),
    ),
    **{
        f"{role}_column": (str, Option(f"The name of the column of the {words}."))
        for role, words in _ROLES.items()
    },
)
class Reading(_Flags):
    def read(self, paths: Sequence[Path], usual_fields: Sequence[str] | None = None) -> Any:
        if not paths:
            raise InputError("Name at least one data file.")
        columns = {role: name for role in _ROLES if (name := getattr(self, f"{role}_column"))}
        return jx.read(
            list(paths),
            usual_fields if self.fields is None else self.fields,
            columns=columns,
            **self.stated(),
        )

    def without(self, name: str) -> "Reading":
        return type(self)(**vars(self) | {name: None})


@_flags_of(options.Model, "Model", 2)
class Model(_Flags):
    pass


@_flags_of(options.Outlook, "Climate", 0)
class Outlook(_Flags):
    pass


@_flags_of(options.Sampling, "Sampling", 3)
class Sampling(_Flags):
    pass


def keep_to(device: str | None) -> None:
    """If the CPU was asked for, keep JAX from starting a GPU, which would claim most of its memory."""
    import jax

    if device and device.startswith("cpu"):
        jax.config.update("jax_platforms", "cpu")


@contextlib.contextmanager
def _threads(count: int | None) -> Iterator[None]:
    before = os.environ.get("JAXEXT_THREADS", "")
    os.environ["JAXEXT_THREADS"] = before if count is None else str(count)
    try:
        yield
    finally:
        os.environ["JAXEXT_THREADS"] = before


@_flags_of(
    options.Running,
    "Running",
    4,
    scheduler=(str, Option("The address of a Dask scheduler to run on.")),
    threads=(
        int,
        Option("The most threads to work on. Default: one for each core, as far as memory allows."),
    ),
)
class Running(_Flags):
    @contextlib.contextmanager
    def arguments(self) -> Iterator[dict[str, Any]]:
        keep_to(self.device)
        with _threads(self.threads), self._placed() as where:
            yield where

    @contextlib.contextmanager
    def _placed(self) -> Iterator[dict[str, Any]]:
        where: dict[str, Any] = {"checkpoint": self.checkpoint, "device": self.device}
        if self.scheduler is None:
            yield where
            return
        distributed = extra("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {self.scheduler}: {error}"
            ) from error
        with client:
            yield where | {"executor": client}
