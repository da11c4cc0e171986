"""The recruitment penalties and the priors."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from bam_py.assembly.layout import PRIORS
from bam_py.formulas.priors import prior_cost
from bam_py.interop.bam.importing.constraints import Constraint
from bam_py.interop.bam.importing.curves import role_and_label
from bam_py.interop.bam.importing.draft import Draft, closest
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.observations import dotted
from bam_py.interop.imported import Guess, our_name
from bam_py.spec.parameter import Prior
from bam_py.wording import listed

SAME_PRIORS = 2e-4


def choose_recruitment_penalties(run: BamRun, draft: Draft) -> None:
    if not draft.get("recruitment.deviation_years"):
        return
    shifted = "recruitment.shifted_penalty"
    constants = "constants.recruitment"
    forms = [{shifted: one, constants: parts} for parts in (None, ["two_pi"]) for one in (None, False)]
    choice = closest(
        forms, lambda form: abs(draft.stock(form).components["recruitment"] - run.number("lk.SRfit")), 1e-3
    )
    if choice.candidate[shifted] is False or not choice.exact:
        draft.guess(shifted, choice.candidate[shifted] is None, *choice.guess("this", "lk.SRfit"))
    if not choice.exact and math.isfinite(choice.misfit):
        draft.gaps.append(
            "No usual form of the recruitment penalty gives lk.SRfit. Only the template has it."
        )
    if choice.candidate[constants]:
        draft.guess(constants, choice.candidate[constants], *choice.guess("this constant", "lk.SRfit"))
    if (weight := run.number("w.R", "w.SRfit", default=1.0)) != 1:
        if any(
            getattr(draft.get(f"recruitment.{key}"), "estimated", False)
            for key in ("sigma", "autocorrelation")
        ):
            draft.gaps.append(
                f"BAM weights the recruitment penalty by {weight:g}, which a model file allows only if "
                "`sigma` and `autocorrelation` are fixed."
            )
        else:
            draft.set({"recruitment.multiplier": max(weight, 0.0)})
    squares = np.array([value**2 for name, value in draft.values.items() if name.startswith("recruitment.")])
    for end, term, weight_name, totals in (
        ("early", "lk.SRearly", "w.R.init", np.cumsum(squares)),
        ("late", "lk.SRend", "w.R.end", np.cumsum(squares[::-1])),
    ):
        weight = run.number(weight_name, term.replace("lk", "w"), default=1.0)
        errors = np.abs(totals / run.number(term) - 1)
        if weight > 0 and run.number(term) > 0:
            years = closest([int(errors.argmin()) + 1], lambda _: errors.min())  # noqa: B023
            settings = {"years": years.candidate, "weight": weight}
            draft.guess(f"recruitment.{end}_penalty", settings, *years.guess("this many years", term))


def _cost(parameter: Constraint) -> float:
    return float(prior_cost(Prior.model_validate(parameter.prior).terms, np.array(parameter.estimate)))


def choose_priors(run: BamRun, draft: Draft) -> None:
    """parm.cons declares priors, but only lk.priors shows whether, and how often, a template adds them."""
    used = {parameter.name for parameter in draft.resolved()[1].values()}
    spare = [one for name, one in run.constraints.items() if name not in used]
    costs = {name: _cost(one) for name, one in run.constraints.items() if one.prior}
    groups: dict[str, list[str]] = defaultdict(list)
    for name in costs:
        groups[name].append(name)
        groups[f"like {'.'.join(name.split('.')[:2])}"].append(name)
        groups[f"of {role_and_label(name)[1]}"].append(name)
    groups["unused"] = [one.name for one in spare if one.prior]
    groups["fixed"] = [name for name in costs if not run.constraints[name].estimated]
    counted = {name: run.prior_counts[dotted(run.constraints[name].par_name or name)] for name in costs}
    in_template = {name: float(count) for name, count in counted.items() if count != 1}
    bases = [in_template, {}] if run.prior_counts else [{}]
    oddities = [dict.fromkeys(names, times) for times in (0.0, 2.0) for names in groups.values()]
    candidates = [base | oddity for oddity in ({}, *oddities) for base in bases]
    choice = closest(
        candidates,
        lambda times: abs(
            sum(cost * times.get(name, 1) for name, cost in costs.items()) - run.number("lk.priors")
        ),
        SAME_PRIORS,
    )
    if choice.exact and choice.candidate:
        draft.prior_multipliers = choice.candidate
        changes = (
            f"{name} {f'{times:g} times' if times else 'never'}" for name, times in choice.candidate.items()
        )
        reason = f"to give lk.priors, BAM must add these priors, as the draft does: {', '.join(changes)}"
        draft.guesses[PRIORS] = Guess(reason, True)
    elif not choice.exact and math.isfinite(choice.misfit):
        draft.gaps.append(
            "The priors that were found do not add up to lk.priors. The template may leave some out, "
            "count some twice, or have others that only its .dat lists."
        )
    kept = [one for one in spare if one.prior and draft.prior_multipliers.get(one.name, 1.0)]
    for parameter in kept:
        name = our_name(parameter.name, draft.get("parameters") or ())
        draft.set({f"parameters.{name}": replace(parameter, estimated=False)})
    if kept:
        reason = "nothing else here uses these, but their priors add a constant to BAM's objective"
        draft.guesses["parameters"] = Guess(reason, choice.exact)
    if idle := [
        one.name for one in spare if one.estimated and one.declared and not one.name.startswith("log.avg.F")
    ]:
        draft.gaps.append(f"BAM estimates these, but the draft has no use for them: {', '.join(idle)}.")
    placed = draft.resolved()[1].values()
    if unsure := [one.name for one in placed if not one.declared and (one.par_name or one.estimated)]:
        draft.gaps.append(
            f"Only values were found for these, so check their bounds and priors: {listed(unsure)}."
        )
