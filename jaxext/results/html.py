"""The parts of a self-contained HTML page. All text is escaped here."""

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% } figure { margin: 1.5rem 0 } figcaption { color: #555; font-size: .9rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .15rem .7rem; text-align: right; border: 0; border-bottom: 1px solid #ddd }
.verdict { border-left: 6px solid #0072B2; background: #f4f7fa; padding: .3rem 1rem }
.verdict.trouble { border-color: #D55E00; background: #fdf4ee }
"""


def text(tag: str, content: str) -> str:
    """An element that holds text."""
    return f"<{tag}>{html.escape(content)}</{tag}>"


def verdict(sentences: Iterable[str], trouble: bool) -> str:
    """The box that opens the page."""
    return f'<div class="verdict{" trouble" * trouble}">{"".join(text("p", s) for s in sentences)}</div>'


def table(frame: pd.DataFrame) -> str:
    """A table, with numbers to four figures."""
    return frame.to_html(
        index=False, border=0, na_rep="", float_format=lambda x: f"{x:.4g}", escape=True
    )


def figure(
    panels: Sequence[Callable[..., Axes]], caption: str, columns: int = 3, height: float = 3.0
) -> str:
    """A grid of panels, each a function of ``ax``, as an embedded image."""
    rows = -(-len(panels) // columns)
    canvas = Figure(figsize=(10.5, height * rows), layout="constrained")
    for i, panel in enumerate(panels):
        panel(ax=canvas.add_subplot(rows, columns, i + 1))
    image = io.BytesIO()
    canvas.savefig(image, format="png", dpi=110)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<figure><img src="{source}" alt="{html.escape(caption)}">{text("figcaption", caption)}</figure>'


def document(title: str, parts: Iterable[str]) -> str:
    """The whole page."""
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width">{text("title", title)}'
    body = "\n".join([text("h1", title), *parts])
    opening = f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>'
    return f"{opening}\n<body>{body}</body></html>\n"
