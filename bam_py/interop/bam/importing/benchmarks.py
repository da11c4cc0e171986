"""The basis of status, and the years that reference points average over."""

import math
import re
from typing import Any

import numpy as np

from bam_py.interop.bam.importing.draft import SAME, Draft, Guess, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.status import current_f

KEY = "reference_points"
MEAN = f"{KEY}.recent_mean"
SAME_MEAN = 1e-6
NEAR_STATUS = 0.01  # BAM reads its reference points from a grid


def _spr_names(run: BamRun) -> list[str]:
    names = (*run.part("parms"), *run.part("spr.brps"))
    return list(
        dict.fromkeys(match[1] for name in names if (match := re.fullmatch(r"SSB\.(F[1-9]\d(\.\d+)?)", name)))
    )


def _choose_basis(run: BamRun, draft: Draft) -> None:
    """MSST is a known share of one reference SSB."""
    bases: dict[str, dict[str, Any]] = {"SSBmsy": {"basis": "msy"}}
    bases |= {
        f"SSB.{name}": {"basis": "spr", "spr": round(float(name[1:]) / 100, 6)} for name in _spr_names(run)
    }
    m = run.number("M.constant")
    shares = [({"msst_share": 0.75}, 0.75), *([({"msst_m": m}, 1 - m)] if 0 < m < 1 else [])]
    shares += [({"msst_share": one}, one) for one in (run.number("smsy2msst"), 0.5) if 0 < one <= 1]
    options = [
        (basis | rule, share * run.number(name)) for name, basis in bases.items() for rule, share in shares
    ]
    choice = closest(options, lambda option: abs(option[1] / run.number("msst") - 1), SAME / 10)
    settings, guess = choice.candidate[0], choice.guess("this reference point and share", "BAM's MSST")
    if not choice.exact:
        settings = {"basis": "spr" if draft.get("recruitment.form") == "mean" else "msy"}
        guess = Guess("a usual choice, since the file does not show how MSST was set", False)
    draft.set({KEY: settings})
    draft.guesses[f"{KEY}.basis"] = guess


def _choose_recent_years(run: BamRun, draft: Draft) -> None:
    def misfit(years: int) -> float:
        state = draft.stock({f"{KEY}.recent_years": years, MEAN: "geometric"}).state
        mix = largest_gap(state.fleet_f.sum(axis=0), run.by_age("sel.v.wgted.tot"), relative=False)
        level = abs(state.current_f / current_f(run.output) - 1)
        return max((error for error in (mix, level) if math.isfinite(error)), default=math.inf)

    choice = closest([years for years in (3, 2, 1, *range(4, 11)) if years <= len(run.years)], misfit)
    guess = choice.guess("this many years", "current F and its selectivity")
    draft.guess(f"{KEY}.recent_years", choice.candidate, *guess)
    usual, bams = (draft.stock(changes).state for changes in ({}, {MEAN: "geometric"}))
    if usual.current_f != bams.current_f or (usual.fleet_f != bams.fleet_f).any():
        draft.guess(
            MEAN, "geometric", "BAM's mean, though a fleet was closed or nearly so in those years", True
        )


def _choose_recruit_years(run: BamRun, draft: Draft) -> None:
    """SPR reference points rest on the stock-recruit curve, or on the mean of some years' recruits."""
    name = next((name for name in _spr_names(run) if run.number(f"R.{name}") > 0), None)
    if name is None:
        return
    stored, recruits = run.number(f"R.{name}"), run.by_year("recruits")
    point = draft.stock({f"{KEY}.other_spr": [float(name[1:]) / 100]}).points.get(name)
    on_curve = abs(point.recruits / stored - 1) if point else math.inf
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
    grid = run.table("eq.series").get("F.eq")
    if grid is not None and 5 < grid.max() <= 100:
        draft.set({f"{KEY}.max_f": float(grid.max())})
    if (youngest := run.number("E.age.min")) in run.ages[1:]:
        draft.set({f"{KEY}.exploitation_from_age": int(youngest)})
