"""The public surface as plain data: names, arguments, commands, flags and JSON keys."""

import dataclasses
import inspect
import typing

import jaxext as jx
from jaxext.cli import app

MODULES = ["", "marginal", "model", "plot", "mcmc"]
KERNELS = ["mcmc.adaptation", "mcmc.mala", "mcmc.random_walk"]
FIT = """posterior params data margins method seasons settings converged problems summary tail_classes
    misfit chi risk simulate predict log_likelihood to_arviz save"""
MARGINS = "dataset kind trend bounds to_scores to_values"
PRIOR = "size labels constrain unconstrain log_density"
# These take ``**keywords`` and pass them on, so their signatures do not show them.
WHERE = ["progress_bar", "device", "checkpoint", "executor"]
MODEL = [
    "fields",
    "margins",
    "trend",
    "bounds",
    "missing",
    "fix",
    "priors",
    "covariance",
    "nugget",
    "anisotropy",
]
PASSED_ON = {"adjust": WHERE, "extend": WHERE}
PASSED_ON |= dict.fromkeys(["select", "find_mode", "check_gradients", "validate"], MODEL)


def _find(path):
    found = jx
    for name in filter(None, path.split(".")):
        found = getattr(found, name)
    return found


def arguments(function):
    """Each argument's position (None if it is by keyword only) and its default."""
    return {
        name: {
            "position": None if x.kind is x.KEYWORD_ONLY else i,
            "default": "required" if x.default is x.empty else repr(x.default),
        }
        for i, (name, x) in enumerate(inspect.signature(function).parameters.items())
        if x.kind is not x.VAR_KEYWORD
    }


def _members(path, kind, names=None):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [x for x in (*fields, *vars(kind)) if not x.startswith(("_", "tree_"))]
    for name in own if names is None else [x for x in names.split() if x in own]:
        member = getattr(kind, name, None)
        yield f"{path}.{name}", arguments(member) if inspect.isfunction(member) else {}
    for i, name in enumerate(getattr(kind, "_fields", ())):
        yield f"{path}[{i}] is {name}", {}


def _returned(function):
    return typing.get_type_hints(inspect.unwrap(function))["return"]


def python():
    """Every public name, with its arguments if it has any."""
    paths = [f"{m}.{name}".lstrip(".") for m in MODULES for name in _find(m).__all__]
    paths += [f"{m}.{name}" for m in KERNELS for name in ("init", "step", "update", "State")]
    found = {}
    for path in paths:
        try:
            thing = _find(path)
        except AttributeError:
            continue
        if path == "Fit":
            found |= {path: {}, **dict(_members(path, thing, FIT))}
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            found |= {f"{path} is a {base.__name__}": {} for base in thing.__mro__[:-1]}
        else:
            found[path] = arguments(thing) if callable(thing) else {}
            found |= _members(path, thing) if inspect.isclass(thing) else ()
    for name, function, members in [
        ("Risk", jx.Fit.risk, None),
        ("ReturnLevels", jx.return_levels, None),
        ("Margins", jx.fit_margins, MARGINS),
        ("Selection", jx.select, None),
        ("Prior", jx.model.make_prior, PRIOR),
    ]:
        found |= _members(name, _returned(function), members)
    # The manual leaves this one out: it is how a risk's page reaches the question.
    del found["Risk.question"]
    return found | dict(_members("Info", typing.get_args(_returned(jx.mcmc.mala.step))[1]))


def _choices(hint):
    if typing.get_origin(hint) is typing.Literal:
        return list(typing.get_args(hint))
    return [choice for part in typing.get_args(hint) for choice in _choices(part)]


def commands():
    """Every command's flags and positional arguments, with their defaults and choices."""
    found = {}
    for command in (name for name in app if not name.startswith("-")):
        shown = [x for x in app[command].assemble_argument_collection() if x.show]
        found[command] = {
            name if name.startswith("-") else f"argument {i + 1}": {
                "required": bool(x.required),
                "default": str(x.field_info.default) if name.startswith("-") else None,
                "choices": _choices(x.hint),
            }
            for i, x in enumerate(shown)
            for name in x.names
            if name not in x.negatives
        }
    return found


def json_keys(content, prefix=""):
    """The path to every key, with ``[]`` for the items of a list."""
    if isinstance(content, list):
        return {key for item in content for key in json_keys(item, f"{prefix}[]")}
    if isinstance(content, dict):
        paths = {f"{prefix}.{key}": value for key, value in content.items()}
        return {key for path, value in paths.items() for key in {path} | json_keys(value, path)}
    return set()
