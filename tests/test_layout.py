"""The folders of the package, as docs/contributing.md lists them."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import jaxext as jx

PACKAGE = Path(jx.__file__).parent
PUBLIC = {"__init__", "__main__", "marginal"}
EVERYONES = {
    "cache",
    "cgroups",
    "cores",
    "keywords",
    "options",
    "errors",
    "files",
    "imports",
    "limits",
    "messages",
    "spelling",
}
LAYERS = {
    "cli": "__init__ pages plot answers inference results fitted model runtime readers margins stations",
    "pages": "plot answers inference results questions diagnostics margins runtime stations model",
    "plot": "answers results diagnostics runtime fitted stations model",
    "answers": "inference results frequency questions diagnostics fitted generator dependence runtime "
    "readers margins stations",
    "inference": "results questions diagnostics fitted samplers dependence runtime readers margins "
    "stations model",
    "results": "questions diagnostics fitted samplers dependence runtime readers margins stations model",
    "frequency": "questions fitted generator dependence runtime margins stations",
    "questions": "fitted runtime readers margins stations",
    "diagnostics": "fitted generator dependence runtime margins stations model",
    "fitted": "generator dependence runtime readers margins stations model",
    "generator": "dependence runtime margins stations model",
    "samplers": "runtime mcmc model",
    "dependence": "runtime stations model",
    "runtime": "",
    "readers": "stations",
    "margins": "stations",
    "stations": "",
    "mcmc": "",
    "model": "",
}
BELOW = {folder: set(below.split()) for folder, below in LAYERS.items()}
MODULES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imported(tree):
    """The modules that a piece of code imports, inside functions and for type checkers too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            source = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, *path in (f"{source}{x.name}".split(".") for x in node.names):
                options = path, [*path, "__init__"], path[:-1], [*path[:-1], "__init__"]
                if package == "jaxext":
                    yield next(tuple(x) for x in options if tuple(x) in MODULES)


IMPORTS = {name: set(imported(tree)) for name, tree in MODULES.items()}
# There are two ways up: `Fit.risk` hands its fit to `risk`, and a result hands itself over to be shown.
FIT, RESULT = ("results", "fit"), ("results", "result")
IMPORTS[FIT].remove(("answers", "risk"))
IMPORTS[RESULT].remove(("pages", "shown"))


def test_the_top_level_holds_only_the_public_surface_and_shared_helpers():
    assert {name[0] for name in MODULES} == PUBLIC | EVERYONES | set(BELOW)
    functions = {name for name in jx.__all__ if callable(getattr(jx, name))}
    assert not functions & set(BELOW), "importing the folder would hide the function"


def test_imports_point_down_the_layout():
    wrong = [
        (name, other)
        for name, others in IMPORTS.items()
        for other in others
        if name[0] not in PUBLIC and other[0] not in {name[0], *BELOW.get(name[0], ()), *EVERYONES}
    ]
    assert not wrong


def test_there_is_no_circle_and_only_commands_import_late():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)
    for name, tree in MODULES.items():
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        late = [node.name for node in functions if any(imported(node))]
        assert name[0] == "cli" or late == {FIT: ["risk"], RESULT: ["_shown"]}.get(name, []), name


def test_nothing_reaches_for_another_modules_private_members():
    for name, tree in MODULES.items():
        nodes = list(ast.walk(tree))
        own = {x.name for x in nodes if isinstance(x, ast.FunctionDef)}
        used = [x for x in nodes if isinstance(x, ast.Attribute)]
        own |= {x.attr for x in used if isinstance(x.ctx, ast.Store)}
        own |= {"_replace", "_make", "_asdict", "_fields"}
        names = {x.attr for x in used} - own | {x.name for x in nodes if isinstance(x, ast.alias)}
        assert not [x for x in names if re.match("_[a-zA-Z]", x)], name


def test_samplers_know_nothing_of_workers_files_or_progress():
    used = {x for name, others in IMPORTS.items() if name[0] == "samplers" for x in others}
    machinery = {x for x in used if x[0] in ("runtime", "files")}
    assert {x[-1] for x in machinery} == {"compilation", "jobs", "records", "seeds", "splitmix"}
    assert {x[-1] for name in machinery for x in IMPORTS[name]} == {
        "devices",
        "records",
        "executables",
    }


def test_tests_mirror_the_folders():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders == {*BELOW, "releases"}


def test_every_public_name_loads_and_is_documented():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (jx, jx.marginal, jx.mcmc, jx.model, jx.plot):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and name in reference, name


def test_the_readmes_links_lead_somewhere():
    """``make docs`` checks those of the manual."""
    root = Path(__file__).parents[1]
    links = re.findall(r"\]\(([^)#]+)", (root / "README.md").read_text(encoding="utf-8"))
    assert links and not [link for link in links if not (root / link).exists()]


def test_slow_libraries_are_not_loaded_before_a_fit_starts():
    code = "import sys, jaxext; jaxext.fit; "
    code += "print({'scipy.stats', 'arviz', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
