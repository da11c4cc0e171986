"""Growth, weight, natural mortality, sex, settlement, movement and spawning."""

from bam_py.interop.ss3.biology.by_sex import morph_name
from bam_py.interop.ss3.biology.growth import translate_growth
from bam_py.interop.ss3.biology.mortality import translate_mortality
from bam_py.interop.ss3.biology.movement import translate_movement
from bam_py.interop.ss3.biology.settlement import translate_settlement
from bam_py.interop.ss3.biology.spawning import count_males, translate_sexes, translate_spawning
from bam_py.interop.ss3.biology.weights import attach_weights, size_keys, translate_weight
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.reading import Ss3Run

__all__ = ["attach_weights", "size_keys", "translate"]


def translate(run: Ss3Run, draft: Ss3Draft) -> None:
    _refuse_extras(run, draft)
    if (patterns := run.control.structure.growth_patterns) > 1:
        draft.set({"morph": {morph_name(pattern): {} for pattern in range(patterns)}})
    for part in (
        translate_growth,
        translate_weight,
        translate_mortality,
        translate_sexes,
        translate_settlement,
        translate_movement,
        translate_spawning,
    ):
        part(run, draft)
    count_males(run, draft)


def _refuse_extras(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    cohort = biology.cohort_growth
    if cohort and (cohort.varies or cohort.estimated or cohort.value not in (0, 1)):
        draft.refuse(cohort.place, "growth that differs among cohorts")
    for row in biology.predation:
        draft.refuse(row.place, "predators")
    for name, rows in biology.seasonal.items():
        if any(row.estimated or row.value for row in rows):
            draft.refuse(rows[0].place, f"a seasonal effect on {name}")
