"""The other files of a run, which lie beside its output."""

from contextlib import suppress
from pathlib import Path


def companion(output: str | Path, kind: str) -> Path:
    """`kind` is "dat" or "tpl". run.rdat has run.dat, and bamExtras' rdat_X.RData has dat_X.RData."""
    output = Path(output)
    if output.name.startswith("rdat_") and output.suffix.lower() != ".rdat":
        return in_any_case(output.with_name(kind + output.name.removeprefix("rdat")))
    return in_any_case(output.with_suffix(f".{kind}"))


def in_any_case(path: Path) -> Path:
    """On Windows RUN.DAT is run.dat, and it must still be found when the folder is copied to Linux."""
    with suppress(OSError):
        if not path.exists():
            alike = (one for one in path.parent.iterdir() if one.name.casefold() == path.name.casefold())
            return min(alike, default=path)
    return path
