"""Statistical catch-at-age stock assessment: a successor to the Beaufort Assessment Model.

Names load on first use, so that `import bam_py` and `bam-py --help` do not import JAX.
"""

from importlib import import_module
from typing import Any

from bam_py.errors import InputError
from bam_py.version import __version__

_HOMES: dict[str, str] = {
    "Assessment": "bam_py.spec.assessment",
    "Fit": "bam_py.fits.result",
    "check": "bam_py.api.check",
    "diagnose": "bam_py.studies.diagnostics.diagnose",
    "ensemble": "bam_py.studies.ensembles.ensemble",
    "evaluate": "bam_py.api.evaluate",
    "export": "bam_py.interop.bam.exporting.export",
    "fit": "bam_py.fits.fit",
    "import_": "bam_py.api.import_",
    "init": "bam_py.api.init",
    "jitter": "bam_py.studies.jitter",
    "load_model": "bam_py.spec.assessment",
    "load_result": "bam_py.loading",
    "profile": "bam_py.studies.profile",
    "project": "bam_py.projections.project",
    "retro": "bam_py.studies.retro",
    "sample": "bam_py.mcmc.sample",
    "sensitivity": "bam_py.studies.sensitivities.sensitivity",
    "report": "bam_py.reporting.report",
    "simulate": "bam_py.fits.simulate",
}

__all__ = ["InputError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bam_py' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
