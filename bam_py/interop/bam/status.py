"""BAM's reference points and status beside ours."""

import numpy as np
import pandas as pd

from bam_py.fits.solution import Solution
from bam_py.interop.bam.observations import BamOutput
from bam_py.interop.comparison import SAME_STATUS, Quantity
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import MSY, reference_name

USUAL_F_STEP = 0.005  # the coarsest in any published run


def f_grid(output: BamOutput) -> np.ndarray:
    """The values of F that BAM reads its reference points from; empty if the file lacks them."""
    table = output.content.get("eq.series")
    if not isinstance(table, pd.DataFrame) or "F.eq" not in table:
        return np.array([])
    return pd.to_numeric(table["F.eq"], errors="coerce").dropna().to_numpy(dtype=float)


def current_f(output: BamOutput) -> float:
    return output.number(
        "Fend.mean", "Fcurrent", default=output.number("Fend.Fmsy.mean") * output.number("Fmsy")
    )


def status_beside_bam(output: BamOutput, solution: Solution) -> list[Quantity]:
    spec, ours = solution.layout.spec, solution.status
    name = reference_name(spec)
    f_ref = output.number("Fmsy" if name == MSY else name)
    ssb = output.column("SSB")[output.years == spec.years[1]] if "SSB" in output.by_year else []
    ssb_current, msst = float(ssb[0]) if len(ssb) else np.nan, output.number("msst")
    steps = np.diff(f_grid(output))
    step = float(np.median(steps)) if len(steps) else USUAL_F_STEP
    # BAM's reference F is a point of its grid, so all that follows from it is known only to one step.
    beside = Fishery(solution.state, spec.recruitment.form).equilibrium(ours["f_ref"] + step, name != MSY)
    f_room = SAME_STATUS + float(np.nan_to_num(step / ours["f_ref"]))
    ssb_room = SAME_STATUS + float(np.nan_to_num(abs(beside.ssb / ours["ssb_ref"] - 1)))
    theirs = {
        "ssb_current": (ssb_current, SAME_STATUS),
        "f_current": (current_f(output), SAME_STATUS),
        "f_ref": (f_ref, f_room),
        "ssb_ref": (output.number("SSBmsy" if name == MSY else f"SSB.{name}"), ssb_room),
        "msst": (msst, ssb_room),
        "f_ratio": (current_f(output) / f_ref if f_ref else np.nan, f_room),
        "msst_ratio": (ssb_current / msst if msst else np.nan, ssb_room),
    }
    return [Quantity(key, float(ours[key]), value, room) for key, (value, room) in theirs.items()]
