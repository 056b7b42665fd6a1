"""From bytes in any encoding to UTF-8 with plain newlines."""

import codecs
import dataclasses
import functools
import io

import charset_normalizer

from jaxext.errors import InputError
from jaxext.readers.parsed import NoRecords

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD, _MOST_COMMENTS, _CHUNK = 300, 20_000, 1 << 24


@dataclasses.dataclass(frozen=True)
class Text:
    """A text file. It stays as bytes, which take less room. ``guessed`` is a code page, if one was."""

    name: str
    raw: bytes
    guessed: str = ""

    @functools.cached_property
    def head(self) -> list[str]:
        """The first lines, to some way past any comments."""
        lines, plain = list[str](), 0
        for line in io.BytesIO(self.raw):
            if plain == _HEAD or len(lines) == _MOST_COMMENTS:
                break
            lines.append(line.decode().rstrip("\n"))
            plain += not line.startswith(b"#")
        return lines

    @functools.cached_property
    def start(self) -> str:
        """The same as one string, from the first letter on."""
        return "\n".join(self.head).lstrip()

    def lines(self) -> dict[int, str]:
        """All that are not blank, by number."""
        return {i: x for i, x in enumerate(self.raw.decode().split("\n"), 1) if x.strip()}


def _is_utf8(raw: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, 0 if raw.isascii() else len(raw), _CHUNK):
            decoder.decode(raw[start : start + _CHUNK], start + _CHUNK >= len(raw))
    except UnicodeDecodeError:
        return False
    return True


def _unicode(name: str, raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if 0 in head:
        raise NoRecords(
            f"{name} holds NUL bytes, and is not Excel (.xlsx), Parquet or NetCDF. Save it as CSV."
        )
    return "utf-8" if _is_utf8(raw) else None


def _code_page(raw: bytes) -> str:
    sample = b"\n".join(dict.fromkeys(x for x in raw[:_CHUNK].splitlines() if not x.isascii()))
    matches = charset_normalizer.from_bytes(sample)
    # A few accented letters fit many code pages equally well; then take the commonest.
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    best = matches.best()
    return "cp1252" if western or best is None else best.encoding


def decode(name: str, raw: bytes, encoding: str | None) -> Text:
    """Without any byte-order mark."""
    known = encoding or _unicode(name, raw)
    chosen = known or _code_page(raw)
    try:
        if encoding or chosen != "utf-8":
            raw = raw.decode(chosen).encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(f"Cannot read {name} as {chosen} ({error}). Give --encoding.") from error
    raw = (raw.replace(codecs.BOM_UTF8, b"") if b"\xef" in raw else raw).rstrip(b"\x1a")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not raw or raw.isspace():
        raise NoRecords(f"{name} is empty.")
    return Text(name, raw, "" if known else chosen)
