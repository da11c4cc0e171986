"""`example`: the simulated fish that the manual's examples use."""

import shutil
from pathlib import Path

from bam_py.io.results.folders import new_folder
from bam_py.shipped import shipped_folder


def example(folder: str | Path = "fish") -> Path:
    """Copy the simulated fish, their size limits and their description into a new folder."""
    with new_folder(folder) as staged:
        for file in (shipped_folder("inputs") / "fish").glob("*.*"):
            shutil.copyfile(file, staged / file.name)
    return Path(folder)
