"""Reference points, solved for rather than read from a grid. One that does not exist is NaN."""

import numpy as np

from bam_py.formulas.roots import find_root
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile

MSY = "FMSY"
OPTIMUM_YIELD_SHARES = (0.65, 0.75, 0.85)
# As shares of the largest F. They only find the highest hill of the yield curve, whose top is then solved.
_HILLS = np.r_[0.0, np.geomspace(1e-3, 1.0, 24)]
_COMPLEX_STEP = 1e-30


def spr_name(spr: float) -> str:
    return f"F{100 * spr:.4g}"


def reference_name(spec: ModelFile) -> str:
    reference = spec.reference_points
    return MSY if reference.basis == "msy" else spr_name(reference.spr)


def f_at_spr(fishery: Fishery, spr: float, max_f: float) -> np.ndarray:
    # The logarithm straightens the curve, so that the root takes few steps.
    return find_root(lambda f: np.log(fishery.spr(f) / spr), 0.0, max_f)


def f_at_msy(fishery: Fishery, max_f: float) -> np.ndarray:
    """The F that gives the most landed weight; NaN if yield still rises at `max_f`."""
    trials = _HILLS * max_f
    best = fishery.landings(trials.reshape(-1, *(1,) * fishery.state.r0.ndim)).argmax(axis=0)
    lower, upper = trials[np.maximum(best - 1, 0)], trials[np.minimum(best + 1, len(trials) - 1)]
    f = find_root(lambda f: fishery.landings(f + 1j * _COMPLEX_STEP).imag / _COMPLEX_STEP, lower, upper)
    return np.where(best > 0, f, np.nan)


def reference_point(state: StockState, spec: ModelFile) -> Equilibrium:
    """The one that the model file bases status on."""
    fishery, reference = Fishery(state, spec.recruitment.form), spec.reference_points
    if reference.basis == "msy":
        return fishery.equilibrium(f_at_msy(fishery, reference.max_f))
    return fishery.equilibrium(f_at_spr(fishery, reference.spr, reference.max_f), mean_recruits=True)


def all_reference_points(state: StockState, spec: ModelFile) -> dict[str, Equilibrium]:
    """Keyed like "F30", "FMSY", "75% F30" and "unfished", with the one for status first."""
    fishery, reference = Fishery(state, spec.recruitment.form), spec.reference_points
    name, chosen = reference_name(spec), reference_point(state, spec)
    points = {name: chosen}
    for share in OPTIMUM_YIELD_SHARES:
        points[f"{share:.0%} {name}"] = fishery.equilibrium(share * chosen.f, reference.basis == "spr")
    for spr in sorted({reference.spr, *reference.other_spr}):
        if spr_name(spr) not in points:
            points[spr_name(spr)] = fishery.equilibrium(
                f_at_spr(fishery, spr, reference.max_f), mean_recruits=True
            )
    if MSY not in points:
        points[MSY] = fishery.equilibrium(f_at_msy(fishery, reference.max_f))
    points["unfished"] = unfished_point(state, spec)
    return points


def unfished_point(state: StockState, spec: ModelFile) -> Equilibrium:
    """Without bycatch either."""
    unfished = Fishery(state._replace(bycatch_f=0 * state.bycatch_f), spec.recruitment.form)
    return unfished.equilibrium(np.zeros_like(state.r0))


def why_undefined(name: str, state: StockState, spec: ModelFile) -> str:
    """Of one stock's reference point, such as "F40" or "FMSY", that does not exist."""
    if state.has_bycatch:
        alone = Fishery(state, spec.recruitment.form).equilibrium(np.zeros(()))
        if name == MSY and not alone.ssb > 0:
            return "bycatch alone would collapse the stock"
        if name != MSY and 100 * alone.spr < float(name.removeprefix("F")):
            return f"bycatch alone takes SPR down to {alone.spr:.1%}, so any directed fishing is too much"
    why = "yield has no maximum" if name == MSY else "SPR does not fall that far"
    return f"{why} at any F up to {spec.reference_points.max_f:g}"


def minimum_stock_size(state: StockState, spec: ModelFile, reference_ssb: np.ndarray) -> np.ndarray:
    """MSST: a share of the reference SSB, or 1 − M of it."""
    stated = spec.reference_points
    if stated.msst_m is None:
        return reference_ssb * stated.msst_share
    share = 1 - stated.msst_m * state.m_scale
    return reference_ssb * np.where(share > 0, share, np.nan)
