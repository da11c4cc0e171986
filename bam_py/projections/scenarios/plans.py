"""Checks a scenario against the model, and lays it out year by year."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, LANDINGS
from bam_py.errors import InputError, Problems
from bam_py.fits.summary import ssb_scale
from bam_py.management.reference_points import NAME_OF_BASIS, TARGET
from bam_py.projections.scenarios.fleet_changes import changes_by_year, check_fleets, places_by_year
from bam_py.projections.scenarios.futures import (
    Recruits,
    mortality_faults,
    recruitment_by_year,
    recruitment_faults,
)
from bam_py.projections.scenarios.places import (
    Changes,
    PlaceRules,
    allocation_faults,
    fished_places,
    unknown,
)
from bam_py.projections.scenarios.schema import (
    ALL,
    Rule,
    Scenario,
    ScenarioFile,
    SizeLimit,
    spr_of,
)
from bam_py.projections.scenarios.sectors import Sectors
from bam_py.projections.scenarios.targets import target_faults
from bam_py.projections.scenarios.values import MOST_YEARS, Fault, years_within
from bam_py.session.user_code import UserCode
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place
from bam_py.wording import years_in_words

USUAL_YEARS = 20


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    place: str  # in its file, for messages
    scenario: Scenario  # with the file's defaults filled in
    spec: ModelFile  # with the scenario's reference point
    sectors: Sectors
    years: range
    first_managed: int  # the first year after the interim
    rules: dict[int, Rule]
    changes: dict[int, Changes]
    places: dict[int, PlaceRules]
    stated_last_year: int  # `through` may make `years` longer
    # [fleet]: the release mortality behind the stock's recent F, over that before management lowered it.
    # Only an assessment within a closed loop has data from after that.
    lowered_release: np.ndarray | float = 1.0

    @cached_property
    def recruitment(self) -> dict[int, Recruits]:
        return recruitment_by_year(self.scenario.recruitment, self.years, self.stated_last_year)

    @property
    def functions(self) -> list[UserCode]:
        return list(dict.fromkeys(rule.function for rule in self.rules.values() if rule.function))

    @property
    def states_ssb(self) -> bool:
        """Whether its rules hold only for the model's own measure and unit of SSB."""
        return any(rule.stated_ssb for rule in self.rules.values())

    @property
    def max_f(self) -> float:
        return self.scenario.max_f or self.spec.reference_points.max_f

    @property
    def rebuilding(self) -> Rule | None:
        return next((rule for rule in self.rules.values() if rule.rebuilds), None)

    @property
    def size_limits(self) -> list[tuple[str, SizeLimit]]:
        """Each once, with its fleet."""
        limits = (
            (fleet, change["size_limit"])
            for changes in self.changes.values()
            for fleet, change in changes.items()
            if "size_limit" in change
        )
        return list(dict.fromkeys(limits))

    def years_of(self, rule: Rule) -> range:
        years = [year for year, own in self.rules.items() if own is rule]
        return range(years[0], years[-1] + 1)

    def through(self, last_year: int) -> "Plan":
        """Made longer, with its last year's rule and fleets carried on."""
        last = self.years[-1]
        added = range(self.years.stop, last_year + 1)
        return replace(
            self,
            years=range(self.years[0], max(last, last_year) + 1),
            rules=self.rules | dict.fromkeys(added, self.rules[last]),
            changes=self.changes | dict.fromkeys(added, self.changes[last]),
            places=self.places | dict.fromkeys(added, self.places[last]),
        )


def make_plan(
    name: str,
    file: ScenarioFile,
    spec: ModelFile,
    active: dict[str, bool],
    origin: str,
    section: str = "scenario",
) -> Plan:
    """`active` says of each fleet whether it has an F to project. `section` is the file's word for it."""
    own = file.scenario[name]
    problems = Problems()
    stated = {key: getattr(own, key) for key in own.model_fields_set}
    scenario = file.defaults.model_copy(update=stated | {"fleet": file.defaults.fleet | own.fleet})
    spec = with_reference(spec, scenario.reference)

    def fault(key: str, cause: str) -> None:
        head, fleet, *_ = *key.split("."), ""
        inherited = fleet not in own.fleet if head == "fleet" and fleet else head not in stated
        table = "defaults" if inherited and head in file.defaults.model_fields_set else f"{section}.{name}"
        problems.add(place(origin, f"{table}.{key}"), cause)

    first = spec.years[1] + 1
    first_managed = max([first, *(rule.years[1] + 1 for rule in scenario.interim if rule.years)])
    years = range(first, _last_year(scenario, first, first_managed) + 1)
    if not 1 <= len(years) <= MOST_YEARS:
        fault(
            "last_year", f"the projection must end in {first}-{first + MOST_YEARS - 1}, not {years.stop - 1}"
        )
        problems.raise_any()
    rules = _rules_by_year(scenario, years, first_managed, fault)
    for cause in recruitment_faults(scenario.recruitment, spec, years):
        fault("recruitment", cause)
    for cause in mortality_faults(scenario.mortality, spec, years):
        fault("mortality", cause)
    for cause in unknown([name for one in scenario.mortality for name in one.area or ()], "area", spec):
        fault("mortality", cause)
    named = [("reference", scenario.reference), *(("fishing", rule.f) for rule in rules.values())]
    for key in dict.fromkeys(key for key, point in named if point == TARGET):
        if spec.reference_points.target_ssb is None:
            fault(key, f"{TARGET} needs `reference_points.target_ssb` in the model")
    sectors = Sectors(spec, scenario.sectors)
    for cause in sectors.faults():
        fault("sectors", cause)
    problems.raise_any()
    changes = changes_by_year(scenario, sectors, active, years, first_managed, fault)
    problems.raise_any()
    places = places_by_year(scenario, sectors, active, changes, first_managed, fault)
    problems.raise_any()
    where = place(origin, f"{section}.{name}")
    plan = Plan(name, where, scenario, spec, sectors, years, first_managed, rules, changes, places, years[-1])
    directed = {name: is_active for name, is_active in active.items() if sectors.roles[name] != BYCATCH}
    for year, rule in rules.items():
        key = "interim" if year < first_managed else "fishing"
        if rule is rules.get(year - 1) and (changes[year], places[year]) == (
            changes[year - 1],
            places[year - 1],
        ):
            continue
        areas = fished_places(sectors, changes[year], places[year].closures).areas
        is_open = {name: own.any() for name, own in zip(spec.fleet, areas, strict=True)}
        fishing = {
            name
            for name in directed
            if active[name] and is_open[name] and changes[year].get(name, {}).get("effort") != 0
        }
        check_fleets(rule, changes[year], spec, directed, fishing, key, fault)
        for cause in target_faults(rule, plan.years_of(rule), sectors, fishing):
            fault(key, cause)
        landing = [name for name in sectors.fleets(ALL, LANDINGS) if name in fishing]
        for cause in allocation_faults(places[year], sectors, changes[year], landing):
            fault("area", cause)
        if places[year].allocations and rule.splits_landings:
            fault(key, "give `landings` by fleet or an `allocation` by area for a year, not both")
    problems.raise_any()
    return plan


def code_records(plans: Iterable[Plan], summary: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """A summary's `user_code`, with that of the plans added. Empty if there is none."""
    records = [*summary.get("user_code", ()), *(one.record for plan in plans for one in plan.functions)]
    distinct = {(one["kind"], one["name"], one["digest"]): one for one in records}
    return {"user_code": list(distinct.values())} if distinct else {}


def check_same_ssb(plan: Plan, spec: ModelFile) -> None:
    """Refuses to use the plan's levels of SSB in a model that measures it in another way."""
    if plan.states_ssb and ssb_scale(spec) != ssb_scale(plan.spec):
        raise InputError(
            plan.place, "a rule states an SSB, which this model measures otherwise than the base run."
        )


def with_reference(spec: ModelFile, name: str | None) -> ModelFile:
    if name is None:
        return spec
    basis = next((basis for basis, point in NAME_OF_BASIS.items() if point == name), None)
    stated = {"basis": basis} if basis else {"basis": "spr", "spr": spr_of(name)}
    return spec.model_copy(update={"reference_points": spec.reference_points.model_copy(update=stated)})


def _last_year(scenario: Scenario, first: int, first_managed: int) -> int:
    named = [year for rule in scenario.fishing for year in (*(rule.years or ()), rule.by) if year]
    return scenario.last_year or max(named, default=max(first + USUAL_YEARS - 1, first_managed))


def _rules_by_year(scenario: Scenario, years: range, first_managed: int, fault: Fault) -> dict[int, Rule]:
    rules: dict[int, Rule] = {}
    if not scenario.fishing:
        fault("fishing", 'is required, as in `fishing = { f = "reference" }`')
        return rules
    if first_managed > years[-1]:
        fault("interim", f"leaves no year for `fishing`, since the projection ends in {years[-1]}")
        return rules
    for key, listed in (("interim", scenario.interim), ("fishing", scenario.fishing)):
        for rule in listed:
            if rule.years is None and (key == "interim" or len(listed) > 1):
                fault(key, "each rule here needs `years = [first, last]`")
                return rules
            covered = years_within(rule.years or (first_managed, years[-1]), years, key, fault)
            if twice := [year for year in covered if year in rules]:
                fault(key, f"the rules overlap in {years_in_words(twice)}")
            if rule.by is not None and covered and not covered[0] <= rule.by <= years[-1]:
                allowed = years_in_words(range(covered[0], years.stop))
                fault(key, f"`by` is {rule.by}, but this rule can only rebuild the stock in {allowed}")
            rules |= dict.fromkeys(covered, rule)
    if missing := [year for year in years if year not in rules]:
        fault(
            "interim" if missing[0] < first_managed else "fishing",
            f"no rule covers {years_in_words(missing)}",
        )
    rebuilding = [rule for rule in (*scenario.interim, *scenario.fishing) if rule.rebuilds]
    if len(rebuilding) > 1:
        fault("fishing", "only one rule can be solved to rebuild")
    for rule in rebuilding:
        first = rule.years[0] if rule.years else first_managed
        if any(other.constant for year, other in rules.items() if first < year <= (rule.by or 0)):
            fault("fishing", "a constant P* catch cannot be solved for within the years of a rebuilding rule")
    return dict(sorted(rules.items()))
