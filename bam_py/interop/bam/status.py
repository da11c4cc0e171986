"""BAM's reference points and status beside ours."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.observations import BamOutput
from bam_py.interop.comparison import SAME_STATUS, Quantity
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import MSY, reference_name

SAME_F = 1e-6
UNKNOWN_STEP = 0.005  # as a share of the reference F, where the file lacks its grid or has it thinned


class StoredPoint(NamedTuple):
    """A reference point as BAM stored it, with NaN for what it did not."""

    f: float
    ssb: float
    msst: float
    recruits: float
    landings: float  # tonnes


def stored_point(output: BamOutput, name: str) -> StoredPoint:
    """`name` is "FMSY" or like "F40". Newer templates file the SPR point that they use under "Fproxy"."""
    if name == MSY:
        values = (output.number(key) for key in ("Fmsy", "SSBmsy", "msst", "Rmsy"))
        return StoredPoint(*values, _tonnes(output, "msy"))  # type: ignore[call-arg]
    f = output.number(name)
    if name == proxy_name(output) and math.isnan(output.number(f"SSB.{name}")):
        name, f = "Fproxy", output.number("Fproxy")
    ssb, msst = output.number(f"SSB.{name}"), output.number(f"msst.{name}", "msst")
    return StoredPoint(f, ssb, msst, output.number(f"R.{name}"), _tonnes(output, f"L.{name}"))


def _tonnes(output: BamOutput, name: str) -> float:
    in_tonnes = output.number(f"{name}.mt") * (1000 if output.catch_unit() == "1000 t" else 1)
    return (
        in_tonnes if math.isfinite(in_tonnes) else output.number(f"{name}.klb") * TONNES_PER_UNIT["1000 lb"]
    )


def proxy_name(output: BamOutput) -> str | None:
    if 0 < (level := output.number("SPR.proxy.level")) < 1:
        return f"F{100 * level:.4g}"
    names = (name for name in output.scalars if re.fullmatch(r"F[1-9]\d", name))
    return next((name for name in names if output.number(name) == output.number("Fproxy")), None)


def spr_names(output: BamOutput) -> list[str]:
    """The SPR points whose SSB the file has, with any that it calls the proxy first."""
    named = (re.fullmatch(r"SSB\.(F[1-9]\d(\.\d+)?)", name) for name in output.scalars)
    names = [proxy_name(output), *(match[1] for match in named if match)]
    return [name for name in dict.fromkeys(names) if name]


def f_grid(output: BamOutput) -> np.ndarray:
    """The values of F that BAM reads its reference points from; empty if the file lacks them."""
    table = output.content.get("eq.series")
    if not isinstance(table, pd.DataFrame) or "F.eq" not in table:
        return np.array([])
    return pd.to_numeric(table["F.eq"], errors="coerce").dropna().to_numpy(dtype=float)


def ends_grid(output: BamOutput, f: float) -> bool:
    """BAM reports the end of its grid for a reference point that does not exist."""
    return bool(np.isclose(f, f_grid(output)[-1:], rtol=SAME_F).any())


def current_f(output: BamOutput) -> float:
    implied = output.number("Fend.Fmsy.mean") * output.number("Fmsy")
    return output.number("Fend.mean", "Fcurrent", default=implied)


def defines_msst(output: BamOutput) -> bool:
    return any("msst" in name.lower() for name in output.scalars)


def status_beside_bam(output: BamOutput, solution: Solution) -> list[Quantity]:
    spec, ours = solution.layout.spec, solution.status
    name = reference_name(spec)
    point, grid = stored_point(output, name), f_grid(output)
    ssb = output.column("SSB")[output.years == spec.years[1]] if "SSB" in output.by_year else []
    ssb_current = float(ssb[0]) if len(ssb) else math.nan

    # BAM's reference F is a point of its grid, so all that follows from it is known only to one step.
    on_grid = len(grid) > 1 and np.isclose(grid, point.f, rtol=SAME_F, atol=0).any()
    step = np.diff(grid).min() if on_grid else UNKNOWN_STEP * ours["f_ref"]
    beside = Fishery(solution.state, spec).equilibrium(ours["f_ref"] + step, name != MSY)
    f_room, ssb_room, landings_room = (
        SAME_STATUS + float(np.nan_to_num(abs(value / ours[key] - 1)))
        for key, value in (("f_ref", beside.f), ("ssb_ref", beside.ssb), ("landings_ref", beside.landings))
    )
    theirs = {
        "ssb_current": (ssb_current, SAME_STATUS),
        "f_current": (current_f(output), SAME_STATUS),
        "f_ref": (point.f, f_room),
        "ssb_ref": (point.ssb, ssb_room),
        "landings_ref": (point.landings / TONNES_PER_UNIT[spec.weight.catch_unit], landings_room),
        "f_ratio": (np.divide(current_f(output), point.f), f_room),
        "ssb_ratio": (np.divide(ssb_current, point.ssb), ssb_room),
    }
    if defines_msst(output):
        theirs |= {
            "msst": (point.msst, ssb_room),
            "msst_ratio": (np.divide(ssb_current, point.msst), ssb_room),
        }
    return [Quantity(key, float(ours[key]), float(value), room) for key, (value, room) in theirs.items()]
