"""Opens the result that a figure is given, and refuses one of another kind."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, cast, overload

from bam_py.errors import InputError
from bam_py.fits.result import Fit
from bam_py.loading import kind_of, load_result

if TYPE_CHECKING:
    from bam_py.closed_loops.result import ClosedLoop
    from bam_py.combining.result import Combination
    from bam_py.influences.result import Influence
    from bam_py.loading import Result as Opened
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

Result: TypeAlias = "Opened | str | Path"
Spread: TypeAlias = "Ensemble | Posterior"


@overload
def opened(result: Result, kind: Literal["bridge"], /) -> "Bridge": ...
@overload
def opened(result: Result, kind: Literal["closed-loop"], /) -> "ClosedLoop": ...
@overload
def opened(result: Result, kind: Literal["combination"], /) -> "Combination": ...
@overload
def opened(result: Result, kind: Literal["diagnostics"], /) -> "Diagnostics": ...
@overload
def opened(result: Result, kind: Literal["ensemble"], /) -> "Ensemble": ...
@overload
def opened(result: Result, kind: Literal["influence"], /) -> "Influence": ...
@overload
def opened(result: Result, kind: Literal["jitter"], /) -> "Jitter": ...
@overload
def opened(result: Result, kind: Literal["posterior"], /) -> "Posterior": ...
@overload
def opened(result: Result, kind: Literal["profile"], /) -> "Profile": ...
@overload
def opened(result: Result, kind: Literal["projections"], /) -> "Projections": ...
@overload
def opened(result: Result, kind: Literal["sensitivity"], /) -> "Sensitivities": ...
@overload
def opened(result: Result, kind: Literal["ensemble"], other: Literal["posterior"], /) -> Spread: ...
@overload
def opened(
    result: Result, kind: Literal["retro"], other: Literal["diagnostics"], /
) -> "Retrospective | Diagnostics": ...
@overload
def opened(result: Result, *kinds: str) -> "Opened": ...
def opened(result: Result, *kinds: str) -> "Opened":
    result = load_result(result) if isinstance(result, str | Path) else result
    if kinds and kind_of(result) not in kinds:
        raise InputError("result", f"is of the kind '{kind_of(result)}', but this needs {' or '.join(kinds)}")
    return result


def fit_of(result: Result) -> Fit:
    """A fit, or the base run of any other result."""
    result = opened(result)
    return cast(Fit, result) if kind_of(result) == "fit" else cast("Study", result).base


def spread_of(result: Result) -> "Spread | None":
    """The result, if it is an ensemble or a posterior."""
    return opened(result, "ensemble", "posterior") if kind_of(result) in ("ensemble", "posterior") else None
