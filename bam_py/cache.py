"""Where the user's caches live."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """This package's cache folder, which may not exist yet. Anything in it can safely be deleted."""
    # platformdirs does not heed the variable on every system. Its standard ignores a relative path.
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return chosen / "bam-py" if chosen.is_absolute() else user_cache_path("bam-py", appauthor=False)
