"""A procedure's size limits, as new periods of retention in the true model and in the assessment's."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from bam_py.formulas.selectivity import NO_MAXIMUM
from bam_py.projections.scenarios.plans import Plan
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.documents import edited
from bam_py.spec.parameter import SEXES, Parameter
from bam_py.spec.periods import first_years_of
from bam_py.spec.schema import ModelFile
from bam_py.spec.varying_parameters import flexible_parameters

_UNSTATED = {"minimum": 0.0, "maximum": NO_MAXIMUM}


class NewLimit(NamedTuple):
    fleet: str
    first_year: int
    minimum: float
    maximum: float


NewLimits = tuple[NewLimit, ...]


def new_limits(plan: Plan) -> NewLimits:
    """Each change, in order of year."""
    found = []
    latest: dict[str, tuple[float, float]] = {}
    for year, changes in plan.changes.items():
        for fleet, change in changes.items():
            if (limit := change.get("size_limit")) and limit.new != latest.get(fleet):
                latest[fleet] = minimum, maximum = limit.new
                found.append(NewLimit(fleet, year, minimum, min(maximum, NO_MAXIMUM)))
    return tuple(found)


def limit_faults(plan: Plan, spec: ModelFile) -> Iterator[str]:
    """What keeps the model `spec` from taking the plan's limits as periods."""
    for fleet, first in {one.fleet: one.first_year for one in reversed(new_limits(plan))}.items():
        retention = spec.fleet[fleet].retention
        if retention is None or retention.form != "legal_size":
            yield (
                f"a new size limit reaches the assessment through the `retention` of '{fleet}', which needs "
                'the form "legal_size". Without that, only `project` can test one.'
            )
            continue
        if any(
            "size_limit" not in plan.changes[year].get(fleet, {}) for year in range(first, plan.years.stop)
        ):
            yield f"a size limit of '{fleet}' must last to the end. To go back, state the old one again."
        for key in _UNSTATED:
            path = f"fleet.{fleet}.retention.{key}"
            stated = retention.parameters.get(key)
            is_shared = (stated and stated.same_as) or any(
                isinstance(other, Parameter) and other.same_as == path
                for other in flexible_parameters(spec).values()
            )
            varies = key in retention.deviations or (
                stated and (stated.trend or stated.deviations or stated.covariates)
            )
            if is_shared or varies or any(key in retention.of_sex(sex) for sex in SEXES):
                yield (
                    f"a new size limit becomes a period of `{path}`, so that cannot be shared, differ by "
                    "sex, or have a trend, deviations or covariates"
                )


def with_limits(model: Assessment, limits: NewLimits) -> Assessment:
    """With those that begin within its years. Its parameters have the same names, however many those are."""
    if not limits:
        return model
    first, last = model.settings.years
    changes = {}
    for fleet in dict.fromkeys(one.fleet for one in limits):
        stated = model.document["fleet"][fleet]["retention"]
        begun = [one for one in limits if one.fleet == fleet and one.first_year <= last]
        for key, unstated in _UNSTATED.items():
            periods = _by_first_year(stated.get(key, unstated), first)
            new = {str(one.first_year): getattr(one, key) for one in begun}
            changes[f"fleet.{fleet}.retention.{key}"] = periods | new
    document = edited(model.document, changes)
    return replace(model, settings=read_spec(document, model.path), document=document)


def _by_first_year(stated: Any, first_year: int) -> dict[str, Any]:
    starts = first_years_of(stated) if isinstance(stated, dict) else {}
    return {str(year): stated[name] for name, year in starts.items()} or {str(first_year): stated}
