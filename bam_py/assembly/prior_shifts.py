"""[prior_shifts]: the centres of priors and of deviations' penalties, moved as an ensemble moves them."""

import numpy as np

from bam_py.assembly.fishing_components import initial_catch_components
from bam_py.assembly.parameter_table import ParameterTable
from bam_py.assembly.process_error import state_keys
from bam_py.errors import Problems, did_you_mean
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import deviation_families
from bam_py.spec.validation import place


def shifts_by_slot(assessment: Assessment, table: ParameterTable) -> tuple[np.ndarray, np.ndarray]:
    """[parameter], twice: the shift of each one's prior, and that of its penalty as a deviation."""
    of_priors = np.zeros(len(table.names))
    of_penalties = np.zeros(len(table.names))
    if not (stated := assessment.settings.prior_shifts):
        return of_priors, of_penalties
    families = {family.key for family in deviation_families(assessment.settings)}
    survival = state_keys(assessment.settings)[1:]
    problems = Problems()
    for name, shift in stated.items():
        slot = table.slots.get(name)
        if name.partition("[")[0] in families and name.endswith("]"):
            # A year may have no parameter: it is a late year class, or a peel has cut it.
            if slot is not None:
                of_penalties[slot] = shift
        elif name.partition("[")[0] in survival and assessment.settings.process_error:
            continue  # it moves the centre of that error in survival
        elif name in initial_catch_components(assessment.settings):
            continue  # it moves that catch, on the log scale
        elif slot is not None and table.priors[slot]:
            of_priors[slot] = shift
        else:
            with_priors = [known for known, prior in zip(table.names, table.priors, strict=True) if prior]
            hint = did_you_mean(name, [*with_priors, *(f"{key}[YEAR]" for key in sorted(families))])
            cause = f"'{name}' is neither a deviation nor a parameter with a prior. {hint}"
            problems.add(place(assessment.path, "prior_shifts"), cause)
    problems.raise_any()
    return of_priors, of_penalties
