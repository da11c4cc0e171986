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

SUMMARY = "summary.json"
KEY = "checksums"  # in the summary
_ARRAYS = (".npy", ".npz", ".nc")
_SIZE = "-"  # a result table's checksum ends in this, and its count of commas


def digest(value: Any) -> str:
    """Of anything made of dataclasses, arrays and JSON's types."""

    def simple(item: Any) -> Any:
        return {f.name: getattr(item, f.name) for f in fields(item)} if is_dataclass(item) else item.tolist()

    return _short_hash(json.dumps(value, default=simple).encode())


def checksums_of(folder: Path, summary: Mapping[str, Any]) -> dict[str, str]:
    """Of a summary in JSON's types, and of the files that it lists."""
    return {SUMMARY: _of_summary(summary)} | {name: _of_file(folder, name) for name in summary["files"]}


def _of_summary(summary: Mapping[str, Any]) -> str:
    return digest({key: summary[key] for key in sorted(summary) if key != KEY})


def _of_file(folder: Path, name: str) -> str:
    """Line endings, which git changes, do not count. Nor do the comments in a TOML file."""
    content = (folder / name).read_bytes()
    if not name.endswith(_ARRAYS):
        content = content.removeprefix(BOM_UTF8).replace(b"\r\n", b"\n")
    if name.endswith(".toml"):
        with suppress(ValueError, RecursionError):
            content = repr(tomllib.loads(content.decode())).encode()
    if name.endswith(".csv") and "/" not in name:
        return f"{_short_hash(content)}{_SIZE}{content.count(b',')}"
    return _short_hash(content)


def changed_files(folder: Path, summary: Mapping[str, Any]) -> list[str]:
    """Those that are no longer as they were written. `summary` must be just as it was read.

    Changed arrays, and tables that have lost rows or columns, are refused. Version 0.2 wrote no checksums.
    """
    stored = summary.get(KEY)
    changed = []
    for name, then in stored.items() if isinstance(stored, dict) else ():
        if not (folder / name).is_file():
            changed.append(name)
        elif then != (now := _of_summary(summary) if name == SUMMARY else _of_file(folder, name)):
            if name.endswith(_ARRAYS):
                raise InputError(folder / name, "this file is damaged, or belongs to another result.")
            if _size(now) < _size(str(then)):
                raise InputError(folder / name, "this result table is damaged: it has lost rows or columns.")
            changed.append(name)
    return changed


def _size(checksum: str) -> int:
    size = checksum.partition(_SIZE)[2]
    return int(size) if size.isdecimal() else 0


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
