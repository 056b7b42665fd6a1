"""Return levels."""

from collections.abc import Iterator

from jaxext.answers.return_levels import ReturnLevels
from jaxext.pages.printed.blocks import Block, Table

_MOST_ROWS = 200


def blocks(levels: ReturnLevels) -> Iterator[Block]:
    yield f"Event: {levels.description}."
    is_one, table = len(levels.thresholds) == 1, levels.table
    title = "Levels, with 95% intervals" if is_one else "Points on the joint return curves"
    if len(table) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS // 10} rows of {len(table):,}"
        table = table[: _MOST_ROWS // 10]
    each = zip(
        ["level"] if is_one else ["level_1", "level_2"],
        levels.thresholds,
        levels.units,
        strict=True,
    )
    names = {column: f"{name} ({unit})" if unit else name for column, name, unit in each}
    yield Table(title, table.rename(columns=names))
