"""Statistical catch-at-age stock assessment: a successor to the Beaufort Assessment Model.

Names load on first use, so that `import bam_py` and `bam-py --help` do not import JAX.
"""

from importlib import import_module
from typing import Any

from bam_py.errors import InputError
from bam_py.version import __version__

_HOMES: dict[str, str] = {
    "Assessment": "bam_py.spec.assessment",
    "Fit": "bam_py.fits.fit",
    "check": "bam_py.interop.checking",
    "diagnose": "bam_py.studies.diagnostics.diagnosis",
    "ensemble": "bam_py.studies.ensembles.running",
    "evaluate": "bam_py.interop.evaluation",
    "export": "bam_py.interop.exporting.command",
    "fit": "bam_py.fits.fitting",
    "import_": "bam_py.interop.importing.command",
    "init": "bam_py.interop.working_copy",
    "jitter": "bam_py.studies.jitters",
    "load_model": "bam_py.spec.assessment",
    "load_result": "bam_py.loading",
    "profile": "bam_py.studies.profiles",
    "project": "bam_py.projections.projecting",
    "retro": "bam_py.studies.retrospectives",
    "sample": "bam_py.inference.sampling",
    "sensitivity": "bam_py.studies.sensitivities.running",
    "report": "bam_py.reporting.page",
    "simulate": "bam_py.fits.simulation",
}

__all__ = ["InputError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bam_py' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
