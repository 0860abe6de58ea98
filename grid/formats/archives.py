"""Opens zip and gzip files and folders, and checks XML, within limits. Nothing that they name is fetched or run."""

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn
from xml.parsers import expat

from ...common.errors import InputError
from ...common.user_files import MAX_BYTES, check_size, read_bytes

MAX_MEMBERS = 1000
MAX_ARCHIVE_DEPTH = 2  # CGMES often comes as a zip of zips
MAX_XML_DEPTH = 50
Members = list[tuple[str, bytes]]  # each file's name, without its folder, and its content

_ZIP = (b"PK\3\4", b"PK\5\6")
_GZIP = b"\x1f\x8b"
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, RuntimeError)


def is_archive(data: bytes) -> bool:
    """Tell whether the data are a zip or a gzip file."""
    return data.startswith((*_ZIP, _GZIP))


def archive_members(name: str, data: bytes, source: str) -> Members:
    """Return the files in an archive, and in any archive within it."""
    unpacker = _Unpacker(source)
    unpacker.add(name, data, 0)
    return unpacker.members


def folder_members(folder: Path, source: str) -> Members:
    """Return the XML files in a folder itself, and those in its archives."""
    unpacker = _Unpacker(source)
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".xml", ".zip", ".gz"))
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}). Check its permissions.") from error
    for path in paths:
        if path.is_file() and not path.name.startswith("."):
            unpacker.add(path.name, unpacker.counted(read_bytes(path)), 0)
    return unpacker.members


class _Unpacker:
    def __init__(self, source: str) -> None:
        self.members: Members = []
        self._source = source
        self._bytes = 0
        self._files = 0

    def add(self, name: str, data: bytes, depth: int) -> None:
        if not is_archive(data):
            self.members.append((name, data))
            return
        if depth == MAX_ARCHIVE_DEPTH:
            raise InputError(f"{self._source}: its archives are nested over {MAX_ARCHIVE_DEPTH} deep. Unpack it.")
        try:
            inner = self._gzipped(name, data) if data.startswith(_GZIP) else self._zipped(data)
        except InputError:
            raise
        except _DAMAGED as error:
            raise InputError(
                f"{self._source}: the archive is damaged, truncated or has a password. Make it again."
            ) from error
        for member in inner:
            self.add(*member, depth + 1)

    def counted(self, data: bytes) -> bytes:
        self._bytes += len(data)
        self._files += 1
        check_size(self._bytes, self._source, "its decompressed content")
        if self._files > MAX_MEMBERS:
            raise InputError(f"{self._source}: it holds more than the limit of {MAX_MEMBERS:,} files. Give one grid.")
        return data

    def _gzipped(self, name: str, data: bytes) -> Members:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return [(name.removesuffix(".gz"), self._read(file))]

    def _zipped(self, data: bytes) -> Members:
        members = []
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            stated = sum(part.file_size for part in archive.infolist())
            check_size(self._bytes + stated, self._source, "its decompressed content")
            for part in archive.infolist():
                name = PurePosixPath(part.filename.replace("\\", "/")).name
                if not (part.is_dir() or name.startswith(".")):  # macOS adds hidden files
                    with archive.open(part) as file:
                        members.append((name, self._read(file)))
        return members

    def _read(self, file: Any) -> bytes:
        """Read a member in pieces, since the size that an archive states may be false."""
        content = io.BytesIO()
        while self._bytes + content.tell() <= MAX_BYTES and (piece := file.read(1 << 20)):
            content.write(piece)
        return self.counted(content.getvalue())


def check_xml(data: bytes, source: str) -> None:
    """Refuse XML that is malformed, nested too deeply, or has a DOCTYPE, whose entities could name other files."""
    parser = expat.ParserCreate()
    depth = 0

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{source}, line {parser.CurrentLineNumber}: {cause}")

    def enter(*_: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            refuse(f"the XML is nested deeper than the limit of {MAX_XML_DEPTH}. Export the grid again.")

    def leave(_: object) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE could fetch other files, so it is refused. Remove it."
    )
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{source}: the XML is damaged ({error}). Is the file truncated?") from error
