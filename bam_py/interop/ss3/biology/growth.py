"""Length bins, mean length at age, and the spread of lengths."""

import math
from typing import Any

import numpy as np

from bam_py.assembly.parameter_table import POSITIVE
from bam_py.formulas.growth_forms import SizeAtAge
from bam_py.interop.ss3.biology.by_sex import FROM_YOUNGER, OWN_VALUES, morph_name, put_by_sex
from bam_py.interop.ss3.draft import ANY, CM, SAME, Ss3Draft
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.biology import Ss3Biology, Ss3SexBiology

KEY = "growth.population"
VON_BERTALANFFY, RICHARDS, CESSATION = 1, 2, 8
AT_LINF = 999
STRAIGHT_DECAY_CODE, STRAIGHT_DECAY = -999, 0.2
LEAST_DECAY = 0.0001  # SS3 leaves the plus group alone below this
M_BY_SIZE = (2, 5, 6)  # options for natural mortality
LOGNORMAL_SPREAD = 4
FOR_ZERO = 0.001  # SS3's first edge, where the file has 0


def has_lengths(run: Ss3Run) -> bool:
    """Whether anything in the model depends on the length of the fish."""
    data = run.data
    return bool(
        not run.control.structure.empirical_weights
        or any(
            curve.pattern or curve.discard_option in (1, 2, 4)
            for curve in run.control.selectivity.size.values()
        )
        or len(data.lengths.rows)
        + len(data.size_at_age.rows)
        + len(data.mean_sizes)
        + len(data.size_frequencies)
    )


def translate_growth(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    if not has_lengths(run):
        return
    _bins(run, draft)
    if biology.growth_option not in (VON_BERTALANFFY, RICHARDS, CESSATION):
        draft.refuse(str(run.control.path), f"growth option {biology.growth_option}")
        return
    for pattern in range(len(biology.patterns)):
        _mean(run, draft, pattern)
        _plus_group(run, draft, _key(pattern))
        _spread(run, draft, pattern)
        if pattern:
            draft.set({f"morph.{morph_name(pattern)}.growth": morph_name(pattern)})
    _changes(run, draft)
    draft.set({f"{KEY}.timing": 0})
    draft.comments[KEY] = "Lengths on 1 January. The other curves are this one, later in the year."


def _key(pattern: int) -> str:
    """The first pattern's curve is the population's."""
    return f"growth.{morph_name(pattern)}" if pattern else KEY


def _changes(run: Ss3Run, draft: Ss3Draft) -> None:
    """What SS3 does where growth varies over time."""
    biology = run.control.biology
    data = run.data
    for row in (row for sexes in biology.patterns for sex in sexes for row in sex.spread if row.varies):
        draft.refuse(row.place, "a spread of lengths that varies over time, which SS3 does not apply")
    if (varying := biology.varying_growth) is None:
        return
    settlements = run.control.structure.settlements
    # SS3 starts a year class afresh from the young length until it ends a year past that age.
    past_young_age = [(biology.first_growth_age + (one.month - 1) / 12) % 1 for one in settlements]
    found = {
        "settlement in a later year": any(one.age for one in settlements),
        "Richards' curve or cessation": biology.growth_option != VON_BERTALANFFY,
        "M that depends on size": biology.mortality_option in M_BY_SIZE,
        "a plus group that does not grow (-997 or -998)": biology.plus_group_decay != STRAIGHT_DECAY_CODE
        and biology.plus_group_decay <= LEAST_DECAY,
        "a first growth age below 0 or in the year's last subseason": biology.first_growth_age < 0
        or max(past_young_age, default=0.0) >= 1 - 1 / data.subseasons,
    }
    for other in filter(found.get, found):
        draft.refuse(varying.place, f"growth that varies over time, beside {other}")
    draft.set({f"{KEY}.may_shrink": False, "reproduction_only.spread_of_first_year": True})
    draft.set({"reproduction_only.plus_group_of_first_area": data.seasons > 1 or data.areas > 1 or None})


def _bins(run: Ss3Run, draft: Ss3Draft) -> None:
    population = _stated_bins(run.data.population_bins)
    measured = _stated_bins(run.data.lengths.bins) if len(run.data.lengths.rows) else population
    draft.set({"length_bins": measured | {"population": population}})
    draft.comments["length_bins.population"] = "The model's own bins. The first and the last take the tails."


def _stated_bins(edges: np.ndarray) -> dict[str, Any]:
    mm = [tidy(CM.of(edge)) if edge > FOR_ZERO else 0.0 for edge in edges]
    widths = np.diff(mm)
    if np.allclose(widths, widths[0], rtol=1e-9):
        width = tidy(widths[0])
        return {"first": tidy(mm[0] + width / 2), "last": tidy(mm[-1] + width / 2), "width": width}
    return {"edges": mm}


def _put(
    run: Ss3Run, draft: Ss3Draft, pattern: int, key: str, part: str, position: int, units: Conversion
) -> None:
    biology = run.control.biology
    base = getattr(biology.sexes[0], part)[position]
    rows = [getattr(sex, part)[position] for sex in biology.patterns[pattern]]
    if part == "spread" and biology.offset_method == OWN_VALUES:
        rows = [row if row.value > 0 else base for row in rows]
    limits = ANY if key == "power" else POSITIVE
    put_by_sex(draft, f"{_key(pattern)}.{key}", base, rows, biology.offset_method, units, limits)


def _mean(run: Ss3Run, draft: Ss3Draft, pattern: int) -> None:
    biology = run.control.biology
    table = _key(pattern)
    young, old = biology.first_growth_age, biology.second_growth_age
    keys = {"young_length": CM, "linf" if old == AT_LINF else "old_length": CM, "k": SAME}
    if biology.growth_option == CESSATION:
        if young or old != AT_LINF:
            draft.refuse(str(run.control.path), "growth cessation with reference ages other than 0 and 999")
        if draft.calendar.is_divided:
            draft.refuse(str(run.control.path), "growth cessation in a model with seasons")
        keys = {"young_length": CM, "linf": CM, "rate": CM, "k": SAME}
        draft.set({f"{table}.form": "cessation", "reproduction_only.growth_borrowed_from_next_year": True})
    else:
        keys |= {"power": SAME} if biology.growth_option == RICHARDS else {}
        draft.set(
            {
                f"{table}.form": "richards" if biology.growth_option == RICHARDS else None,
                f"{table}.young_age": young,
                f"{table}.old_age": None if old == AT_LINF else old,
                f"{table}.birth_length": tidy(CM.of(run.data.population_bins[0])) if young > 0 else None,
            }
        )
    for position, (key, units) in enumerate(keys.items()):
        _put(run, draft, pattern, key, "growth", position, units)


def _plus_group(run: Ss3Run, draft: Ss3Draft, table: str) -> None:
    biology = run.control.biology
    decay = biology.plus_group_decay
    if decay == STRAIGHT_DECAY_CODE:
        draft.set(
            {f"{table}.plus_group_decay": STRAIGHT_DECAY, "reproduction_only.straight_plus_group": True}
        )
    elif decay > LEAST_DECAY and biology.growth_option != VON_BERTALANFFY:
        draft.refuse(str(run.control.path), "a plus group that grows on by another curve than the stock's")
    elif decay > LEAST_DECAY:
        draft.set({f"{table}.plus_group_decay": decay})


def fixed_curve(run: Ss3Run, sex: Ss3SexBiology) -> SizeAtAge:
    """Von Bertalanffy's, in cm, of one pattern and sex."""
    biology = run.control.biology
    first = biology.sexes[0]
    female = biology.female_of(sex)
    base, of_female, own = (np.array([row.value for row in one.growth]) for one in (first, female, sex))
    if biology.offset_method == OWN_VALUES:
        own = np.where(own == 0, of_female, own)
    elif sex is not first:
        own = base * np.exp(own)
    young, old = biology.first_growth_age, biology.second_growth_age
    keys = ("young_length", "linf" if old == AT_LINF else "old_length", "k")
    birth = run.data.population_bins[0] if young > 0 else None
    return SizeAtAge("von_bertalanffy", dict(zip(keys, own[:, None], strict=True)), young, old, birth)


def fixed_lengths(run: Ss3Run, curve: SizeAtAge, settled: float, time: float) -> np.ndarray:
    """By age, at this time of year, of the fish that settle at the time `settled`."""
    oldest = run.data.oldest_age
    ages = np.maximum(np.arange(oldest + 1) - settled, -time)
    lengths = np.array(curve.length(ages + time))
    stated = run.control.biology.plus_group_decay
    is_straight = stated == STRAIGHT_DECAY_CODE
    if is_straight or stated > LEAST_DECAY:
        opening = curve.plus_group_length(
            ages[-1:], oldest, STRAIGHT_DECAY if is_straight else stated, is_straight
        )
        lengths[-1:] = curve.grown(opening, ages[-1:], time)
    return lengths


def _spread(run: Ss3Run, draft: Ss3Draft, pattern: int) -> None:
    biology = run.control.biology
    if biology.added_sd or biology.spread_option == LOGNORMAL_SPREAD:
        option = "a constant added to the SD of length" if biology.added_sd else "lognormal lengths at age"
        draft.refuse(str(run.control.path), option)
    is_sd, by_age = divmod(biology.spread_option, 2)
    key, units = ("sd", CM) if is_sd else ("cv", SAME)
    _put(run, draft, pattern, key, "spread", 0, units)
    if _has_one_spread(biology):
        return
    if biology.offset_method == FROM_YOUNGER:
        _old_spread_from_young(run, draft, pattern, key, units)
    else:
        _put(run, draft, pattern, f"old_{key}", "spread", 1, units)
    draft.set({f"{_key(pattern)}.spread_by": "age" if by_age else None})
    if biology.second_growth_age > run.data.oldest_age and not (
        by_age and biology.second_growth_age == AT_LINF
    ):
        draft.set({"reproduction_only.spread_jumps_at_plus_group": True})


def _has_one_spread(biology: Ss3Biology) -> bool:
    """Whether, in every pattern and sex, it is the same at all ages."""
    spreads = [sex.spread for pattern in biology.patterns for sex in pattern]
    if biology.offset_method == FROM_YOUNGER:
        return all(old.is_just(0) for _, old in spreads)
    return all(young.is_constant and old.is_just(young.value) for young, old in spreads)


def _old_spread_from_young(run: Ss3Run, draft: Ss3Draft, pattern: int, key: str, units: Conversion) -> None:
    biology = run.control.biology
    base = biology.sexes[0].spread[0]
    sexes = biology.patterns[pattern]
    if not all(row.is_constant for sex in sexes for row in (base, *sex.spread)):
        draft.refuse(sexes[0].spread[1].place, "an estimated spread of lengths with offset method 3")
        return
    for table, sex in zip((_key(pattern), f"{_key(pattern)}.male"), sexes, strict=False):
        own = 0.0 if sex.spread[0] is base else sex.spread[0].value
        draft.set({f"{table}.old_{key}": tidy(units.of(base.value) * math.exp(own + sex.spread[1].value))})
