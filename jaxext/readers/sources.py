"""From a path to bytes and text: folders, compression, size limits and encodings."""

import bz2
import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import charset_normalizer

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers.options import MAX_BYTES

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Real tables shrink 5 to 30 times. One that is this large and shrank this much is not a table.
_SUSPECT_BYTES, _SUSPECT_RATIO = 64 * 1024**2, 150


def check_size(name: str, unpacked: int, packed: int) -> None:
    """Refuse what is, or is turning out to be, beyond the limits."""
    if unpacked > MAX_BYTES:
        raise InputError(
            f"{name} holds more than {MAX_BYTES // 1024**3} GiB, which is the limit for one file. "
            "Split it, or cut it down to the sites and period that you need."
        )
    if unpacked > max(_SUSPECT_BYTES, _SUSPECT_RATIO * packed):
        raise InputError(
            f"{name} unpacks to over {_SUSPECT_RATIO} times its size and more than "
            f"{_SUSPECT_BYTES // 1024**2} MiB, which is the limit. If it is real data, unpack it "
            "first."
        )


def _unpack(path: Path) -> Iterator[tuple[str, bytes]]:
    size = path.stat().st_size
    check_size(str(path), size, size)
    with path.open("rb") as file:
        start = file.read(6)
    for magic, opener in _COMPRESSED.items():
        if start.startswith(magic):
            # Measure first and keep nothing, so that a huge file never reaches memory.
            with opener(path) as file:
                while file.read(1 << 24):
                    check_size(str(path), file.tell(), size)
            with opener(path) as file:
                yield str(path), file.read()
            return
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            members = [
                m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename
            ]
            check_size(str(path), sum(member.file_size for member in members), size)
            if "[Content_Types].xml" not in archive.namelist():
                yield from ((f"{path}/{m.filename}", archive.read(m)) for m in members)
                return
    yield str(path), path.read_bytes()


def contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """The name and unpacked bytes of a file, or of each file in a folder or zip archive."""
    try:
        if not path.is_dir():
            yield from _unpack(path)
            return
        files = sorted(p for p in path.iterdir() if p.is_file() and not p.name.startswith("."))
        if not files:
            raise InputError(f"The folder {path} holds no files.")
        for file in files:
            yield from _unpack(file)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"Cannot read {path}: {error}. Is it complete?") from error


def _guess_encoding(name: str, raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if 0 in head:
        raise InputError(f"{name} is not text, Excel (.xlsx), Parquet or NetCDF. Save it as CSV.")
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        sample = b"\n".join(
            dict.fromkeys(x for x in raw[: 1 << 24].splitlines() if not x.isascii())
        )
        matches = charset_normalizer.from_bytes(sample)
        # A few accented letters fit many code pages equally well; then take the commonest.
        western = any("cp1252" in match.could_be_from_charset for match in matches)
        best = matches.best()
        encoding = "cp1252" if western or best is None else best.encoding
        warn(
            f"{name} is not UTF-8, and was read as {encoding}. If names look wrong, give "
            "--encoding."
        )
        return encoding
    return "utf-8"


def decode(name: str, raw: bytes, encoding: str | None) -> str:
    """Text with plain newlines and no byte-order mark."""
    encoding = encoding or _guess_encoding(name, raw)
    try:
        text = raw.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"Cannot read {name} as {encoding} ({error}). Give --encoding.") from error
    text = (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
    if not text.strip():
        raise InputError(f"{name} is empty.")
    return text.rstrip("\x1a")


def stem(name: str) -> str:
    """A file's name without its folder and endings."""
    path = Path(name)
    return (path.with_suffix("") if path.suffix in (".gz", ".bz2", ".xz") else path).stem
