"""The file of management procedures. Each is a scenario, with keys for how its advice is made."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from bam_py.assembly.fishing import release_mortality
from bam_py.closed_loops.new_limits import limit_faults
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.fits.solution import Solution
from bam_py.management.status import recent_years
from bam_py.projections.scenarios.choosing import active_fleets
from bam_py.projections.scenarios.functions import with_functions_named
from bam_py.projections.scenarios.futures import RecruitsByPeriod, recruitment_faults
from bam_py.projections.scenarios.places import Changes, fished_places
from bam_py.projections.scenarios.plans import Plan, make_plan, with_reference
from bam_py.projections.scenarios.schema import REBUILD, Rule, Scenario, ScenarioFile
from bam_py.projections.scenarios.targets import stated_targets
from bam_py.spec.documents import Document
from bam_py.spec.fields import Count, Flag, Name, NonNegative, OneOrMore, Positive, Section, Text, Whole, Year
from bam_py.spec.schema import ModelFile
from bam_py.spec.study_files import FORMAT_VERSION, StudyFile, dotted, read_study
from bam_py.spec.validation import place, validate
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.wording import listed

PROCEDURE_FILE = "closed_loop.toml"
USUAL_YEARS = 25
MOST_YEARS = 100
MOST_PROCEDURES = 50
_TOLD: tuple[str, ...] = (
    "allocation",
    "allocation_of",
    "size_limit",
)  # the changes to fleets that an assessment knows of

Procedures = str | Path | Mapping[str, Any]
Multiplier = Annotated[float, Field(strict=True, ge=1e-4, le=1e4)]
LARGEST_CHANGE = 10
CALENDAR = range(1800, 2300)


def _not_a_year(count: int) -> int:
    if count in CALENDAR:
        raise ValueError(f"should be a number of years, and not a year, but is {count}")
    return count


def _not_a_percentage(share: float) -> float:
    if share > LARGEST_CHANGE:
        raise ValueError(
            f"should be a share, as in 0.2 for 20%, and at most {LARGEST_CHANGE}, but is {share:g}"
        )
    return share


YearCount = Annotated[Count, AfterValidator(_not_a_year)]


class IndexRule(Section):
    """ABC = reference ABC × (recent index / reference index) ^ exponent, within `max_change` of the last."""

    index: Name
    years: Annotated[YearCount, Field(le=20)] = 3
    exponent: Annotated[Positive, Field(le=5)] = 1.0
    max_change: Annotated[NonNegative, AfterValidator(_not_a_percentage)] = 0.2


class Schedule(Section):
    """A series is sampled `every` so many years, from `first_year` or else from its last real sample."""

    every: Annotated[YearCount, Field(le=MOST_YEARS)]
    first_year: Year | None = None


class SamplingPlan(Section):
    recent_years: Annotated[Count, Field(le=10_000)] = 3
    cv_multiplier: Multiplier = 1.0
    sample_size_multiplier: Multiplier = 1.0
    history: Literal["observed", "simulated"] = "observed"
    index: dict[Name, Schedule] = Field(default_factory=dict)
    composition: dict[Name, Schedule] = Field(default_factory=dict)
    mean_length: dict[Name, Schedule] = Field(default_factory=dict)

    @property
    def schedules(self) -> dict[str, Schedule]:
        """By keys such as "index.trap"."""
        return {
            f"{section}.{name}": schedule
            for section in ("index", "composition", "mean_length")
            for name, schedule in getattr(self, section).items()
        }


class Management(Scenario):
    every: Annotated[YearCount, Field(le=MOST_YEARS)] = 5
    lag: Annotated[YearCount, Field(le=10)] = 2
    perfect_knowledge: Flag = False
    set: Annotated[dict[Text, Any], BeforeValidator(dotted)] = Field(default_factory=dict)
    unset: OneOrMore[Text] | None = None
    assumed_recruitment: RecruitsByPeriod = ()
    replicates: Annotated[Whole, Field(ge=10, le=2000)] = 200
    index_rule: IndexRule | None = None
    discards_follow: Literal["limit", "effort"] = "limit"

    @property
    def settings(self) -> dict[str, Any]:
        """How the assessment model differs from the base run's."""
        return dict.fromkeys(self.unset or ()) | self.set


class ProcedureFile(StudyFile):
    defaults: Management = Field(default_factory=Management)
    sampling: SamplingPlan = Field(default_factory=SamplingPlan)
    procedure: dict[Name, Management] = Field(min_length=1, max_length=MOST_PROCEDURES)


@dataclass(frozen=True, eq=False)
class Procedure:
    plan: Plan  # for one true stock

    @property
    def stated(self) -> Management:
        assert isinstance(self.plan.scenario, Management)
        return self.plan.scenario

    @property
    def assesses(self) -> bool:
        """A catch that is simply stated needs no assessment."""
        return not self.stated.perfect_knowledge and any(
            rule.total in (None, REBUILD) or rule.discard_cut or rule.function for rule in self.stated.fishing
        )

    @property
    def advice_years(self) -> range:
        """The first year of each assessment's advice."""
        return range(self.plan.first_managed, self.plan.years.stop, self.stated.every)

    def last_data_year(self, year: int) -> int:
        """Behind the advice for `year`. The real data are always there."""
        return max(year - self.stated.lag, self.plan.spec.years[1])


class Definitions(NamedTuple):
    origin: str
    document: Document  # just the chosen procedures, with what they share
    stated: ProcedureFile

    def for_truth(self, truth: Solution) -> list[Procedure]:
        spec = truth.layout.spec
        problems = Problems()
        found = []
        last_year = self.stated.defaults.last_year or spec.years[1] + USUAL_YEARS
        if not spec.years[1] < last_year <= spec.years[1] + MOST_YEARS:
            cause = f"must be from {spec.years[1] + 1} to {spec.years[1] + MOST_YEARS}, not {last_year}"
            raise InputError(place(self.origin, "defaults.last_year"), cause)
        for key, cause in _schedule_faults(self.stated.sampling, spec):
            problems.add(place(self.origin, f"sampling.{key}"), cause)
        defaults = self.stated.defaults.model_copy(update={"last_year": last_year})
        file = ScenarioFile.model_construct(defaults=defaults, scenario=dict(self.stated.procedure))
        for name, own in self.stated.procedure.items():
            with problems.gathering():
                plan = make_plan(name, file, spec, active_fleets(truth), self.origin, "procedure")
                found.append(Procedure(plan))
                for cause in _faults(found[-1], own):
                    problems.add(plan.place, cause)
        problems.raise_any()
        return found


def _schedule_faults(sampling: SamplingPlan, spec: ModelFile) -> Iterator[tuple[str, str]]:
    for key, schedule in sampling.schedules.items():
        section, name = key.split(".")
        if name not in (known := getattr(spec, section)):
            yield key, f"the model has no {section} '{name}'. {did_you_mean(name, known)}"
        if schedule.first_year and schedule.first_year < spec.years[0]:
            yield (
                f"{key}.first_year",
                f"should be a year such as {spec.years[1] + 1}, but is {schedule.first_year}",
            )


def _faults(procedure: Procedure, own: Management) -> Iterator[str]:
    plan = procedure.plan
    stated = procedure.stated
    if None in stated.set.values():
        yield "to remove a key from the assessment model, list it in `unset`"
    if "last_year" in own.model_fields_set:
        yield "`last_year` belongs in [defaults], so that the procedures can be compared"
    if any(rule.rebuilds or rule.p_star or rule.discard_cut or rule.function for rule in stated.interim):
        yield "`interim` gives the catches before management, so it takes only `f`, `landings` and `discards`"
    if any(change.selectivity for changes in stated.fleet.values() for change in changes):
        yield "new selectivities would need new blocks in the assessment, so only `project` has them"
    yield from limit_faults(plan, plan.spec)
    if procedure.assesses or stated.index_rule:
        yield from _unsampled_changes(plan)
    if (
        stated.release_saving == "stock"
        and procedure.assesses
        and any(change.release_mortality == 0 for changes in stated.fleet.values() for change in changes)
    ):
        yield "`release_saving` needs a `release_mortality` above 0, or the assessment would see no discards"
    if stated.discards_follow == "effort" and not plan.sectors.fleets("all", "discards"):
        yield "`discards_follow` needs a fleet of discards, and the model has none"
    if stated.perfect_knowledge and any(rule.needs_replicates for rule in stated.fishing):
        yield "with perfect knowledge the OFL has no spread, so `p_star` needs a `sigma`"
    if stated.index_rule and any(rule.splits_landings for rule in stated.fishing):
        yield "`index_rule` adjusts the total, so not `landings` by fleet. Give the fleets an `allocation`."
    if stated.index_rule and stated.perfect_knowledge:
        yield "`index_rule` would have no effect with perfect knowledge"
    if not procedure.assesses:
        idle = {"every", "set", "unset", "assumed_recruitment"} | (
            set() if plan.rebuilding else {"replicates"}
        )
        if unused := sorted(own.model_fields_set & idle):
            yield f"`{unused[0]}` would have no effect, since this procedure runs no assessment"
        return
    past = {year for entry in stated.assumed_recruitment for year in entry.past_years}
    if outside := sorted(past - set(plan.spec.all_years)):
        yield f"`assumed_recruitment` takes years of the model, and {outside[0]} is not one"
    else:
        for cause in recruitment_faults(stated.assumed_recruitment, plan.spec, plan.years):
            yield f"in `assumed_recruitment`, {cause}"
    for rule in stated.fishing:
        if rule.by is not None and plan.years_of(rule)[-1] > rule.by:
            yield (
                f"an assessment after {rule.by} cannot aim at that year. Give another rule for the years "
                "after it."
            )
        if any(isinstance(target.amount, tuple) for target in stated_targets(rule)):
            yield "give an assessed rule's catches as a table by year, and not as a list"


def _unsampled_changes(plan: Plan) -> Iterator[str]:
    """What the true stock would be fished with, but could not be sampled with."""
    spec = plan.spec
    yield from _unsampled_places(plan)
    for name, changes in plan.scenario.fleet.items():
        if spec.fleet[plan.sectors.parts(name)[0]].release_mortality_curve and any(
            one.release_mortality is not None for one in changes
        ):
            yield (
                f"the samples of '{name}' follow its `release_mortality_curve`, so only `project` can "
                "replace that with a `release_mortality`"
            )
    curves = [list(spec.selectivity_of(fleet).values())[-1] for fleet in spec.fleet.values()]
    for curve in curves:
        followed = (*(spec.selectivity[curve].of or ()), spec.selectivity[curve].times)
        curves += [other for other in followed if other and other not in curves]
    of_fleets = ("fleet.", *(f"selectivity.{curve}." for curve in curves))
    for key, parameter in varying_parameters(spec).items():
        if parameter.covariates and key.startswith(of_fleets):
            yield (
                f"`{key}` has a covariate. The true fleets keep the last year's curves while covariates "
                "go on at their baselines, so the loop cannot sample this model."
            )


def _unsampled_places(plan: Plan) -> Iterator[str]:
    """The assessment's fleets keep their seasons, and one F in all their areas."""
    usual = fished_places(plan.sectors, {}, ())
    parted = np.zeros(len(plan.spec.fleet), dtype=bool)
    for year in plan.years:
        closures, allocations = plan.places[year]
        now = fished_places(plan.sectors, {}, closures)
        parted |= now.areas.any(axis=1) & (np.hstack(now) != np.hstack(usual)).any(axis=1)
        parted |= bool(allocations) & (usual.areas.sum(axis=1) > 1)
        parted |= ["season" in plan.changes[year].get(name, {}) for name in plan.spec.fleet]
    if names := np.array(list(plan.spec.fleet))[parted].tolist():
        yield (
            f"the assessment could not follow {listed(names)} into other seasons, or into part of its "
            "areas. Use `perfect_knowledge`, or give the model a fleet for each season and area."
        )
    if any(not closure.in_reference_points for closure in plan.scenario.closure):
        yield "an assessment sees only the closed fishery, so its closure must be `in_reference_points`"


def as_assessed(procedure: Procedure, assessed: Solution, known: Mapping[int, Rule], last_year: int) -> Plan:
    """The projection that follows an assessment. `known` has the catches between its data and its advice.

    It is told of allocations, closures and size limits. Changes in effort and release mortality reach it only
    through the data.
    """
    plan = procedure.plan
    stated = procedure.stated
    spec = assessed.layout.spec
    first = spec.years[1] + 1
    first_managed = first + len(known)
    last_year = max([last_year, *(plan.rules[year].by or 0 for year in range(first_managed, last_year + 1))])
    years = range(first, last_year + 1)
    kept = ("sectors", "reference", "max_f", "future_release_mortality", "release_saving", "conventions")
    scenario = Scenario.model_construct(
        recruitment=stated.assumed_recruitment, **{key: getattr(stated, key) for key in kept}
    )
    changes: dict[int, Changes] = {
        year: {
            name: told
            for name, change in plan.changes[year].items()
            if (told := {key: change[key] for key in _TOLD if key in change})
        }
        for year in years
    }
    return replace(
        plan,
        scenario=scenario,
        spec=with_reference(spec, stated.reference),
        years=years,
        first_managed=first_managed,
        rules={year: known.get(year) or plan.rules[year] for year in years},
        changes=changes,
        lowered_release=_lowered_release(plan, spec) if stated.release_saving == "stock" else 1.0,
    )


def _lowered_release(plan: Plan, assessed: ModelFile) -> np.ndarray:
    """[fleet]: the geometric mean over the assessment's recent years, against the last real year's rate."""
    last_real = plan.spec.years[1]

    def rate(name: str, year: int) -> float:
        in_force = max(year, last_real) if plan.scenario.future_release_mortality else last_real
        usual = float(release_mortality(plan.spec.fleet[name], in_force))
        return plan.changes.get(year, {}).get(name, {}).get("release_mortality", usual)

    rates = [
        [rate(name, year) / rate(name, last_real) for year in recent_years(assessed)]
        for name in assessed.fleet
    ]
    return np.exp(np.log(np.minimum(rates, 1.0)).mean(axis=1))


def read_procedures(
    given: Procedures | None, names: list[str] | None, usual: Path, years: tuple[int, int]
) -> Definitions:
    """`usual` is the file to read if none is `given`."""
    study = read_study(given, "procedures", '{"f30": {"fishing": {"f": "F30"}}}', usual)
    if study is None:
        origin = "the standard procedures"
        document: Document = {
            "procedure": {
                "assessed": {"label": "Reference F, assessed every 5 years", "fishing": {"f": "reference"}},
                "current_catch": {"label": "Current landings", "fishing": {"landings": "current"}},
            }
        }
    else:
        origin = study.origin
        # Counted first, since reading how each key was written takes many times longer.
        if isinstance(entries := study.document.get("procedure"), dict) and len(entries) > MOST_PROCEDURES:
            cause = f"has {len(entries):,} entries, but the limit is {MOST_PROCEDURES}"
            raise InputError(place(origin, "procedure"), cause)
        document = (
            study.with_braces() if study.file else study.sectioned("procedure", ("defaults", "sampling"))
        )
    stated = validate(ProcedureFile, document, origin, years)
    for name in names or ():
        if name not in stated.procedure:
            raise InputError(
                origin, f"there is no procedure '{name}'. {did_you_mean(str(name), stated.procedure)}"
            )
    names = list(dict.fromkeys(names or stated.procedure))
    document = with_functions_named(document)
    kept = {name: document["procedure"][name] for name in names}
    return Definitions(
        origin,
        {"format_version": FORMAT_VERSION, **document, "procedure": kept},
        stated.model_copy(update={"procedure": {name: stated.procedure[name] for name in names}}),
    )
