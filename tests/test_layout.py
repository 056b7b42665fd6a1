import ast
from pathlib import Path

import jaxext as jx

PACKAGE = Path(jx.__file__).parent
EVERYONES = {"errors", "files", "cores", "imports"}
BELOW = {
    "model": set(),
    "mcmc": set(),
    "data": set(),
    "inference": {"mcmc", "model", "data"},
    "analysis": {"model", "data"},
    "plot": {"analysis", "model"},
}


def test_imports_point_down_the_layout():
    wrong = [
        f"{path.name} imports {node.module}"
        for folder, allowed in BELOW.items()
        for path in (PACKAGE / folder).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith("jaxext")
        and [*node.module.split("."), ""][1] not in {folder, *allowed, *EVERYONES}
    ]
    assert not wrong


def test_every_public_name_loads_and_is_documented():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (jx, jx.marginal, jx.mcmc, jx.model, jx.plot):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and name in reference, name
