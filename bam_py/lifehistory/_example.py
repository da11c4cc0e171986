"""`example`: the simulated fish that the manual's examples use."""

import shutil
from pathlib import Path

from bam_py.io.results.folders import new_folder
from bam_py.io.shipped import shipped_folder


def example(folder: str | Path = "fish") -> Path:
    """Copy the simulated fish, and a simulated stock's samples and unfinished model, into a new folder.

    Parameters
    ----------
    folder : str or Path
        The folder to make.

    Returns
    -------
    Path
        That folder. Its README.md gives the true values.
    """
    source = shipped_folder("inputs") / "fish"
    with new_folder(folder) as staged:
        for file in (*source.glob("*.*"), *source.glob("stock/*.*")):
            copy = staged / file.relative_to(source)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(file, copy)
    return Path(folder)
