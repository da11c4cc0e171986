"""The other files of a run, which lie beside its output."""

from pathlib import Path


def companion(output: str | Path, kind: str) -> Path:
    """`kind` is "par", "dat" or "tpl". run.rdat has run.dat, and bamExtras' rdat_X.RData has dat_X.RData."""
    output = Path(output)
    if output.name.startswith("rdat_") and output.suffix.lower() != ".rdat":
        return output.with_name(kind + output.name.removeprefix("rdat"))
    return output.with_suffix(f".{kind}")
