"""What the user can say about how to read a file, and the limits on its size."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence

from jaxext.readers.box import Box

MAX_BYTES = 2 * 1024**3


@dataclasses.dataclass(frozen=True)
class Options:
    """The arguments of ``read`` that bear on a single file or series."""

    fields: Sequence[str] | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing_codes: Sequence[str] = ()
    sheet: str | None = None
    only_sites: Sequence[str] | None = None
    time_zone: datetime.tzinfo | None = None
    century: int | None = None
    daily: str | Mapping[str, str] | None = None
    min_coverage: float | None = None
    box: Box | None = None
    thin: int = 1
    pick: Mapping[str, object] = dataclasses.field(default_factory=dict)
    drop_impossible_dates: bool = False
    # Of a small table: its cells stay text, and it is no agency's.
    as_written: bool = False
