"""One replicate: every procedure manages the same true stock, with the same random numbers."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bam_py.arguments.progress import silent
from bam_py.arguments.seeds import random_generator
from bam_py.assembly.fleet_roles import LANDINGS
from bam_py.closed_loops.assessing import Assessed, AssessmentError, Assessor
from bam_py.closed_loops.index_rule import adjusted
from bam_py.closed_loops.new_limits import NewLimits, new_limits
from bam_py.closed_loops.planned_data import first_sampled
from bam_py.closed_loops.procedures import Definitions, Procedure, as_assessed
from bam_py.closed_loops.sampling import ASSESSMENT_STREAM, Sampler
from bam_py.closed_loops.truths import Truth, Truths
from bam_py.errors import InputError
from bam_py.fits.covariance_draws import covariance_draws
from bam_py.fits.solution import Solution
from bam_py.fits.summary import f_scale, ssb_scale
from bam_py.formulas.units import conversion
from bam_py.management.status import ratio
from bam_py.model.spawners import BY_SEX
from bam_py.projections.decisions import as_known_catches
from bam_py.projections.one_scenario import naming_the_scenario, prepared, steps
from bam_py.projections.reported_limits import CatchExchange
from bam_py.projections.results.advice import advised_catches
from bam_py.projections.results.tables import Row, measured, unmet_rows
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import ALL, CURRENT_F, Rule
from bam_py.projections.sources import stocks_of
from bam_py.projections.stepping.asking import HarvestRuleError
from bam_py.projections.stepping.batches import ProjectedYear, Start
from bam_py.projections.stepping.searches import solve_rule
from bam_py.projections.stepping.stepper import Step, Stepper
from bam_py.spec.observations import Observations
from bam_py.spec.schema import ModelFile

Records = dict[str, list[Row]]  # by table
QUANTITIES = (
    *("landings", "landings_numbers", "discards", "discards_numbers", "f", "ssb", "recruits"),
    *("f_ratio", "ssb_ratio", "msst_ratio"),
)
OPTIONAL = ("bycatch", "bycatch_numbers", *BY_SEX)  # in the models that have them
ESTIMATES = ("ssb", "f", "ssb_ratio")  # of an assessment, in its last year


class LoopInputs(NamedTuple):
    """All that a replicate depends on, besides its number and its true stock."""

    definitions: Definitions
    truths: Truths
    planned: Observations | None  # None if no procedure needs samples
    first_assessments: dict[str, tuple[Assessor, Assessed]]  # by procedure: of the real data
    seed: int
    catch_unit: str  # of the procedures, the true stocks and the results
    planned_unit: str  # of the catches in `planned`, and so in the assessments
    # For the states of nature that are their own assessment model.
    apart: "dict[str, LoopInputs] | None" = None


def run_replicate(inputs: LoopInputs, task: tuple[int, Truth]) -> Records:
    inputs = (inputs.apart or {}).get(task[1].state, inputs)
    world = _World(inputs, *task)
    records = Records(replicates=[], assessments=[])
    for procedure in inputs.definitions.for_truth(inputs.truths.states[world.truth.state]):
        with naming_the_scenario(procedure.plan):
            loop = _Loop(world, procedure)
            about = {"procedure": procedure.plan.name, "replicate": world.number, "state": world.truth.state}
            records["replicates"] += [about | row for row in loop.run()]
            records["assessments"] += [about | row for row in loop.assessments]
    return records


class _World:
    """What the procedures share."""

    def __init__(self, inputs: LoopInputs, number: int, truth: Truth) -> None:
        self.inputs = inputs
        self.number = number
        self.truth = truth
        self._samplers: dict[NewLimits, Sampler] = {}

    @cached_property
    def solution(self) -> Solution:
        return self.inputs.truths.solution(self.truth)

    def sampler(self, last_year: int, limits: NewLimits) -> Sampler:
        if limits not in self._samplers:
            inputs = self.inputs
            solution = self.solution
            assert inputs.planned is not None
            first = first_sampled(solution.layout.assessment, inputs.definitions.stated.sampling)
            self._samplers[limits] = Sampler(
                solution,
                inputs.planned,
                last_year,
                first,
                inputs.seed,
                self.number,
                limits,
                future_unit=inputs.catch_unit,
                planned_unit=inputs.planned_unit,
            )
        return self._samplers[limits]


class _Loop:
    def __init__(self, world: _World, procedure: Procedure) -> None:
        self.world = world
        self.procedure = procedure
        self.plan = procedure.plan
        self.stated = procedure.stated
        plan = self.plan
        if procedure.assesses:
            # The truth only takes catches, so it needs none of the rules' reference points.
            plan = replace(
                plan,
                rules={
                    year: rule if year < plan.first_managed else _fixed(0.0)
                    for year, rule in plan.rules.items()
                },
            )
        self.stepper = prepared(
            plan, world.truth.stocks, world.number, world.inputs.seed, np.array([world.number])
        )
        self.future: list[ProjectedYear] = []
        self.taken: dict[int, Rule] = {}  # each past year's catches, as they were set
        self.advice: dict[int, Rule] = {}
        self.levels: dict[int, float] = {}
        self.assessments: list[Row] = []
        self.latest = world.inputs.first_assessments[plan.name][1] if procedure.assesses else None
        # What the index rule scales, and the last year of the data behind it.
        self.reference: tuple[Rule, int] | None = None

    @cached_property
    def sampler(self) -> Sampler:
        return self.world.sampler(self.plan.years[-1], new_limits(self.plan))

    def run(self) -> list[Row]:
        stepper = self.stepper
        starts = stepper.first_year()
        landings = float(stepper.stocks.last_landings["weight"][0])
        rows: list[Row] = []
        for year in self.plan.years:
            abc = np.nan
            if year < self.plan.first_managed:
                step = stepper.step(starts)
                self.taken[year] = self._as_caught(step)
            else:
                rule = self.taken[year] = self._advice(starts)
                # Until an assessment succeeds the old catch goes on, but nobody has advised it.
                if rule.total is not None and (self.advice or not self.procedure.assesses):
                    abc = _total(rule)
                if self.stated.discards_follow == "effort":
                    rule = rule.model_copy(update={"discards": {ALL: CURRENT_F}})
                step = stepper.step(starts, rule=rule)
            totals, by_fleet = measured(stepper, step)
            met = not any(row["shortfall"] > 0 for row in unmet_rows(step, by_fleet))
            values = {name: float(totals[name][0]) for name in (*QUANTITIES, *OPTIONAL) if name in totals}
            rows.append(
                {"year": year, "abc": abc, **values, "catch_taken": met, "previous_landings": landings}
            )
            landings = values["landings"]
            self.future += step.fished
            starts = stepper.next_year(step)
        return rows

    def _as_caught(self, step: Step) -> Rule:
        """The step's catches before any implementation error, as a rule."""
        fished = self.stepper.advised(step)[0]
        return _as_set(
            step, self.plan, {units: fished.by_fleet(units)[:, 0] for units in ("weight", "numbers")}
        )

    def _advice(self, starts: list[Start]) -> Rule:
        year = starts[0].year
        own = self.plan.rules[year]
        last = self.taken.get(year - 1) or _fixed(float(self.stepper.stocks.last_landings["weight"][0]))
        is_new = year == self.plan.first_managed or own is not self.plan.rules[year - 1]
        rests_on = data_year = self.procedure.last_data_year(year)
        if self.latest is not None:
            is_assessed = year in self.procedure.advice_years and self._assess(year)
            is_new = is_assessed or (is_new and year in self.advice)
            rests_on = self.latest.solution.layout.spec.years[1]
            rule = self.advice.get(year, last)
        else:
            if is_new and (own.rebuilds or own.constant):
                self.levels[id(own)] = self._level(starts, own)
            rule = self._as_caught(self.stepper.step(starts, self.levels.get(id(own), np.nan)))
        if is_new:
            self.reference = rule, rests_on
        if is_new or (index_rule := self.stated.index_rule) is None or self.reference is None:
            return rule
        reference, reference_year = self.reference
        index = self.sampler.index(index_rule.index, self._through(data_year))
        found = adjusted(index_rule, index, reference_year, data_year, _total(reference), _total(last))
        return _with_total(reference, found.abc)

    def _level(self, starts: list[Start], rule: Rule) -> float:
        """The F or catch that a rule is solved for, knowing the stock but not the recruitment to come."""
        seed = _own_seed(self._random(starts[0].year))
        futures = prepared(self.plan, self.world.truth.stocks, self.stated.replicates, seed)
        return solve_rule(futures, futures.taken_from(starts, np.zeros_like(futures.rows)), rule).level

    def _random(self, year: int) -> np.random.Generator:
        """For the advice that starts in `year`."""
        return random_generator(self.world.inputs.seed, ASSESSMENT_STREAM, self.world.number, year)

    def _through(self, year: int) -> list[ProjectedYear]:
        return self.future[: year - self.plan.spec.years[1]]

    def _assess(self, year: int) -> bool:
        """Whether it gave advice. If not, the last advice stands."""
        inputs = self.world.inputs
        cut = self.procedure.last_data_year(year)
        assessor, assessed = inputs.first_assessments[self.plan.name]
        row = {"year": year, "last_data_year": cut, "scored": False, "failed": False, "reason": ""}
        row |= dict.fromkeys(ESTIMATES, np.nan) | self._true_values(cut, assessor.model.settings)
        self.assessments.append(row)
        has_samples = cut >= first_sampled(assessor.model, inputs.definitions.stated.sampling)
        try:
            if has_samples:
                assert self.latest is not None
                assessed = assessor.assess(self.sampler.observations(self._through(cut)), cut, self.latest)
            self.advice, estimates = self._project(assessed, year, cut)
        except HarvestRuleError:
            raise
        except (AssessmentError, InputError) as error:
            row |= {
                "failed": True,
                "reason": error.problems[0].cause if isinstance(error, InputError) else str(error),
            }
            return False
        self.latest = assessed
        row |= estimates | {"scored": has_samples}
        return True

    def _project(self, assessed: Assessed, year: int, cut: int) -> tuple[dict[int, Rule], Row]:
        last = min(year + self.stated.every - 1, self.plan.years[-1])
        inputs = self.world.inputs
        exchange = CatchExchange.between(
            self.world.solution, assessed.solution, self.plan.sectors, self.stepper.stocks.current_catches
        )
        known = {one: exchange.as_assessed(self.taken[one]) for one in range(cut + 1, year)}
        plan = as_assessed(self.procedure, assessed.solution, known, last)
        members = None
        replicates = 0
        random = self._random(year)
        if any(rule.needs_replicates or rule.rebuilds for rule in plan.rules.values()):
            replicates = self.stated.replicates
            members = covariance_draws(
                assessed.solution, assessed.uncertainty, replicates, random, silent
            ).members
        stocks = stocks_of(assessed.solution, members)
        stocks = stocks.in_other_unit(conversion(inputs.planned_unit, inputs.catch_unit))
        if (before := self.taken.get(cut)) and before.total is not None:
            # `max_change` is measured from the last advice, and not from what was landed under it.
            advised = {before.units_of(): np.full(len(stocks.state.r0), _total(exchange.as_assessed(before)))}
            stocks = stocks._replace(last_landings=stocks.last_landings | advised)
        advice: dict[int, Rule] = {}
        with naming_the_scenario(plan):
            stepper = prepared(plan, stocks, replicates, _own_seed(random))
            for step, _ in steps(stepper):
                if step.year >= year:
                    abc = advised_catches(stepper, step)[1]
                    if not np.isfinite(abc["weight"]).all():
                        raise AssessmentError("its ABC is undefined")
                    advice[step.year] = exchange.as_true(_as_set(step, plan, abc))
                if step.year == last:
                    break
        state = assessed.solution.state
        return advice, _status(stepper, cut, state.ssb[-1], state.f[-1])

    def _true_values(self, year: int, assessing: ModelFile) -> Row:
        """Blank where the `assessing` model measures the quantity in another way."""
        state = self.stepper.stocks.state
        future = self._through(year)
        ssb = future[-1].ssb[0] if future else state.ssb[0, -1]
        f = self.sampler.reported_f(future) if future else state.f[0, -1]
        values = _status(self.stepper, year, ssb, f)
        if ssb_scale(assessing) != ssb_scale(self.plan.spec):
            values["ssb"] = np.nan
        if f_scale(assessing) != f_scale(self.plan.spec):
            values["f"] = np.nan
        return {f"true_{name}": value for name, value in values.items()}


def _own_seed(random: np.random.Generator) -> int:
    """With the true stock's seed, a projection would draw the recruitments that are to come."""
    return int(random.integers(2**62))


def _status(stepper: Stepper, year: int, ssb: np.ndarray, f: np.ndarray | float) -> Row:
    """Against the reference SSB of the year after."""
    reference = stepper.period_of[year + 1].reference.ssb[0]
    return dict(zip(ESTIMATES, map(float, (ssb, f, ratio(ssb, reference))), strict=True))


def _as_set(step: Step, plan: Plan, catches: dict[str, np.ndarray]) -> Rule:
    """The step's `catches` as a rule. Landings that were set stand, even if the stock cannot give them."""
    rule = as_known_catches(step.rule, plan, catches)
    set_at = {one.name: float(one.amount[0]) for one in step.aim.only(LANDINGS) if not one.is_f}
    return rule.model_copy(update={"landings": rule.landings | set_at})


def _fixed(landings: float) -> Rule:
    return Rule.model_construct(landings={ALL: landings})


def _total(rule: Rule) -> float:
    assert isinstance(rule.total, float)
    return rule.total


def _with_total(rule: Rule, landings: float) -> Rule:
    return rule.model_copy(update={"landings": rule.landings | {ALL: landings}})
