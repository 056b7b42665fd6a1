import ast
from pathlib import Path

import jaxext as jx

PACKAGE = Path(jx.__file__).parent
FOLDERS = {path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists()}
EVERYONES = {"errors", "files", "imports", "messages"}
TOP_LEVEL = {"", *(path.stem for path in PACKAGE.glob("*.py"))}
BELOW = {
    "cli": TOP_LEVEL | {"runtime", "readers", "margins", "stations"},
    "plot": {"analysis"},
    "analysis": {"model", "margins", "stations", "runtime"},
    "inference": {"methods", "samplers", "runtime", "model"},
    "methods": {"samplers", "runtime"},
    "samplers": {"runtime", "mcmc", "model"},
    "runtime": set(),
    "readers": {"stations"},
    "margins": {"stations"},
    "stations": set(),
    "mcmc": set(),
    "model": set(),
}


def imported(node):
    """The parts of jaxext that a module imports when it runs."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        source = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        paths = [f"{source}{name.name}.".split(".") for name in node.names]
        yield from (path[1] for path in paths if path[0] == "jaxext")
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_imports_point_down_the_layout():
    assert set(BELOW) == FOLDERS
    allowed = {
        path: {*BELOW[f], f, *EVERYONES} for f in BELOW for path in (PACKAGE / f).rglob("*.py")
    }
    allowed |= {path: TOP_LEVEL | FOLDERS - {"cli"} for path in PACKAGE.glob("[!_]*.py")}
    allowed |= {PACKAGE / f"{name}.py": {"errors"} for name in EVERYONES}
    wrong = {
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path, names in allowed.items()
        for name in set(imported(ast.parse(path.read_text(encoding="utf-8")))) - names
    }
    assert not wrong


def test_every_public_name_loads_and_is_documented():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (jx, jx.marginal, jx.mcmc, jx.model, jx.plot):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and name in reference, name
