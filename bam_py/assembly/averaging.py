"""The means over years and ages behind current F and the reference points."""

import numpy as np

from bam_py.assembly.biology import mean_of_years
from bam_py.assembly.fleet_roles import BYCATCH, LANDINGS, has_role
from bam_py.assembly.parameter_table import ParameterTable
from bam_py.assembly.sizes import SizeRows, by_cell
from bam_py.errors import InputError
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place


def averaging(
    spec: ModelFile, fishing: inputs.Fishing, sizes: SizeRows, means: inputs.RecentMeans
) -> inputs.Averaging:
    years, ages, reference = (
        np.array(spec.all_years),
        by_cell(spec, np.array(spec.all_ages)),
        spec.reference_points,
    )
    first, last = reference.recruit_years or (0, 0)

    def life_history(purpose: str) -> inputs.MeanLifeHistory:
        weights = mean_of_years(spec, purpose)
        by_row = [np.bincount(rows, weights, len(sizes.weight_owners)) for rows in fishing.weight]
        return inputs.MeanLifeHistory(weights, np.array(by_row, dtype=float))

    f_ages, same = reference.f_ages, spec.years_used("projections") == spec.years_used("reference_points")
    bycatch = has_role(spec, BYCATCH)
    return inputs.Averaging(
        recent=(years > years[-1] - reference.recent_years) / reference.recent_years,
        fleets=means,
        bycatch=1.0 * bycatch if bycatch.any() else None,
        recruit_weights=((years >= first) & (years <= last)) / (last - first + 1),
        exploited=1.0 * (ages >= (reference.exploitation_from_age or 0)),
        f_ages=None if f_ages is None else 1.0 * ((ages >= f_ages[0]) & (ages <= f_ages[1])),
        f_weighting=reference.f_weighting,
        f_measure=reference.f_measure,
        reference=life_history("reference_points"),
        projections=None if same else life_history("projections"),
    )


def check_threshold(assessment: Assessment, table: ParameterTable) -> None:
    """Reference points need a yield. MSST at 1 − M must follow an estimated M, and be above zero."""
    if not has_role(assessment.settings, LANDINGS).any():
        raise InputError(
            place(assessment.path, "fleet"),
            "every fleet of landings has `bycatch = true`, which leaves no F or yield for reference points",
        )
    stated, scale = assessment.settings.reference_points.msst_m, table.slots["mortality.scale"]
    if stated is None:
        return
    where = place(assessment.path, "reference_points.msst_m")
    if "mortality.m" in table.slots and table.estimated[table.slots["mortality.m"]]:
        raise InputError(
            where, "would not follow the estimate of `mortality.m`; estimate `mortality.scale` instead"
        )
    if stated * table.start[scale] >= 1:
        raise InputError(where, "times `mortality.scale` is 1 or more, which leaves no MSST")
