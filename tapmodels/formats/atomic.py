"""Writing files so that a failure leaves the earlier ones whole."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError


@contextmanager
def replacing(*paths: FilePath) -> Iterator[list[Path]]:
    """Give a draft path for each of `paths`. If the block succeeds, the drafts replace them all."""
    targets = [Path(path).resolve() for path in paths]
    drafts = [path.with_name(f".{secrets.token_hex(4)}.{path.name}") for path in targets]
    try:
        for path, target in zip(paths, targets, strict=True):
            if target.exists() and not target.is_file():
                raise InputError("cannot write here: it is not an ordinary file", path)
            target.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror or error}", paths[0]) from None
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def write_text(path: FilePath, text: str) -> None:
    with replacing(path) as (draft,):
        draft.write_text(text, encoding="utf-8")
