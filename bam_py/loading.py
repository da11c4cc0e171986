"""Opens a result folder of any kind."""

from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bam_py.errors import InputError
from bam_py.io.results.folders import read_summary
from bam_py.io.results.table_sets import read_tables

# By the `kind` in summary.json: the module, and its function of the folder.
_LOADERS = {
    "diagnostics": ("bam_py.studies.diagnostics.diagnose", "load_diagnostics"),
    "ensemble": ("bam_py.studies.ensembles.result", "load_ensemble"),
    "fit": ("bam_py.fits.result", "load_fit"),
    "jitter": ("bam_py.studies.jitter", "load_jitter"),
    "posterior": ("bam_py.mcmc.posterior", "load_posterior"),
    "profile": ("bam_py.studies.profile", "load_profile"),
    "projections": ("bam_py.projections.result", "load_projections"),
    "retro": ("bam_py.studies.retro", "load_retro"),
    "sensitivity": ("bam_py.studies.sensitivities.sensitivity", "load_sensitivity"),
}
LIFE_HISTORY = "life-history "  # starts the kind of each life-history analysis


def load_result(folder: str | Path) -> Any:
    """The object that the command which wrote this folder returned.

    For a life-history analysis, that is just its `summary` and its tables.
    """
    summary = read_summary(folder)
    if str(summary["kind"]).startswith(LIFE_HISTORY):
        tables = read_tables(Path(folder), summary)
        return SimpleNamespace(summary=summary, tables=tables, **tables)
    module, function = _LOADERS[read_summary(folder, list(_LOADERS))["kind"]]
    return getattr(import_module(module), function)(folder)


def kind_of(result: object) -> str:
    """The `kind` that a result's folder would have."""
    for kind, (module, _) in _LOADERS.items():
        if type(result).__module__ == module:
            return kind
    raise InputError(
        "result", f"needs the result of a fit or a study, or its folder, not {type(result).__name__}"
    )
