"""Where the user's caches live."""

import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """This package's cache folder, which may not exist yet. Anything in it can safely be deleted."""
    # platformdirs does not heed the variable on every system. Its standard ignores a relative path.
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    folder = chosen / "bam-py" if chosen.is_absolute() else user_cache_path("bam-py", appauthor=False)
    return folder if folder.is_absolute() else Path.home() / ".cache" / "bam-py"


def trim_folder(folder: Path, most_bytes: int, keep: Path) -> None:
    """Removes the oldest files until the rest fit within the limit."""
    with suppress(OSError):
        total = 0
        for file in sorted(folder.iterdir(), key=lambda file: file.stat().st_mtime, reverse=True):
            total += file.stat().st_size
            if total > most_bytes and file.name != keep.name:
                file.unlink()
