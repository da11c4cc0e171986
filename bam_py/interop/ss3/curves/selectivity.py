"""Each fleet's curves by size and by age, as one curve of its name."""

from bam_py.interop.imported import our_name
from bam_py.interop.ss3.curves.fields import translate_field
from bam_py.interop.ss3.curves.forms import FORMS_BY_AGE, FORMS_BY_SIZE, CurveInDraft
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.selectivity import Ss3Curve

FLAT, RANGE_MIRROR, FROM_AGE_ONE, AGE_RANGE, MIRROR = 0, 5, 10, 11, 15
IN_WEIGHT = 1  # the units of an index
Ages = tuple[int, int]


def translate_selectivity(run: Ss3Run, draft: Ss3Draft) -> None:
    every_age = (0, run.data.oldest_age)
    sizes = {number: _size_source(run, draft, number) for number in draft.names}
    ages = {number: _age_source(run, draft, number) for number in draft.names}
    for field in run.control.selectivity.fields:
        if not field.by_age or ages[field.fleet] != field.fleet:
            draft.refuse(
                field.place, "2D AR deviations of selectivity by size, or of a flat or mirrored curve"
            )
    if run.control.structure.empirical_weights:
        _refuse_sizes_beside_tables(run, draft, sizes)
    age_names: dict[int | Ages, str] = {}

    def age_curve(source: int | Ages, name: str | None = None) -> str:
        if source not in age_names:
            usual = (
                f"{draft.names[source]}_by_age"
                if isinstance(source, int)
                else "ages_{}_to_{}".format(*source)
            )
            age_names[source] = name = name or our_name(usual, [*draft.names.values(), *age_names.values()])
            if isinstance(source, int):
                _state(run, draft, name, run.control.selectivity.age[source], by_length=False)
                for field in run.control.selectivity.fields:
                    if field.by_age and field.fleet == source:
                        translate_field(run, draft, field, f"selectivity.{name}")
            else:
                left_out = {
                    str(age): 0 for age in range(every_age[1] + 1) if not source[0] <= age <= source[1]
                }
                values = [int(str(age) not in left_out) for age in range(every_age[1] + 1)]
                stated = (
                    {"form": "flat", "at_age": left_out or None}
                    if len(left_out) < 4
                    else {"form": "by_age", "values": values}
                )
                draft.set({f"selectivity.{name}.{key}": value for key, value in stated.items()})
        return age_names[source]

    for number, name in draft.names.items():
        key = f"selectivity.{name}"
        size = sizes[number]
        if size is None:
            own = age_curve(
                ages[number], name if ages[number] == number or ages[number] not in age_names else None
            )
            if own != name:
                draft.set({key: {"form": "mirror", "of": own}})
            continue
        if size == number:
            _state(run, draft, name, run.control.selectivity.size[number], by_length=True)
        else:
            draft.set({key: {"form": "mirror", "of": draft.names[size]}})
        if ages[number] != (every_age if size == number else ages[size]):
            draft.set({f"{key}.times": age_curve(ages[number])})


def _refuse_sizes_beside_tables(run: Ss3Run, draft: Ss3Draft, sizes: dict[int, int | None]) -> None:
    """SS3 then leaves the curves by size out of F and of mean weights, but keeps them in the samples."""
    for number, fleet in run.data.fleets.items():
        curve = run.control.selectivity.size[number]
        if (sizes[number] or curve.discard_option) and (fleet.catches or fleet.index_units == IN_WEIGHT):
            draft.refuse(curve.place, "selectivity or retention by size beside empirical weights")


def _size_source(run: Ss3Run, draft: Ss3Draft, number: int) -> int | None:
    """The fleet that states its curve by size. None for one that selects every size."""
    curves = run.control.selectivity.size
    curve = curves[number]
    if curve.pattern not in (FLAT, RANGE_MIRROR, MIRROR):
        return number
    _refuse_sexes(draft, curve)
    if curve.pattern == FLAT:
        return None
    if curve.pattern == RANGE_MIRROR:
        first, last = (int(row.start) for row in curve.parameters)
        if first > 1 or 0 < last < len(run.data.population_bins):
            draft.refuse(curve.place, "a mirror of only some sizes (size selectivity 5)")
    if not 0 < curve.special < number:
        draft.refuse(curve.place, "a mirror of a fleet that does not come before it")
        return None
    return _size_source(run, draft, curve.special)


def _age_source(run: Ss3Run, draft: Ss3Draft, number: int) -> int | Ages:
    """The fleet that states its curve by age, or the first and the last age that it fully selects."""
    curve = run.control.selectivity.age[number]
    oldest = run.data.oldest_age
    if curve.first_age:
        draft.refuse(curve.place, "a youngest selected age within the code of an age pattern")
    if curve.pattern not in (FLAT, FROM_AGE_ONE, AGE_RANGE, MIRROR):
        return number
    _refuse_sexes(draft, curve)
    if curve.pattern == AGE_RANGE:
        first, last = (int(row.start) for row in curve.parameters)
        if any(row.varies for row in curve.parameters):
            draft.refuse(curve.place, "a range of selected ages that varies over time")
        return max(first, 0), oldest if last < 0 else min(last, oldest)
    if curve.pattern != MIRROR:
        return int(curve.pattern == FROM_AGE_ONE), oldest
    if not 0 < curve.special < number:
        draft.refuse(curve.place, "a mirror of a fleet that does not come before it")
        return 0, oldest
    return _age_source(run, draft, curve.special)


def _refuse_sexes(draft: Ss3Draft, curve: Ss3Curve) -> None:
    if curve.male_option:
        draft.refuse(curve.place, f"male option {curve.male_option} with selectivity pattern {curve.pattern}")


def _state(run: Ss3Run, draft: Ss3Draft, name: str, curve: Ss3Curve, by_length: bool) -> None:
    form = (FORMS_BY_SIZE if by_length else FORMS_BY_AGE).get(curve.pattern)
    if form is None:
        draft.refuse(curve.place, f"{'size' if by_length else 'age'} selectivity {curve.pattern}")
        return
    stated = CurveInDraft(draft, f"selectivity.{name}", curve, by_length, run.data.oldest_age)
    form(stated)
    if run.data.sexes > 1 and curve.male_option:
        stated.by_sex()
