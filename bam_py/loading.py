"""Opens a result folder of any kind."""

from importlib import import_module
from pathlib import Path
from typing import Any

from bam_py.formats.results import read_summary

# By the `kind` in summary.json: the module, and its function of the folder.
_LOADERS = {
    "ensemble": ("bam_py.studies.ensembles.result", "load_ensemble"),
    "fit": ("bam_py.fits.fit", "load_fit"),
    "projections": ("bam_py.projections.result", "load_projections"),
}


def load_result(folder: str | Path) -> Any:
    """The object that the command which wrote this folder returned."""
    module, function = _LOADERS[read_summary(folder, list(_LOADERS))["kind"]]
    return getattr(import_module(module), function)(folder)
