"""Files inside .gz and .zip. A zip's members have paths as in a folder: net.zip/link.csv."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from tapmodels.model.errors import InputError, some

# The first bytes of each format.
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
_PIECE = 1 << 24  # bytes to unpack at a time, so that a file over the limit is stopped early
_DOCUMENTS = ("[Content_Types].xml", "document.json")  # a workbook, and a saved result
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


def archive_of(path: Path) -> Path | None:
    """The zip that `path` is, or lies in."""
    file = next((place for place in (path, *path.parents) if place.exists()), None)
    if file is None or not file.is_file():
        return None
    with file.open("rb") as opened:
        return file if opened.read(len(ZIP)) == ZIP else None


def files_in(folder: Path) -> list[Path]:
    """The files in a folder, or in a folder of a zip. A zip's one top folder is seen through."""
    if folder.is_dir():
        return sorted(path for path in folder.iterdir() if path.is_file())
    archive = archive_of(folder)
    if archive is None:
        return []
    with _opened(archive, archive) as file:
        members = [archive / name for name in _members(file)]
    parents = {member.parent for member in members}
    if folder == archive and len(parents) == 1:
        return members
    return [member for member in members if member.parent == folder]


def read_member(path: Path, archive: Path, limit: int) -> bytes:
    name = path.relative_to(archive).as_posix()
    with _opened(archive, path) as file:
        if name not in file.namelist():
            names = _members(file)
            raise InputError(f"no such file; the zip holds {some(names, len(names), 20)}", path)
        with file.open(name) as member:
            return _limited(member, limit, path)


def unpacked(content: bytes, path: Path, limit: int) -> bytes:
    """What a .gz, or a zip of one file, holds. Anything else stays as it is."""
    if content.startswith(GZIP):
        try:
            return _limited(gzip.GzipFile(fileobj=io.BytesIO(content)), limit, path)
        except _DAMAGE as error:
            raise InputError(f"cannot unpack this; it may be cut off ({error})", path) from None
    if not content.startswith(ZIP):
        return content
    with _opened(io.BytesIO(content), path) as file:
        names = _members(file)
        if set(_DOCUMENTS) & set(names):
            return content
        if len(names) != 1:
            cause = f"the zip holds {some(names, len(names), 20) or 'nothing'}"
            raise InputError(f"{cause}; name one of its files, as in {path.name}/NAME", path)
        with file.open(names[0]) as member:
            return _limited(member, limit, path)


def _limited(stream: IO[bytes] | gzip.GzipFile, limit: int, path: Path) -> bytes:
    content = bytearray()
    while piece := stream.read(min(_PIECE, limit + 1)):
        content += piece
        if len(content) > limit:
            raise InputError(f"unpacked, it is larger than the limit of {limit >> 30} GiB", path)
    return bytes(content)


@contextmanager
def _opened(archive: Path | IO[bytes], path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(archive) as file:
            yield file
    except _DAMAGE as error:
        cause = f"cannot unpack this; it may be damaged or cut off ({error})"
        raise InputError(cause, path) from None


def _members(file: zipfile.ZipFile) -> list[str]:
    """Without folders, and the hidden files that macOS adds."""
    names = (name for name in file.namelist() if not name.endswith("/"))
    return [
        name
        for name in names
        if not any(part.startswith((".", "__MACOSX", "/")) for part in PurePosixPath(name).parts)
    ]
