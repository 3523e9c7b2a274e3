"""The public networks, from published.toml."""

import tomllib
from pathlib import Path
from typing import Any

from instances.entries import File, Published, Repository

_LISTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def _entry(name: str, fields: dict[str, Any]) -> Published:
    repository = Repository(**_LISTED["repositories"][fields["repository"]])
    files = {role: File(**file) for role, file in fields["files"].items()}
    arguments: dict[str, Any] = fields | {"repository": repository, "files": files}
    return Published(name, **arguments)


PUBLISHED = tuple(_entry(name, fields) for name, fields in _LISTED["networks"].items())
