"""Movement between areas."""

import math

import numpy as np

from bam_py.interop.ss3.biology.by_sex import morph_name
from bam_py.interop.ss3.biology.settlement import LOG_SHARE_LIMITS, settlements_of, time_of
from bam_py.interop.ss3.calendar import share_of_year
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import Conversion
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.rows import ParameterRow

AS_FIRST_MOVEMENT, AS_YOUNG = -9999, -9998  # in place of a value


def translate_movement(run: Ss3Run, draft: Ss3Draft) -> None:
    """SS3 weighs each destination by e to its parameter, times the season's length, against staying."""
    calendar = draft.calendar
    structure = run.control.structure
    # A later definition of the same route overrules an earlier one.
    routes = {tuple(map(int, row[:4])): at for at, row in enumerate(structure.movements)}
    shifts: dict[int, float] = {}
    for (season, pattern, source, destination), at in routes.items():
        if source == destination:
            continue
        staying = (
            _logits(run, routes[season, pattern, source, source])
            if (season, pattern, source, source) in routes
            else []
        )
        if not all(row.is_just(staying[0].value) for row in staying):
            draft.refuse(
                staying[0].place,
                "a parameter for staying in an area, unless it is fixed and the same at all ages",
            )
        name = f"{draft.areas[source]}_to_{destination}"
        name += f"_{calendar.name(season)}" * calendar.is_divided
        name += f"_{morph_name(pattern - 1)}" * (structure.growth_patterns > 1)
        key = f"movement.{name}"
        draft.set(
            {
                key: {"from_area": draft.areas[source], "to_area": draft.areas[destination]}
                | calendar.season_key(season)
            }
        )
        draft.set({f"{key}.morph": morph_name(pattern - 1) if structure.growth_patterns > 1 else None})
        first_age = _first_age(run, draft, season, pattern)
        draft.set({f"{key}.first_age": first_age or None})
        if _moves_before_settling(run, draft, (season, pattern, source), first_age):
            option = "movement of recruits just before the season in which they settle"
            draft.refuse(str(run.control.path), option)
        units = Conversion(shift=math.log(calendar.length(season)) - (staying[0].value if staying else 0.0))
        _odds(run, draft, key, at, units, shifts)
        if season == calendar.seasons[-1]:
            draft.set({"reproduction_only.moves_after_birthday": True})
    moved_to = {draft.areas[route[3]] for route in routes if route[2] != route[3]}
    for name in draft.areas.values():
        if draft.get(f"area.{name}.recruit_share") == 0 and name not in moved_to:
            draft.refuse(str(run.control.path), "an area that no fish reach")


def _moves_before_settling(run: Ss3Run, draft: Ss3Draft, route: tuple[int, int, int], first_age: int) -> bool:
    """SS3 puts recruits in place at spawning, and so moves them early, but not in its equilibria."""
    calendar = draft.calendar
    season, pattern, source = route
    spawned = (0, calendar.season_of(share_of_year(run.data.spawning_month)))
    for one in settlements_of(run):
        settles = calendar.season_of(share_of_year(one.month))
        is_next = settles == season % len(calendar.seasons) + 1 and (one.age, settles) > spawned
        if is_next and (one.growth_pattern, one.area) == (pattern, source) and one.age >= first_age:
            return True
    return False


def _logits(run: Ss3Run, movement: int) -> list[ParameterRow]:
    """Of the young and of the old."""
    rows = run.control.biology.movement
    young, old = (
        rows[end] if rows[2 * movement + end].is_just(AS_FIRST_MOVEMENT) else rows[2 * movement + end]
        for end in (0, 1)
    )
    return [young, young if old.is_just(AS_YOUNG) else old]


def _odds(
    run: Ss3Run, draft: Ss3Draft, key: str, movement: int, units: Conversion, shifts: dict[int, float]
) -> None:
    """`shifts` has that of each row that has been placed, by its id."""
    young, old = _logits(run, movement)
    first, last = ages = run.control.structure.movements[movement, 4:]
    stated = {"log_odds": young}
    if old is not young and not (young.is_constant and old.is_just(young.value)):
        stated["old_log_odds"] = old
        draft.set({f"{key}.ages": [int(first), int(last)]})
        if np.any(ages % 1) or not 0 <= first < last <= run.data.oldest_age:
            draft.refuse(
                young.place, "movement that changes between ages that are not whole ages of the model"
            )
    for option, row in stated.items():
        if not row.is_constant and shifts.setdefault(id(row), units.shift) != units.shift:
            draft.refuse(row.place, "an estimated movement that is shared by seasons of different lengths")
        draft.put(f"{key}.{option}", row, units, LOG_SHARE_LIMITS)
        if row.deviation_link or row.slopes:
            draft.set({"reproduction_only.equilibria_keep_yearly_shares": True})


def _first_age(run: Ss3Run, draft: Ss3Draft, season: int, pattern: int) -> int:
    """The youngest whose age since settling has reached the stated one by the season's last subseason."""
    calendar = draft.calendar
    own = [one for one in settlements_of(run) if one.growth_pattern == pattern]
    late = calendar.start(season) + calendar.length(season) * (1 - 1 / calendar.subseasons)
    stated = run.control.structure.first_moving_age
    if stated <= 0 or not own:
        return 0
    return min(max(math.ceil(stated + time_of(own[0]) - late - 1e-9), 0), run.data.oldest_age)
