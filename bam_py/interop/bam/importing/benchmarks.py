"""The basis of status, and the years that reference points average over."""

import math
from typing import Any

import numpy as np

from bam_py.interop.bam.importing.draft import SAME, Draft, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.status import current_f, ends_grid, f_grid, proxy_name, spr_names, stored_point
from bam_py.interop.imported import Guess
from bam_py.management.reference_points import MSY

KEY = "reference_points"
MEAN = f"{KEY}.recent_mean"
SAME_MEAN = 1e-6
NEAR_STATUS = 0.01  # BAM reads its reference points from a grid


def _basis(name: str) -> dict[str, Any]:
    return {"basis": "msy"} if name == MSY else {"basis": "spr", "spr": round(float(name[1:]) / 100, 6)}


def _choose_basis(run: BamRun, draft: Draft) -> None:
    """MSST is a known share of one reference SSB. A point at the end of BAM's grid does not exist."""
    points = {name: stored_point(run.output, name) for name in (MSY, *spr_names(run.output))}
    points = {name: one for name, one in points.items() if one.f > 0 and not ends_grid(run.output, one.f)}
    m = run.number("M.constant")
    shares = [({"msst_share": 0.75}, 0.75), *([({"msst_m": m}, 1 - m)] if 0 < m < 1 else [])]
    shares += [({"msst_share": one}, one) for one in (run.number("smsy2msst"), 0.5) if 0 < one <= 1]
    # Each SPR point may have an MSST of its own, but the plain `msst` shows which one status rests on.
    options = [
        (name, rule, share * point.ssb / (point.msst if own else run.number("msst")))
        for own in (False, True)
        for name, point in points.items()
        for rule, share in shares
    ]
    choice = closest(options or [(MSY, {}, math.nan)], lambda option: abs(option[2] - 1), SAME / 10)
    (name, rule, _), guess = choice.candidate, choice.guess("this reference point and share", "BAM's MSST")
    if not choice.exact:
        name, rule = next(iter(points), "F30" if draft.get("recruitment.form") == "mean" else MSY), {}
        guess = Guess("a usual choice, as is MSST, since the file does not show how status was judged", False)
    draft.set({KEY: _basis(name) | rule})
    draft.guesses[f"{KEY}.basis"] = guess
    if name == MSY and (proxy := proxy_name(run.output)) in points:
        on_msy, on_proxy = (current_f(run.output) / points[one].f for one in (MSY, proxy))
        draft.gaps.append(
            f"Status rests here on {MSY}, with an F ratio of {on_msy:.3g}. The file also names a proxy, "
            f"{proxy}, which gives {on_proxy:.3g}, and does not say which was adopted."
        )


def _choose_recent_years(run: BamRun, draft: Draft) -> None:
    def misfit(years: int) -> float:
        state = draft.stock({f"{KEY}.recent_years": years, MEAN: "geometric"}).state
        mix = largest_gap(state.fleet_f.sum(axis=0), run.by_age("sel.v.wgted.tot"), relative=False)
        level = abs(state.current_f / current_f(run.output) - 1)
        return max((error for error in (mix, level) if math.isfinite(error)), default=math.inf)

    choice = closest([years for years in (3, 2, 1, *range(4, 11)) if years <= len(run.years)], misfit)
    guess = choice.guess("this many years", "current F and its selectivity")
    if math.isnan(current_f(run.output)):  # with one fleet, any number of years gives the same selectivity
        guess = Guess("the file has no current F to test this on", False)
    draft.guess(f"{KEY}.recent_years", choice.candidate, *guess)
    usual, bams = (draft.stock(changes).state for changes in ({}, {MEAN: "geometric"}))
    if usual.current_f != bams.current_f or (usual.fleet_f != bams.fleet_f).any():
        reason = "BAM's mean, though a fleet was closed or nearly so in those years"
        draft.guess(MEAN, "geometric", reason, guess.confirmed)


def _choose_recruit_years(run: BamRun, draft: Draft) -> None:
    """SPR reference points rest on the stock-recruit curve, or on the mean of some years' recruits."""
    means = {name: stored_point(run.output, name).recruits for name in spr_names(run.output)}
    name = next((name for name, mean in means.items() if mean > 0), None)
    if name is None:
        return
    stored, recruits = means[name] * run.fish_per_unit, run.by_year("recruits")
    point = draft.stock({f"{KEY}.other_spr": [float(name[1:]) / 100]}).points.get(name)
    on_curve = abs(point.recruits / stored - 1) if point else math.inf
    if ends_grid(run.output, run.number(name)):
        return
    totals = np.r_[0.0, np.cumsum(recruits)]
    first, after = np.triu_indices(len(totals), 1)
    errors = np.abs((totals[after] - totals[first]) / (after - first) / stored - 1)
    windows = [
        [run.years[first[row]], run.years[after[row] - 1]] for row in np.flatnonzero(errors <= SAME_MEAN)
    ]
    stated = [run.number("styr.rec.spr"), run.number("endyr.rec.spr")]
    if on_curve <= SAME / 10:
        return
    if windows:
        window = stated if stated in windows else max(windows, key=lambda years: years[1] - years[0])
        reason = f"the mean recruitment of these years reproduces R.{name}"
        draft.guess(f"{KEY}.recruit_years", [int(year) for year in window], reason, True)
    elif not on_curve <= NEAR_STATUS:
        draft.gaps.append(f"Neither the stock-recruit curve nor the mean of any years gives R.{name}.")


def choose_reference_points(run: BamRun, draft: Draft) -> None:
    _choose_basis(run, draft)
    _choose_recent_years(run, draft)
    _choose_recruit_years(run, draft)
    grid = f_grid(run.output)
    if 5 < grid.max(initial=0.0) <= 100:
        draft.set({f"{KEY}.max_f": float(grid.max())})
    if (youngest := run.number("E.age.min")) in run.ages[1:]:
        draft.set({f"{KEY}.exploitation_from_age": int(youngest)})
