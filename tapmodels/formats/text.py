"""The one place where a text file is opened and decoded."""

from __future__ import annotations

import codecs
import warnings
from os import PathLike
from pathlib import Path

from tapmodels.formats import packed
from tapmodels.model.errors import DataWarning, InputError, warn
from tapmodels.model.tables import Source

FilePath = str | PathLike[str]

MAX_BYTES = 2 * 1024**3

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, unpacked if need be, or an error that says why not."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    try:
        return packed.unpacked(_stored(Path(path)), Path(path), MAX_BYTES)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None


def _stored(path: Path) -> bytes:
    if not path.exists() and (archive := packed.archive_of(path)):
        return packed.read_member(path, archive, MAX_BYTES)
    too_large = InputError(f"the file is larger than the limit of {MAX_BYTES >> 30} GiB", path)
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        content = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise too_large
    return content


def assume(source: Source, text: str) -> Source:
    """State a guess made in reading: in a warning now, and to `check` later."""
    warn(f"{source.file}: {text}")
    return source._replace(guesses=(*source.guesses, text))


def note(source: Source, text: str) -> Source:
    """State a reading that is usual for this kind of file: to `check`, and in the summary."""
    return source._replace(notes=(*source.notes, text))


def decode(content: bytes, path: FilePath) -> str:
    """The text of a file in any usual encoding, with every line ending made a newline."""
    text = _decode(content, path).removesuffix("\x1a")
    if "\0" in text:
        raise InputError("this is not a text file", path)
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode(content: bytes, path: FilePath) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 3:  # UTF-16 without its mark
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        if encoding or 0 in content:
            raise InputError("this is not a text file, or it is cut off", path) from None
        line = content.count(b"\n", 0, error.start) + 1
    warnings.warn(
        f"{path}, line {line}: not UTF-8, so read as Windows-1252. "
        "If accented letters come out wrong, save the file as UTF-8",
        DataWarning,
        stacklevel=2,
    )
    return content.decode("cp1252", errors="replace")
