"""Reference points, solved for rather than read from a grid. One that does not exist is NaN."""

import re
from collections.abc import Callable
from copy import copy

import numpy as np

from bam_py.formulas.arrays import COMPLEX_STEP
from bam_py.formulas.recruitment import HOCKEY_STICK
from bam_py.formulas.roots import find_root
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile

MSY = "FMSY"
F01 = "F0.1"
FMAX = "Fmax"
TARGET = "Ftarget"  # holds SSB at the model's `target_ssb`
NAME_OF_BASIS = {"msy": MSY, "f0.1": F01, "fmax": FMAX, "ssb": TARGET}
_OF_BIOMASS = "FB"
SLOPE_AT_F01 = 0.1  # of yield per recruit, over its slope at F = 0
OPTIMUM_YIELD_SHARES = (0.65, 0.75, 0.85)
# As shares of the largest F. They only find the highest hill of the yield curve, whose top is then solved.
_HILLS = np.r_[0.0, np.geomspace(1e-3, 1.0, 24)]
_MOST_CELLS_AT_ONCE = 100_000  # stocks × trial Fs × seasons × cells, to bound the memory
_HALVINGS = 55


def spr_name(spr: float) -> str:
    return f"F{100 * spr:.4g}"


def biomass_name(share: float) -> str:
    return f"{_OF_BIOMASS}{100 * share:.4g}"


def reference_name(spec: ModelFile) -> str:
    reference = spec.reference_points
    if reference.basis == "biomass":
        return biomass_name(reference.biomass_share or 0.0)
    return NAME_OF_BASIS.get(reference.basis) or spr_name(reference.spr)


def f_at_spr(fishery: Fishery, spr: float, max_f: float) -> np.ndarray:
    # The logarithm straightens the curve, so that the root takes few steps.
    return find_root(lambda f: np.log(fishery.spr(f) / spr), 0.0, max_f)


def f_at_msy(fishery: Fishery, max_f: float) -> np.ndarray:
    """The F that gives the most yield; NaN if yield still rises at `max_f`."""
    trials = _HILLS * max_f
    at_once = max(_MOST_CELLS_AT_ONCE // max(fishery.selectivity.size, 1), 1)
    some = np.split(trials.reshape(-1, *(1,) * fishery.state.r0.ndim), range(at_once, len(trials), at_once))
    best = np.concatenate([fishery.yield_weight(f) for f in some]).argmax(axis=0)
    lower, upper = trials[np.maximum(best - 1, 0)], trials[np.minimum(best + 1, len(trials) - 1)]
    slope = _yield_slope(fishery)
    f = _bisected(slope, lower, upper) if _has_cliff(fishery) else find_root(slope, lower, upper)
    return np.where(best > 0, f, np.nan)


def _yield_slope(fishery: Fishery) -> Callable[[np.ndarray], np.ndarray]:
    return lambda f: fishery.yield_weight(f + 1j * COMPLEX_STEP).imag / COMPLEX_STEP


def _has_cliff(fishery: Fishery) -> bool:
    """Under a hockey stick, equilibrium recruits drop at one F from all to none."""
    return fishery.stock_recruit.form == HOCKEY_STICK


def _bisected(
    falling: Callable[[np.ndarray], np.ndarray], lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Where it crosses zero, however abruptly; NaN if it does not."""
    found = (falling(lower) >= 0) & (falling(upper) <= 0)
    for _ in range(_HALVINGS):
        middle = (lower + upper) / 2
        is_below = falling(middle) > 0
        lower = np.where(is_below, middle, lower)
        upper = np.where(is_below, upper, middle)
    return np.where(found, lower, np.nan)


def _with_constant_recruits(fishery: Fishery) -> Fishery:
    """Its yield is in proportion to yield per recruit."""
    constant = copy(fishery)
    constant.stock_recruit = fishery.stock_recruit._replace(form="mean")
    return constant


def f_at_tenth_slope(fishery: Fishery, max_f: float) -> np.ndarray:
    """F0.1: the first F at which yield per recruit rises a tenth as fast as it does at F = 0."""
    slope = _yield_slope(_with_constant_recruits(fishery))
    trials = _HILLS * max_f
    slopes = slope(trials.reshape(-1, *(1,) * fishery.state.r0.ndim))
    wanted = SLOPE_AT_F01 * slopes[0]
    first = (slopes < wanted).argmax(axis=0)
    f = find_root(lambda f: slope(f) - wanted, trials[np.maximum(first - 1, 0)], trials[first])
    return np.where(first > 0, f, np.nan)


def f_at_ssb(fishery: Fishery, wanted: np.ndarray | float, max_f: float) -> np.ndarray:
    """The F that holds SSB at this level."""

    def excess(f: np.ndarray) -> np.ndarray:
        return np.maximum(fishery.ssb(f) / wanted, -1.0) - 1

    if _has_cliff(fishery):
        none = np.zeros_like(fishery.state.r0)
        return _bisected(excess, none, none + max_f)
    return find_root(excess, 0.0, max_f)


def is_spr(name: str) -> bool:
    return name != F01 and bool(re.fullmatch(r"F[0-9][0-9.e+-]*", name))


def is_per_recruit(name: str) -> bool:
    """Whether the point's F is found without the stock-recruit curve."""
    return is_spr(name) or name in (F01, FMAX)


def _wanted_ssb(name: str, state: StockState, spec: ModelFile) -> np.ndarray | float:
    stated = spec.reference_points
    if name == TARGET:
        return stated.target_ssb or np.nan
    if stated.share_of_virgin_ssb:
        return (stated.biomass_share or 0.0) * state.stock_recruit(spec.recruitment.form).virgin_ssb(
            state.bias
        )
    return (stated.biomass_share or 0.0) * unfished_point(state, spec).ssb


def f_of_point(fishery: Fishery, name: str) -> np.ndarray:
    """The multiple of the fleets' F, for a name such as "F30", "FMSY" or the model's own "FB40"."""
    stated = fishery.spec.reference_points
    if name == MSY:
        return f_at_msy(fishery, stated.max_f)
    if name == FMAX:
        return f_at_msy(_with_constant_recruits(fishery), stated.max_f)
    if name == F01:
        return f_at_tenth_slope(fishery, stated.max_f)
    if not is_spr(name):
        return f_at_ssb(fishery, _wanted_ssb(name, fishery.state, fishery.spec), stated.max_f)
    # A name rounds its SPR.
    exact = (spr for spr in (stated.spr, *stated.other_spr) if spr_name(spr) == name)
    return f_at_spr(fishery, next(exact, float(name.removeprefix("F")) / 100), stated.max_f)


def _point(fishery: Fishery, name: str) -> Equilibrium:
    return fishery.equilibrium(f_of_point(fishery, name), mean_recruits=is_per_recruit(name))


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
        points[f"{share:.0%} {name}"] = fishery.equilibrium(
            share * points[name].multiple, is_per_recruit(name)
        )
    others = [*map(spr_name, sorted({reference.spr, *reference.other_spr})), MSY]
    if reference.biomass_share:
        others.append(biomass_name(reference.biomass_share))
    others += [*([TARGET] if reference.target_ssb else []), *reference.other_points]
    points |= {other: _point(fishery, other) for other in others if other not in points}
    points["unfished"] = unfished_point(state, spec)
    return points


def unfished_point(state: StockState, spec: ModelFile) -> Equilibrium:
    """Without bycatch either."""
    unfished = Fishery(state._replace(bycatch_f=0 * state.bycatch_f), spec)
    return unfished.equilibrium(np.zeros_like(state.r0))


def why_undefined(name: str, state: StockState, spec: ModelFile) -> str:
    """Of one stock's reference point, such as "F40" or "FMSY", that does not exist."""
    is_of_ssb = name == TARGET or name.startswith(_OF_BIOMASS)
    if name == TARGET and (unfished := unfished_point(state, spec).ssb) < _wanted_ssb(name, state, spec):
        return f"`target_ssb` is above the unfished SSB of {unfished:.4g}"
    if state.has_bycatch:
        alone = Fishery(state, spec).equilibrium(np.zeros(()))
        if name == MSY and not alone.ssb > 0:
            return "bycatch alone would collapse the stock"
        if is_of_ssb and alone.ssb < _wanted_ssb(name, state, spec):
            return "bycatch alone takes SSB below the target, so any directed fishing is too much"
        if is_spr(name) and 100 * alone.spr < float(name.removeprefix("F")):
            return f"bycatch alone takes SPR down to {alone.spr:.1%}, so any directed fishing is too much"
    why = {
        MSY: "yield has no maximum",
        FMAX: "yield per recruit has no maximum",
        F01: "the slope of yield per recruit does not fall to a tenth",
    }.get(name, f"{'SSB' if is_of_ssb else 'SPR'} does not fall that far")
    return f"{why} at any F up to {spec.reference_points.max_f:g}"


def minimum_stock_size(state: StockState, spec: ModelFile, reference_ssb: np.ndarray) -> np.ndarray:
    """MSST: as stated, a share of the reference SSB or of the unfished, or 1 − M of the reference SSB."""
    stated = spec.reference_points
    if stated.msst is not None:
        return np.full_like(reference_ssb, stated.msst)
    if stated.msst_of == "unfished":
        return stated.msst_share * unfished_point(state, spec).ssb
    if stated.msst_m is None:
        return reference_ssb * stated.msst_share
    share = 1 - stated.msst_m * state.m_scale
    return reference_ssb * np.where(share > 0, share, np.nan)
