"""Which source this process runs.

Modules load on first use. So once the files have changed, as in an upgrade under an open session, the process
may hold a mixture of old and new code that no digest describes.
"""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bam_py.version import __version__

PACKAGE = Path(__file__).parent.parent
CHANGED = "bam-py's files have changed since this Python session imported it"


def _stamps(folder: str | Path = PACKAGE) -> Iterator[tuple[str, int, int]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(".py") and not entry.name.startswith("."):
                yield entry.path, entry.stat().st_mtime_ns, entry.stat().st_size
            elif entry.name not in ("__pycache__", "_shipped") and entry.is_dir():
                yield from _stamps(entry.path)


_AT_IMPORT = frozenset(_stamps())


def source_digest(*parts: str) -> str | None:
    """Of these files and folders of the package, by default all. None if any has changed since import."""
    try:
        digest = _digest(parts)
        return digest if frozenset(_stamps()) == _AT_IMPORT else None
    except OSError:
        return None


@cache
def _digest(parts: tuple[str, ...]) -> str:
    """The same on every system, since a cluster need not share the user's line ends or paths."""
    digest = hashlib.sha256()
    start = len(str(PACKAGE)) + 1
    for name in sorted(path[start:].replace(os.sep, "/") for path, _, _ in _AT_IMPORT):
        if not parts or name.startswith(parts):
            digest.update(name.encode() + (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def build_name() -> str | None:
    """Tells apart any two copies of bam-py that differ, even under one version number."""
    digest = source_digest()
    return digest and f"{__version__} (source {digest})"
