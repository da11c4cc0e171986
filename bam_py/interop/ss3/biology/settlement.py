"""How recruits divide among areas, growth patterns and times of settlement.

SS3 gives each settlement a weight, which is e to the sum of some parameters. The model multiplies a share for
the area, one for the morph among those of the area, and one for the time.
"""

from collections.abc import Iterator

import numpy as np

from bam_py.interop.ss3.biology.by_sex import morph_name
from bam_py.interop.ss3.calendar import NUDGE, share_of_year
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.biology import Ss3Settlement
from bam_py.interop.ss3.reading.rows import ParameterRow

MAIN_EFFECTS, EACH_ITS_OWN, ALL_TO_FIRST = 2, 3, 4  # the methods of distributing recruits
LOG_SHARE_LIMITS = (-50.0, 50.0)
Cell = tuple[int, int, int]  # the positions of a growth pattern, an area and a time


def settlements_of(run: Ss3Run) -> list[Ss3Settlement]:
    """Those that get recruits."""
    structure = run.control.structure
    first, *_ = stated = structure.settlements or [Ss3Settlement(1, 1.0, 1, 0)]
    return (
        [Ss3Settlement(1, first.month, 1, first.age)]
        if structure.distribution_method == ALL_TO_FIRST
        else stated
    )


def time_of(settlement: Ss3Settlement) -> float:
    """In years from the 1 January before its fish were spawned."""
    return settlement.age + share_of_year(settlement.month)


def translate_settlement(run: Ss3Run, draft: Ss3Draft) -> None:
    place = str(run.control.path)
    settlements = settlements_of(run)
    times = list(dict.fromkeys(map(time_of, settlements)))
    _refuse_times(run, draft, settlements)
    terms = dict(_terms(run, settlements, times))
    weights = np.zeros((run.control.structure.growth_patterns, run.data.areas, len(times)))
    for cell, rows in terms.items():
        weights[cell] = np.exp(sum(row.value for row in rows if row.is_constant))
    if not weights.any(axis=(1, 2)).all():
        draft.refuse(place, "a growth pattern that gets no recruits")
        return
    weights /= weights.sum()
    by_time = weights.sum(axis=(0, 1))
    by_area = weights.sum(axis=(0, 2))
    is_nursery = weights.sum(axis=2) > 0
    by_morph = _morph_shares(weights.sum(axis=2))
    in_area = by_morph[:, None] * is_nursery
    in_area /= np.where(by_area > 0, in_area.sum(axis=0), 1.0)
    if not np.allclose((in_area * by_area)[..., None] * by_time, weights, rtol=1e-6, atol=0):
        draft.refuse(place, "recruits whose mix of months or growth patterns differs from place to place")
    if any(time % 1 for time in times):
        draft.set({"reproduction_only.subseasons": draft.calendar.subseasons})
    if times != [0]:
        draft.set({"settlement.times": [tidy(time % 1) for time in times]})
        draft.set({"settlement.ages": [*map(int, times)] if max(times) >= 1 else None})
        draft.set({"settlement.shares": [*map(tidy, by_time)] if np.ptp(by_time) > 1e-12 else None})
    for name, share in zip(draft.areas.values(), by_area, strict=False):
        draft.set({f"area.{name}.recruit_share": tidy(share)})
    for pattern, share in enumerate(by_morph if len(by_morph) > 1 else ()):
        key = f"morph.{morph_name(pattern)}"
        areas = [name for name, has in zip(draft.areas.values(), is_nursery[pattern], strict=False) if has]
        draft.set({f"{key}.areas": areas if len(areas) < len(draft.areas) else None})
        draft.set({f"{key}.recruit_share": tidy(share)})
    _log_shares(draft, terms, is_nursery)


def _refuse_times(run: Ss3Run, draft: Ss3Draft, settlements: list[Ss3Settlement]) -> None:
    calendar = draft.calendar
    spawned = share_of_year(run.data.spawning_month)
    if any(one.month >= 13 or not 0 <= one.age < run.data.oldest_age for one in settlements):
        draft.refuse(str(run.control.path), "settlement after month 12, or in the plus group")
    elif any(time_of(one) < spawned for one in settlements):
        option = "recruits that settle at age 0 in the year after they are spawned. Give them age 1"
        draft.refuse(str(run.control.path), option)
    elif calendar.share_of_season(spawned) > NUDGE and any(
        not one.age and calendar.season_of(time_of(one)) == calendar.season_of(spawned) for one in settlements
    ):
        option = "settlement in the season of spawning, if they spawn after it opens. SS3 refuses it too"
        draft.refuse(str(run.control.path), option)


def _terms(
    run: Ss3Run, settlements: list[Ss3Settlement], times: list[float]
) -> Iterator[tuple[Cell, list[ParameterRow]]]:
    structure = run.control.structure
    rows = run.control.biology.distribution
    patterns = structure.growth_patterns
    for position, one in enumerate(settlements):
        cell = pattern, area, time = (one.growth_pattern - 1, one.area - 1, times.index(time_of(one)))
        if structure.distribution_method == MAIN_EFFECTS:
            yield cell, [rows[pattern], rows[patterns + area], rows[patterns + run.data.areas + time]]
        else:
            yield cell, rows[position : position + 1]


def _morph_shares(weights: np.ndarray) -> np.ndarray:
    """Those that come nearest to each area's mix in `weights` [pattern, area]."""
    patterns, areas = np.nonzero(weights)
    design = np.hstack([np.eye(len(weights))[patterns], np.eye(weights.shape[1])[areas]])
    shares = np.exp(np.linalg.lstsq(design, np.log(weights[patterns, areas]), rcond=None)[0][: len(weights)])
    return shares / shares.sum()


def _log_shares(draft: Ss3Draft, terms: dict[Cell, list[ParameterRow]], is_nursery: np.ndarray) -> None:
    """Each row that is estimated or that varies must weigh one whole area, morph or time."""
    cells_of = {
        f"area.{name}.log_share": {cell for cell in terms if cell[1] == at - 1}
        for at, name in draft.areas.items()
    }
    # A morph's parameter moves no recruits between areas, so each area must have every morph.
    if is_nursery[:, is_nursery.any(axis=0)].all():
        for at in range(len(is_nursery)):
            cells_of[f"morph.{morph_name(at)}.log_share"] = {cell for cell in terms if cell[0] == at}
    for at in sorted({cell[2] for cell in terms}):
        cells_of[f"settlement.log_shares.{at + 1}"] = {cell for cell in terms if cell[2] == at}
    placed: dict[str, ParameterRow] = {}
    for row in {id(row): row for rows in terms.values() for row in rows if not row.is_constant}.values():
        cells = {cell for cell, rows in terms.items() if any(one is row for one in rows)}
        key = next((key for key, own in cells_of.items() if own == cells and key not in placed), None)
        if key and len(cells) < len(terms):
            placed[key] = row
        elif len(cells) < len(terms) or row.deviation_link:
            draft.refuse(
                row.place,
                "estimating this share of recruits, which is not that of one area, pattern or month",
            )
    for section in ("area", "morph", "settlement"):
        keys = [key for key in cells_of if key.startswith(section)]
        if keys and all(
            key in placed and placed[key].estimated and not placed[key].prior_type for key in keys
        ):
            placed[keys[0]] = draft.in_place_of(placed[keys[0]], phase=-1)
            draft.comments[keys[0]] = "SS3 estimates this too, but only the differences matter."
    for key, row in placed.items():
        draft.put(key, row, limits=LOG_SHARE_LIMITS)
        if row.deviation_link or row.slopes:
            draft.set({"reproduction_only.equilibria_keep_yearly_shares": True})
