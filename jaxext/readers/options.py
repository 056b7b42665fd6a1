"""What the user can say about how to read a file, and the limits on its size."""

import dataclasses
from collections.abc import Mapping, Sequence

MAX_BYTES = 2 * 1024**3


@dataclasses.dataclass(frozen=True)
class Options:
    """The arguments of ``read`` that bear on a single file."""

    fields: Sequence[str] | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing_codes: Sequence[str] = ()
    sheet: str | None = None
    only_sites: Sequence[str] | None = None
