"""Settings of Sphinx, for ``make docs``.

The source is the repository's root, so that the site holds the notebooks, and a link works in both.
"""

from typing import Any

project = "jaxext"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["docs/*", "notebooks/*", "CHANGELOG.md"]
exclude_patterns = [".*", "build"]
html_extra_path = ["site"]
html_css_files = ["tutorials.css"]
html_static_path = ["tutorials.css"]
html_theme = "furo"
html_title = project
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_merge_streams = True
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True


def _without_shared_options(
    _app: Any, _kind: str, name: str, _object: Any, _options: Any, lines: list[str]
) -> None:
    """Those that many functions share are listed under a few of them."""
    if (
        name.rpartition(".")[2] not in ("read", "fit")
        and name != "jaxext.risk"
        and "Keyword Args:" in lines
    ):
        del lines[lines.index("Keyword Args:") :]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _without_shared_options, priority=100)
