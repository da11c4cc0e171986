"""Reference points, solved for rather than read from a grid. One that does not exist is NaN."""

import numpy as np

from bam_py.formulas.roots import find_root
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile

MSY = "FMSY"
_OF_BIOMASS = "FB"
OPTIMUM_YIELD_SHARES = (0.65, 0.75, 0.85)
# As shares of the largest F. They only find the highest hill of the yield curve, whose top is then solved.
_HILLS = np.r_[0.0, np.geomspace(1e-3, 1.0, 24)]
_COMPLEX_STEP = 1e-30


def spr_name(spr: float) -> str:
    return f"F{100 * spr:.4g}"


def biomass_name(share: float) -> str:
    return f"{_OF_BIOMASS}{100 * share:.4g}"


def reference_name(spec: ModelFile) -> str:
    reference = spec.reference_points
    if reference.basis == "biomass":
        return biomass_name(reference.biomass_share or 0.0)
    return MSY if reference.basis == "msy" else spr_name(reference.spr)


def f_at_spr(fishery: Fishery, spr: float, max_f: float) -> np.ndarray:
    # The logarithm straightens the curve, so that the root takes few steps.
    return find_root(lambda f: np.log(fishery.spr(f) / spr), 0.0, max_f)


def f_at_msy(fishery: Fishery, max_f: float) -> np.ndarray:
    """The F that gives the most yield; NaN if yield still rises at `max_f`."""
    trials = _HILLS * max_f
    best = fishery.yield_weight(trials.reshape(-1, *(1,) * fishery.state.r0.ndim)).argmax(axis=0)
    lower, upper = trials[np.maximum(best - 1, 0)], trials[np.minimum(best + 1, len(trials) - 1)]
    f = find_root(lambda f: fishery.yield_weight(f + 1j * _COMPLEX_STEP).imag / _COMPLEX_STEP, lower, upper)
    return np.where(best > 0, f, np.nan)


def f_at_biomass(fishery: Fishery, share: float, max_f: float) -> np.ndarray:
    """The F that holds SSB at this share of its unfished level."""
    wanted = share * unfished_point(fishery.state, fishery.spec).ssb
    return find_root(lambda f: np.maximum(fishery.ssb(f) / wanted, -1.0) - 1, 0.0, max_f)


def is_spr(name: str) -> bool:
    return name != MSY and not name.startswith(_OF_BIOMASS)


def f_of_point(fishery: Fishery, name: str) -> np.ndarray:
    """The multiple of the fleets' F, for a name such as "F30", "FMSY" or the model's own "FB40"."""
    stated = fishery.spec.reference_points
    if name == MSY:
        return f_at_msy(fishery, stated.max_f)
    if not is_spr(name):
        return f_at_biomass(fishery, stated.biomass_share or 0.0, stated.max_f)
    # A name rounds its SPR.
    exact = (spr for spr in (stated.spr, *stated.other_spr) if spr_name(spr) == name)
    return f_at_spr(fishery, next(exact, float(name.removeprefix("F")) / 100), stated.max_f)


def _point(fishery: Fishery, name: str) -> Equilibrium:
    return fishery.equilibrium(f_of_point(fishery, name), mean_recruits=is_spr(name))


def reference_point(state: StockState, spec: ModelFile) -> Equilibrium:
    """The one that the model file bases status on."""
    return _point(Fishery(state, spec), reference_name(spec))


def all_reference_points(state: StockState, spec: ModelFile) -> dict[str, Equilibrium]:
    """Keyed like "F30", "FMSY", "75% F30" and "unfished", with the one for status first."""
    fishery = Fishery(state, spec)
    reference = spec.reference_points
    name = reference_name(spec)
    points = {name: _point(fishery, name)}
    for share in OPTIMUM_YIELD_SHARES:
        points[f"{share:.0%} {name}"] = fishery.equilibrium(share * points[name].multiple, is_spr(name))
    others = [*map(spr_name, sorted({reference.spr, *reference.other_spr})), MSY]
    if reference.biomass_share:
        others.append(biomass_name(reference.biomass_share))
    points |= {other: _point(fishery, other) for other in others if other not in points}
    points["unfished"] = unfished_point(state, spec)
    return points


def unfished_point(state: StockState, spec: ModelFile) -> Equilibrium:
    """Without bycatch either."""
    unfished = Fishery(state._replace(bycatch_f=0 * state.bycatch_f), spec)
    return unfished.equilibrium(np.zeros_like(state.r0))


def why_undefined(name: str, state: StockState, spec: ModelFile) -> str:
    """Of one stock's reference point, such as "F40" or "FMSY", that does not exist."""
    if state.has_bycatch:
        alone = Fishery(state, spec).equilibrium(np.zeros(()))
        if name == MSY and not alone.ssb > 0:
            return "bycatch alone would collapse the stock"
        if (
            name.startswith(_OF_BIOMASS)
            and alone.ssb < (spec.reference_points.biomass_share or 0.0) * unfished_point(state, spec).ssb
        ):
            return "bycatch alone takes SSB below the target, so any directed fishing is too much"
        if is_spr(name) and 100 * alone.spr < float(name.removeprefix("F")):
            return f"bycatch alone takes SPR down to {alone.spr:.1%}, so any directed fishing is too much"
    why = (
        "yield has no maximum"
        if name == MSY
        else f"{'SPR' if is_spr(name) else 'SSB'} does not fall that far"
    )
    return f"{why} at any F up to {spec.reference_points.max_f:g}"


def minimum_stock_size(state: StockState, spec: ModelFile, reference_ssb: np.ndarray) -> np.ndarray:
    """MSST: a share of the reference SSB or of the unfished, or 1 − M of the reference SSB."""
    stated = spec.reference_points
    if stated.msst_of == "unfished":
        return stated.msst_share * unfished_point(state, spec).ssb
    if stated.msst_m is None:
        return reference_ssb * stated.msst_share
    share = 1 - stated.msst_m * state.m_scale
    return reference_ssb * np.where(share > 0, share, np.nan)
