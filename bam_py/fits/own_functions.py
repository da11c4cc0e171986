"""What a fit records of the user's own functions, and whether a study may build on them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bam_py.assembly.layout import assemble
from bam_py.fits.solution import Solution
from bam_py.formulas.user_formulas import (
    LIKELIHOOD,
    SELECTIVITY,
    FormulaCall,
    KeptValues,
    UserFormula,
    is_reproduced,
    keeping_values,
    refusal,
)
from bam_py.formulas.user_likelihood import DRAW, EFFECTIVE_SIZE, UserLikelihood
from bam_py.io.results.checksums import digest
from bam_py.model.objective import objective
from bam_py.session.user_code import PREFIX, REGISTERED, is_user_code
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile
from bam_py.wording import listed


def functions_of(spec: ModelFile) -> list[tuple[str, str]]:
    """The kind and name of each that the model file names."""
    named = [(SELECTIVITY, curve.form) for curve in spec.curves.values()]
    for series in spec.composition.values():
        named += [(kind, series.likelihood) for kind in (LIKELIHOOD, DRAW, EFFECTIVE_SIZE)]
    return [(kind, name.removeprefix(PREFIX)) for kind, name in dict.fromkeys(named) if is_user_code(name)]


def with_kept_values(solution: Solution) -> Solution:
    """Its model then has all that is needed to open it again, and to tell if a function has changed."""
    layout = solution.layout
    if not functions_of(layout.spec):
        return solution
    with keeping_values() as calls, np.errstate(all="ignore"):
        assemble(layout.assessment)
        objective(solution.values, layout.inputs)
    kept = []
    for call in dict.fromkeys(one.call for one in calls):
        own = [one for one in calls if one.call == call]
        arguments, first = np.unique(
            np.concatenate([one.arguments for one in own]), axis=0, return_index=True
        )
        kept.append(KeptValues(call, arguments, np.concatenate([one.results for one in own])[first]))
    for name, series in layout.spec.composition.items():
        if is_user_code(series.likelihood):
            placed = layout.compositions[name]
            sizes = layout.assessment.data.compositions[name].sample_size[placed.fitted] * series.weight
            if len(sizes):
                dispersion = float(solution.values[placed.dispersion])
                kept.append(UserLikelihood(series.likelihood).sizes_to_keep(sizes, dispersion))
    assessment = replace(layout.assessment, _kept=tuple(kept))
    return replace(solution, layout=replace(layout, assessment=assessment))


def records(spec: ModelFile) -> dict[str, list[dict[str, Any]]]:
    """For the summary."""
    found = [REGISTERED[key].record for key in functions_of(spec) if key in REGISTERED]
    return {"user_code": found} if found else {}


def fingerprint(models: Iterable[Assessment]) -> dict[str, str]:
    """For a run that can be resumed. It is empty if they use no such function."""
    parts = []
    for model in models:
        if functions_of(model.settings):
            parts += [one["digest"] for one in records(model.settings).get("user_code", ())]
            parts += map(repr, _formulas(assemble(model).inputs))
    return {"your own functions": digest(sorted(set(parts)))} if parts else {}


def _formulas(inputs: object) -> Iterator[UserFormula]:
    if isinstance(inputs, UserFormula):
        yield inputs
    elif isinstance(inputs, tuple | dict):
        for branch in inputs.values() if isinstance(inputs, dict) else inputs:
            yield from _formulas(branch)


def require_same_functions(model: Assessment) -> None:
    """Before a study sets new fits beside the one that this model comes from."""
    for kept in model._kept:
        is_used = kept.call.kind != EFFECTIVE_SIZE and kept.call[:2] in functions_of(model.settings)
        if is_used and not is_reproduced(kept):
            raise refusal(kept.call)


def negative_curves(solution: Solution) -> Iterator[str]:
    for call, _, results in solution.layout.assessment._kept:
        if call.kind == SELECTIVITY and not (results >= 0).all():
            yield (
                f"The {call.place} gives values that are negative or not numbers, as low as "
                f"{results.min():.3g}. A negative selectivity adds fish to the stock. Mend the function, or "
                "give its parameters narrower `bounds`."
            )


def which_are_used(solution: Solution) -> Iterator[str]:
    calls = [FormulaCall(*key, 0, ()) for key in functions_of(solution.layout.spec)]
    if places := [call.place for call in calls if call.kind in (SELECTIVITY, LIKELIHOOD)]:
        yield (
            f"The model uses code that is not part of bam-py: {listed(places)}. The summary has its source, "
            "under `user_code`."
        )
