"""Opens users' files: size limits, encodings and line ends."""

import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .errors import InputError, warn

MAX_BYTES = 1_000_000_000  # of a file, and of its content once decompressed

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}  # escaped bytes


class Text(NamedTuple):
    """Holds a file's decoded content."""

    content: str  # every line ends in \n
    guessed: bool  # it is not Unicode, so letters beyond ASCII may be wrong; numbers cannot be


def read_bytes(path: Path) -> bytes:
    """Read the whole file, or refuse it if it is beyond the size limit."""
    try:
        check_size(path.stat().st_size, str(path))
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1) if not path.is_file() else file.read()  # a pipe states no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
    check_size(len(data), str(path))
    return data


def check_size(size: int, source: str, what: str = "the file") -> None:
    """Refuse a `size` in bytes that is beyond the limit."""
    if size > MAX_BYTES:
        raise InputError(f"{source}: {what} is larger than the limit of {MAX_BYTES // 10**6:,} MB. Give a smaller one.")


def encoding_of(data: bytes) -> str:
    """Return "utf-8", or the name of UTF-16 or UTF-32 in its byte order. Decoding by it keeps a byte-order mark."""
    even = data[0:400:2]
    odd = data[1:400:2]
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    if abs(even.count(0) - odd.count(0)) > len(even) / 2:  # UTF-16 without its mark
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    return "utf-8"


def decoded(data: bytes, source: str, remedy: str) -> Text:
    """Decode UTF-8, UTF-16 or UTF-32, or else Windows-1252. `remedy` ends the message if the data are no text."""
    encoding = encoding_of(data)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        content = data.decode(encoding)
        guessed = False
    except UnicodeDecodeError:
        content = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        content = content.translate(_WINDOWS_1252)
        guessed = True
    content = content.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in content:
        raise InputError(f"{source}: this is not a text file. {remedy}")
    # Files that were joined keep a byte-order mark at each seam.
    content = content.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, guessed)


def warn_of_guessed_letters(names: Iterable[str], source: str) -> None:
    """Warn if a guessed encoding may have garbled one of these names."""
    if doubtful := next((name for name in names if not name.isascii()), None):
        warn(
            source, f"it is not Unicode, so {doubtful!r} was read as Windows-1252. If that is wrong, save it as UTF-8."
        )
