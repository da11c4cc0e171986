"""Statistical catch-at-age stock assessment: a successor to the Beaufort Assessment Model.

Names load on first use, so that `import bam_py` and `bam-py --help` do not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bam_py.errors import InputError as InputError
from bam_py.version import __version__ as __version__

import_module("bam_py.session.source")  # notes the state of the files before any more of them are imported

_HOMES: dict[str, str] = {
    "Assessment": "bam_py.spec.assessment",
    "Fit": "bam_py.fits.result",
    "bridge": "bam_py.studies.bridges.bridge",
    "check": "bam_py.api.check",
    "closed_loop": "bam_py.closed_loops.closed_loop",
    "combine": "bam_py.combining.combine",
    "diagnose": "bam_py.studies.diagnostics.diagnose",
    "ensemble": "bam_py.studies.ensembles.ensemble",
    "evaluate": "bam_py.api.evaluate",
    "export": "bam_py.interop.export",
    "fit": "bam_py.fits.fit",
    "import_": "bam_py.api.import_",
    "influence": "bam_py.influences.influence",
    "init": "bam_py.api.init",
    "interim": "bam_py.closed_loops.interim",
    "jitter": "bam_py.studies.jitter",
    "load_model": "bam_py.spec.assessment",
    "load_result": "bam_py.loading",
    "profile": "bam_py.studies.profile",
    "project": "bam_py.projections.project",
    "register_likelihood": "bam_py.api.register_likelihood",
    "register_rule": "bam_py.projections.register_rule",
    "register_selectivity": "bam_py.api.register_selectivity",
    "retro": "bam_py.studies.retro",
    "sample": "bam_py.mcmc.sample",
    "sensitivity": "bam_py.studies.sensitivities.sensitivity",
    "report": "bam_py.reporting.report",
    "simulate": "bam_py.fits.simulate",
    "update": "bam_py.api.update",
}

if TYPE_CHECKING:  # the same names, as editors and mypy see them
    from bam_py.api.check import check as check
    from bam_py.api.evaluate import evaluate as evaluate
    from bam_py.api.import_ import import_ as import_
    from bam_py.api.init import init as init
    from bam_py.api.register_likelihood import register_likelihood as register_likelihood
    from bam_py.api.register_selectivity import register_selectivity as register_selectivity
    from bam_py.api.update import update as update
    from bam_py.closed_loops.closed_loop import closed_loop as closed_loop
    from bam_py.closed_loops.interim import interim as interim
    from bam_py.combining.combine import combine as combine
    from bam_py.fits.fit import fit as fit
    from bam_py.fits.result import Fit as Fit
    from bam_py.fits.simulate import simulate as simulate
    from bam_py.influences.influence import influence as influence
    from bam_py.interop.export import export as export
    from bam_py.loading import load_result as load_result
    from bam_py.mcmc.sample import sample as sample
    from bam_py.projections.project import project as project
    from bam_py.projections.register_rule import register_rule as register_rule
    from bam_py.reporting.report import report as report
    from bam_py.spec.assessment import Assessment as Assessment
    from bam_py.spec.assessment import load_model as load_model
    from bam_py.studies.bridges.bridge import bridge as bridge
    from bam_py.studies.diagnostics.diagnose import diagnose as diagnose
    from bam_py.studies.ensembles.ensemble import ensemble as ensemble
    from bam_py.studies.jitter import jitter as jitter
    from bam_py.studies.profile import profile as profile
    from bam_py.studies.retro import retro as retro
    from bam_py.studies.sensitivities.sensitivity import sensitivity as sensitivity
else:
    __all__ = ["InputError", "__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'bam_py' has no attribute {name!r}")
        return import_module("bam_py.arguments.whole_numbers").taking_whole_floats(
            getattr(import_module(_HOMES[name]), name)
        )

    def __dir__() -> list[str]:
        return sorted(__all__)
