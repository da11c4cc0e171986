"""Fingerprints of inputs and of a result's files, by which stored work is known to be what it was."""

import hashlib
import json
import tomllib
from codecs import BOM_UTF8
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from bam_py.errors import InputError

KEY = "checksums"  # in summary.json
_ARRAYS = (".npy", ".npz", ".nc")


def digest(value: Any) -> str:
    """Of anything made of dataclasses, arrays and JSON's types."""

    def simple(item: Any) -> Any:
        return {f.name: getattr(item, f.name) for f in fields(item)} if is_dataclass(item) else item.tolist()

    return _short_hash(json.dumps(value, default=simple).encode())


def checksum(file: Path) -> str:
    """Line endings, which git changes, do not count. Nor do the comments in a TOML file."""
    content = file.read_bytes()
    if file.suffix not in _ARRAYS:
        content = content.removeprefix(BOM_UTF8).replace(b"\r\n", b"\n")
    if file.suffix == ".toml":
        with suppress(ValueError, RecursionError):
            content = repr(tomllib.loads(content.decode())).encode()
    return _short_hash(content)


def changed_files(folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """Those that are no longer as they were written. Results before version 0.3 have no checksums.

    A changed file of arrays is refused, since nobody edits one on purpose.
    """
    stored = summary.get(KEY)
    changed = []
    for name, mark in stored.items() if isinstance(stored, dict) else ():
        file = folder / name
        if not file.is_file():
            changed.append(name)
        elif checksum(file) != mark:
            if file.suffix in _ARRAYS:
                raise InputError(file, "this file is damaged, or belongs to another result.")
            changed.append(name)
    return changed


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
