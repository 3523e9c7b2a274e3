"""Finding the public files on disk, and downloading them."""

from __future__ import annotations

import hashlib
import os
import secrets
import sys
from pathlib import Path

from instances.entries import CatalogueError, File, Published

_TIMEOUT = 30  # seconds
_MAX_BYTES = 256 * 1024**2  # of a download, so that a faulty server cannot fill the memory


def cache_folder() -> Path:
    """Where `fetch` puts files: TAPMODELS_CACHE, or else the user's usual cache."""
    if chosen := os.environ.get("TAPMODELS_CACHE"):
        return Path(chosen).expanduser()
    usual = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    fallback = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    return Path(usual or fallback, "tapmodels")


def locate(entry: Published) -> dict[str, Path]:
    """The path of each of the entry's files that is on disk. The essential ones must be."""
    found = {role: path for role, file in entry.files.items() if (path := _find(file))}
    for role in ("network",) if entry.has_synthetic_trips else ("network", "trips"):
        if role not in found:
            raise CatalogueError(
                f"{entry.name} is not on this machine. Run `tapmodels fetch {entry.name}`, or "
                f"point TAPMODELS_DATA at a folder that holds tntp/{entry.files[role].path}"
            )
    return found


def is_present(entry: Published) -> bool:
    try:
        return "trips" in locate(entry)
    except CatalogueError:
        return False


def fetch(entry: Published) -> list[Path]:
    """Download the entry's files into the cache, except those that are there and intact."""
    paths = []
    for file in entry.files.values():
        path = cache_folder() / "tntp" / file.path
        try:
            if not (path.is_file() and _is_intact(path.read_bytes(), file)):
                _store(_download(entry, file), path)
        except OSError as error:
            raise CatalogueError(f"cannot write {path}: {error.strerror}") from None
        paths.append(path)
    return paths


def _find(file: File) -> Path | None:
    places = [cache_folder() / "tntp"]
    if data := os.environ.get("TAPMODELS_DATA"):
        places[:0] = [Path(data).expanduser() / "tntp", Path(data).expanduser()]
    unpacked = file.path.removesuffix(".zip")
    paths = (place / f"{unpacked}{ending}" for place in places for ending in ("", ".gz", ".zip"))
    return next((path for path in paths if path.is_file()), None)


def _download(entry: Published, file: File) -> bytes:
    from http.client import HTTPException
    from urllib.request import urlopen

    mirror = os.environ.get("TAPMODELS_MIRROR", "").rstrip("/")
    source = f"{entry.repository.address}/{file.remote or file.path}"
    url = f"{mirror}/{file.path}" if mirror else source
    try:
        with urlopen(url, timeout=_TIMEOUT) as response:
            content = response.read(_MAX_BYTES)
    except (OSError, HTTPException, ValueError) as error:
        raise CatalogueError(f"cannot download {url}: {error}") from None
    if not _is_intact(content, file):
        raise CatalogueError(f"{url} does not have the expected checksum, so it was not kept")
    return content


def _is_intact(content: bytes, file: File) -> bool:
    if file.git_blob is not None:
        header = f"blob {len(content)}\0".encode()
        return hashlib.sha1(header + content).hexdigest() == file.git_blob
    return hashlib.sha256(content).hexdigest() == file.sha256


def _store(content: bytes, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
