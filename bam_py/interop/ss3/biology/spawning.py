"""Sexes, maturity and spawning output."""

import numpy as np

from bam_py.assembly.parameter_table import POSITIVE
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.imported import our_name
from bam_py.interop.ss3.biology.by_sex import constant, morph_name
from bam_py.interop.ss3.biology.weights import SPAWNING_OUTPUT, growth_at, table_of
from bam_py.interop.ss3.calendar import share_of_year
from bam_py.interop.ss3.draft import CM, SAME, Ss3Draft
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.biology import Ss3Biology
from bam_py.spec.fields import POPULATION
from bam_py.spec.schema import MATURITY_CURVE
from bam_py.spec.size_schema import midpoints_of

BY_LENGTH, BY_AGE, TABLE_BY_AGE, OUTPUT_BY_AGE, EMPIRICAL, TABLE_BY_LENGTH = range(1, 7)
PER_KG, POWER_OF_LENGTH, POWER_OF_WEIGHT, LINE_IN_LENGTH, LINE_IN_WEIGHT = range(1, 6)
KEEPS_ITS_SEX = "reproduction_only.plus_group_keeps_its_sex"
ALL_FEMALE = 0.999
GRAMS = TONNES_PER_UNIT["kg"] / TONNES_PER_UNIT["g"]
NO_SPAWNING_AT_AGE_0 = "Some fish of age 0 are mature in SS3's model. Here they do not spawn."
# SS3 counts fish in thousands, and its output is in whatever unit the user had in mind.
AS_IN_SS3 = {"divisor": 1000, "unit": "output units"}


def translate_sexes(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    for row in biology.fractions_female[1:]:
        if not (biology.fraction_female.is_constant and row.is_just(biology.fraction_female.value)):
            draft.refuse(row.place, "a fraction female that differs among growth patterns")
    if biology.sex_change_option:
        _sex_change(run, draft)
    if run.data.sexes > 1:
        draft.put("sexes.female_share", biology.fraction_female, limits=(0.0, 1.0))
    elif run.data.spawners_times_fraction_female:
        draft.set(
            {"spawning.proportion_female": constant(draft, biology.fraction_female, "the share of females")}
        )
    else:
        draft.set({"spawning.proportion_female": 1})
        draft.comments["spawning.proportion_female"] = "With one sex, SS3 counts every mature fish."


def _sex_change(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    if draft.calendar.is_divided and biology.sex_change_season != draft.calendar.seasons[-1]:
        draft.refuse(str(run.control.path), "sex change in any season but the last")
    draft.if_needed[KEEPS_ITS_SEX] = True
    draft.set(
        {
            "sexes.change.to": "male" if biology.sex_change_option > 0 else "female",
            "sexes.change.form": "yearly_normal",
            "sexes.change.from_age": biology.sex_change_first_age or None,
        }
    )
    for key, row in zip(("mean_age", "sd", "highest"), biology.sex_change, strict=True):
        draft.put(f"sexes.change.{key}", row)


def translate_spawning(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    option = biology.maturity_option
    can_spawn = np.arange(run.data.oldest_age + 1) >= max(biology.first_mature_age, 1)
    if time := share_of_year(run.data.spawning_month):
        draft.set({"spawning.time": tidy(time)})
    if run.control.structure.empirical_weights:
        _tabled_output(draft, table_of(run, draft, SPAWNING_OUTPUT, draft.calendar.season_of(time)))
        return
    if option == OUTPUT_BY_AGE:
        assert biology.maturity_table is not None
        if np.ptp(biology.maturity_table, axis=0).any():
            draft.refuse(str(run.control.path), "fecundity at age that differs among growth patterns")
        _tabled_output(draft, biology.maturity_table[:1] * can_spawn)
        return
    if (growth := growth_at(draft, draft.calendar.size_time(time))) != POPULATION:
        draft.set({"spawning.growth": growth})
    _fecundity(run, draft)
    for pattern in range(len(biology.patterns)):
        if not (pattern and _matures_as_the_first(biology, pattern)):
            _maturity(run, draft, pattern, can_spawn)
    if biology.first_mature_age > 1 and option != TABLE_BY_AGE:
        draft.set({"spawning.first_mature_age": biology.first_mature_age})


def _matures_as_the_first(biology: Ss3Biology, pattern: int) -> bool:
    if biology.maturity_table is not None:
        return np.array_equal(biology.maturity_table[0], biology.maturity_table[pattern])
    pairs = zip(biology.sexes[0].maturity, biology.patterns[pattern][0].maturity, strict=True)
    return all(first.is_constant and own.is_just(first.value) for first, own in pairs)


def _maturity(run: Ss3Run, draft: Ss3Draft, pattern: int, can_spawn: np.ndarray) -> None:
    biology = run.control.biology
    option = biology.maturity_option
    table = np.zeros(0) if biology.maturity_table is None else biology.maturity_table[pattern]
    owner = f"morph.{morph_name(pattern)}" if pattern else "spawning"
    curve = f"{owner}.maturity_curve"
    is_mature = option == BY_AGE or (option == TABLE_BY_AGE and table[0] > 0)
    if biology.first_mature_age == 0 and is_mature and NO_SPAWNING_AT_AGE_0 not in draft.gaps:
        draft.gaps.append(NO_SPAWNING_AT_AGE_0)
    if option == TABLE_BY_AGE:
        draft.set({f"{owner}.maturity": [tidy(share) for share in table * can_spawn]})
    elif option in (BY_LENGTH, BY_AGE):
        key, units = ("l50", CM) if option == BY_LENGTH else ("a50", SAME)
        middle, slope = biology.patterns[pattern][0].maturity
        draft.put(f"{curve}.{key}", middle, units)
        draft.put(f"{curve}.slope", slope, Conversion(-1 / units.scale), POSITIVE)
    elif option == TABLE_BY_LENGTH:
        midpoints = midpoints_of((CM.scale * run.data.population_bins).tolist())
        draft.set(
            {curve: {"form": "by_length", "knots": [*map(tidy, midpoints)], "values": [*map(tidy, table)]}}
        )
    else:
        draft.refuse(str(run.control.path), f"maturity option {option} without empirical weights")


def count_males(run: Ss3Run, draft: Ss3Draft) -> None:
    """In a hermaphrodite's SSB. SS3 takes every male to be mature."""
    biology = run.control.biology
    if not (biology.sex_change_option and biology.male_share_of_spawning):
        return
    has_curve = draft.get(MATURITY_CURVE) is not None
    # Males begin as females here, so none is younger than this.
    youngest = biology.sex_change_first_age + 1 if biology.sex_change_option > 0 else 0
    if (
        biology.male_share_of_spawning != 1
        or len(biology.patterns) > 1
        or draft.get("spawning.growth")
        or draft.get("spawning.fecundity")
        or biology.fraction_female.value < ALL_FEMALE
        or (has_curve and biology.first_mature_age > max(youngest, 2))
    ):
        draft.refuse(str(run.control.path), "males in SSB, unless it is the biomass of all mature fish")
    draft.set({"spawning.measure": "mature_biomass"})
    if has_curve:
        name = our_name("every_male", draft.names.values())
        by = "length" if biology.maturity_option != BY_AGE else None
        draft.set(
            {f"{MATURITY_CURVE}.male": name, f"selectivity.{name}.form": "flat", f"selectivity.{name}.by": by}
        )
    else:
        draft.set({"spawning.male_maturity": [0] + [1] * run.data.oldest_age})


def _tabled_output(draft: Ss3Draft, output: np.ndarray) -> None:
    if output[:, 0].any():
        draft.gaps.append(NO_SPAWNING_AT_AGE_0)
    draft.set(
        {
            "spawning.measure": "fecundity",
            "spawning.maturity": [0] + [1] * (output.shape[1] - 1),
            "spawning.fecundity": {"file": "fecundity.csv"} | AS_IN_SS3,
        }
    )
    draft.comments["spawning.maturity"] = "The table of fecundity already allows for maturity."
    draft.data.tables["spawning.fecundity.file"] = output


def _fecundity(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    option = biology.fecundity_option
    (a, b), *others = (
        [constant(draft, row, "fecundity") for row in sexes[0].fecundity] for sexes in biology.patterns
    )
    if any(own != [a, b] for own in others):
        draft.refuse(str(run.control.path), "fecundity at size that differs among growth patterns")
    if (option, a, b) in ((PER_KG, 1, 0), (POWER_OF_WEIGHT, 1, 1)):
        return
    of, scale = ("length", CM.scale) if option in (POWER_OF_LENGTH, LINE_IN_LENGTH) else ("weight", GRAMS)
    if option == PER_KG:
        stated = {"form": "relative", "intercept": tidy(a / scale), "coefficient": tidy(b / scale**2)}
    elif option in (POWER_OF_LENGTH, POWER_OF_WEIGHT):
        stated = {"coefficient": tidy(a / scale**b), "exponent": b}
    else:
        stated = {"intercept": a, "coefficient": tidy(b / scale)}
    draft.set({"spawning.measure": "fecundity", "spawning.fecundity": {"of": of} | stated | AS_IN_SS3})
