"""The methods on how the model was fitted, and on how the report's other results were made from it."""

from collections.abc import Iterable, Mapping
from typing import Any

from bam_py.reporting.given import Given
from bam_py.reporting.methods.values import literal, number
from bam_py.reporting.methods.writer import MethodsWriter

APPROACHES = {
    "penalised_likelihood": "The {count} parameters were estimated by penalised likelihood, in which "
    "deviations "
    "are parameters with a penalty.",
    "laplace": "The model has {count} parameters. Its deviations were integrated out as random effects by "
    "the "
    "Laplace approximation, and the rest were estimated by maximum marginal likelihood.",
}


def estimation(writer: MethodsWriter, summary: Mapping[str, Any]) -> None:
    writer.heading("Estimation and uncertainty")
    if summary["converged"] is None:
        writer.say(
            "The model was not fitted in this run. It was evaluated at given values of the parameters that "
            "are",
            "marked as estimated, so it has no standard errors.",
        )
        return
    approach = APPROACHES.get(
        summary["method"], "The {count} parameters were estimated by minimising the objective."
    )
    spec = writer.spec
    gradient = number(summary["max_gradient"], 2)
    writer.say(
        approach.format(count=summary["estimated_parameters"]),
        "The search used a quasi-Newton method within bounds, with gradients from automatic differentiation.",
        f"It converged: the largest gradient is {gradient}, and the Hessian is positive definite."
        if summary["converged"]
        else f"It DID NOT CONVERGE: the largest gradient is {gradient}.",
        "Standard errors come from the Hessian, by the delta method for derived quantities, whose 95% "
        "intervals",
        "are symmetric in the logarithm. They take every fixed input as exact.",
        "They count the error in mean recruitment, which deviations that sum to zero would hide."
        * bool(spec.deviation_years and spec.recruitment.sum_to_zero),
        "They count the unknown size of the year classes after the last deviation." * bool(spec.late_years),
    )


def further_analyses(writer: MethodsWriter, given: list[Given]) -> None:
    items = [(one, _ANALYSES[one.kind](one.result.summary)) for one in given if one.kind in _ANALYSES]
    if items:
        writer.heading("Further analyses")
    for one, text in items:
        writer.item(f"{text[0]} ({literal(one.label)})", text[1:])


def own_functions(writer: MethodsWriter, summaries: Iterable[Mapping[str, Any]]) -> None:
    """As they were when the results were made."""
    records = {
        (one["name"], one["digest"]): one for summary in summaries for one in summary.get("user_code", ())
    }
    if records:
        writer.heading("The analyst's own functions")
    for record in records.values():
        writer.say(literal(f"The {record['kind']} “{record['name']}”:"))
        lines = [
            *(f"{name} = {value}" for name, value in record["values"].items()),
            *record["source"].splitlines(),
        ]
        for line in [*lines, ""]:
            writer.section.note(line, "code")


def _projections(summary: Mapping[str, Any]) -> list[str]:
    risks = "They are deterministic."
    if summary["replicates"]:
        risks = (
            f"Risks come from {summary['replicates']:,} replicates, which allow for "
            f"{literal(summary['uncertainty'])}."
        )
    return [
        "Projections",
        "They carry the same dynamics forward under each scenario's rule. A year's overfishing limit (OFL) "
        "is the "
        "catch at the reference F, and its acceptable biological catch (ABC) is that under the rule, with "
        "the "
        "earlier years' ABCs taken as caught.",
        risks,
    ]


_ANALYSES = {
    "sensitivity": lambda summary: [
        "Sensitivity runs",
        "Each run changes the model or its data as its label says, and is fitted again, with its own "
        "reference points.",
    ],
    "retro": lambda summary: [
        "Retrospective analysis",
        f"The model was fitted again with up to {summary['peels']} of the last years of data removed.",
    ],
    "ensemble": lambda summary: [
        "Ensemble",
        f"The model was fitted again to each of {summary['n']:,} draws, and {summary['kept']:,} of those "
        "members were kept. Each is judged by its own reference points.",
        f"The draws are of: {literal(summary['drawn']).replace('_', ' ')}." if summary.get("drawn") else "",
    ],
    "posterior": lambda summary: [
        "Posterior",
        f"It was sampled by Markov chain Monte Carlo, in {summary['chains']} chains of {summary['draws']:,} "
        f"draws.",
    ],
    "influence": lambda summary: [
        "Influence",
        "The effect of each input and observation is found from the fit's derivatives, without fitting "
        "again.",
    ],
    "combination": lambda summary: [
        "Models combined",
        "Several models' members are pooled, with weights that were stated and not estimated. These methods "
        "are "
        "those of the first model alone.",
    ],
    "projections": _projections,
}
