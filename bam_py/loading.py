"""Opens a result folder of any kind."""

from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Literal, TypeAlias, overload

from bam_py.errors import InputError
from bam_py.io.results.checksums import changed_files
from bam_py.io.results.folders import read_summary
from bam_py.io.results.result import StoredResult, naming_the_way_out, warn_of_changes
from bam_py.io.results.table_sets import read_tables

if TYPE_CHECKING:
    from bam_py.closed_loops.result import ClosedLoop
    from bam_py.combining.result import Combination
    from bam_py.fits.result import Fit
    from bam_py.influences.result import Influence
    from bam_py.mcmc.posterior import Posterior
    from bam_py.projections.results.result import Projections
    from bam_py.studies.bridges.bridge import Bridge
    from bam_py.studies.diagnostics.diagnose import Diagnostics
    from bam_py.studies.ensembles.result import Ensemble
    from bam_py.studies.jitter import Jitter
    from bam_py.studies.profile import Profile
    from bam_py.studies.retro import Retrospective
    from bam_py.studies.sensitivities.sensitivity import Sensitivities
    from bam_py.studies.study import Study

    Result: TypeAlias = (
        Fit | Study | Combination | Ensemble | Posterior | Projections | ClosedLoop | SimpleNamespace
    )

# By the `kind` in summary.json: the module and the class, which are imported only when wanted.
_LOADERS = {
    "bridge": ("bam_py.studies.bridges.bridge", "Bridge"),
    "closed-loop": ("bam_py.closed_loops.result", "ClosedLoop"),
    "combination": ("bam_py.combining.result", "Combination"),
    "diagnostics": ("bam_py.studies.diagnostics.diagnose", "Diagnostics"),
    "ensemble": ("bam_py.studies.ensembles.result", "Ensemble"),
    "fit": ("bam_py.fits.result", "Fit"),
    "influence": ("bam_py.influences.result", "Influence"),
    "jitter": ("bam_py.studies.jitter", "Jitter"),
    "posterior": ("bam_py.mcmc.posterior", "Posterior"),
    "profile": ("bam_py.studies.profile", "Profile"),
    "projections": ("bam_py.projections.results.result", "Projections"),
    "retro": ("bam_py.studies.retro", "Retrospective"),
    "sensitivity": ("bam_py.studies.sensitivities.sensitivity", "Sensitivities"),
}
LIFE_HISTORY = "life-history "  # starts the kind of each life-history analysis


@overload
def load_result(folder: str | Path, kind: Literal["bridge"]) -> "Bridge": ...
@overload
def load_result(folder: str | Path, kind: Literal["closed-loop"]) -> "ClosedLoop": ...
@overload
def load_result(folder: str | Path, kind: Literal["combination"]) -> "Combination": ...
@overload
def load_result(folder: str | Path, kind: Literal["diagnostics"]) -> "Diagnostics": ...
@overload
def load_result(folder: str | Path, kind: Literal["ensemble"]) -> "Ensemble": ...
@overload
def load_result(folder: str | Path, kind: Literal["fit"]) -> "Fit": ...
@overload
def load_result(folder: str | Path, kind: Literal["influence"]) -> "Influence": ...
@overload
def load_result(folder: str | Path, kind: Literal["jitter"]) -> "Jitter": ...
@overload
def load_result(folder: str | Path, kind: Literal["posterior"]) -> "Posterior": ...
@overload
def load_result(folder: str | Path, kind: Literal["profile"]) -> "Profile": ...
@overload
def load_result(folder: str | Path, kind: Literal["projections"]) -> "Projections": ...
@overload
def load_result(folder: str | Path, kind: Literal["retro"]) -> "Retrospective": ...
@overload
def load_result(folder: str | Path, kind: Literal["sensitivity"]) -> "Sensitivities": ...
@overload
def load_result(folder: str | Path, kind: str | None = None) -> "Result": ...
def load_result(folder: str | Path, kind: str | None = None) -> "Result":
    """Open a result's folder, as it was stored.

    Parameters
    ----------
    folder
        A folder that holds summary.json.
    kind
        The kind that is expected, such as "fit" or "ensemble". Any other is then refused, and an editor knows
        the result's attributes.

    Returns
    -------
    Result
        What the function that wrote the folder returned. For a life-history analysis, just its `summary` and
        its tables.
    """
    summary = read_summary(folder, kind)
    if str(summary["kind"]).startswith(LIFE_HISTORY):
        with naming_the_way_out():
            warn_of_changes(summary, changed_files(Path(folder), summary))
            tables = read_tables(Path(folder), summary)
        return SimpleNamespace(summary=summary, tables=tables, **tables)
    module, name = _LOADERS[read_summary(folder, list(_LOADERS))["kind"]]
    return getattr(import_module(module), name).load(folder)


def kind_of(result: object) -> str:
    """The `kind` that a result's folder would have."""
    if isinstance(result, StoredResult):
        return result.kind
    raise InputError(
        "result", f"needs the result of a fit or a study, or its folder, not {type(result).__name__}"
    )
