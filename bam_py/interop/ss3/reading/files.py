"""Finds the files of a run, whose names may be in another case than the starter file gives."""

import re
from pathlib import Path, PureWindowsPath

from bam_py.errors import InputError
from bam_py.io.text import shown

# What SS3 calls its own tidy copy of each input file, newest name first.
ECHOES = {
    "starter": ["starter.ss_new"],
    "data": ["data_echo.ss_new", "data.ss_new"],
    "control": ["control.ss_new"],
    "forecast": ["forecast.ss_new"],
    "weight-at-age": ["wtatage.ss_new"],
}
_STARTER = re.compile(r"starter.*\.ss(_new)?", re.IGNORECASE)
_RESULTS = re.compile(r"(ss_summary|report)\.sso(\.gz)?", re.IGNORECASE)


def starter_and_outputs(path: Path) -> tuple[Path, Path] | None:
    """The starter file or its folder, and the folder of the run's results. None if `path` names no model.

    Results may lie with the inputs, or in a folder within theirs.
    """

    def holds(folder: Path, name: re.Pattern[str]) -> bool:
        return folder.is_dir() and any(name.fullmatch(file.name) for file in folder.iterdir())

    if _STARTER.fullmatch(path.name):
        return path, path.parent
    outputs = path.parent if _RESULTS.fullmatch(path.name) and path.is_file() else path
    if holds(outputs, _STARTER):
        return outputs, outputs
    above = outputs.resolve().parent
    return (above, outputs) if holds(outputs, _RESULTS) and holds(above, _STARTER) else None


def find_file(folder: Path, *names: str) -> Path | None:
    """The first of these that is there, in any case."""
    try:
        present = sorted(file for file in folder.iterdir() if file.is_file())
    except OSError as error:
        raise InputError(folder, f"cannot read this folder: {error.strerror}.") from None
    for name in names:
        matches = [file for file in present if file.name == name]
        matches = matches or [file for file in present if file.name.lower() == name.lower()]
        if len(matches) > 1:
            both = " and ".join(file.name for file in matches)
            raise InputError(folder, f"{both} differ only in case, and either could be {name}. Remove one.")
        if matches:
            return matches[0]
    return None


def input_file(folder: Path, name: str, kind: str, notes: list[str]) -> Path:
    """The named file, or else SS3's echo of it."""
    given = PureWindowsPath(name)
    within = folder.joinpath(*given.parent.parts) if not given.anchor else folder
    if within.is_dir() and (found := find_file(within, given.name)):
        return found
    if found := find_file(folder, *ECHOES[kind]):
        notes.append(f"There is no {name}, so SS3's copy of the {kind} file, {found.name}, was read.")
        return found
    raise InputError(folder, f"the {kind} file, {shown(name)}, is not in this folder.")
