"""`closed_loop`."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.closed_loops.assessing import Assessed, AssessmentError, Assessor
from bam_py.closed_loops.cautions import LoopCautions
from bam_py.closed_loops.index_rule import check_abundance, check_one_catchability
from bam_py.closed_loops.mixed_truths import assessed_apart, mixed_truths, without_unlike
from bam_py.closed_loops.new_limits import limit_faults, new_limits
from bam_py.closed_loops.performance import performance_tables
from bam_py.closed_loops.planned_data import design
from bam_py.closed_loops.procedures import PROCEDURE_FILE, Definitions, Procedure, Procedures, read_procedures
from bam_py.closed_loops.replicate import LoopInputs, Records, run_replicate
from bam_py.closed_loops.result import TABLES, ClosedLoop
from bam_py.closed_loops.resuming import fingerprints, finished_replicates
from bam_py.closed_loops.truths import Truth, choose_truths
from bam_py.errors import InputError, did_you_mean
from bam_py.fits.result import Fit, solution_of
from bam_py.io.results.checksums import digest
from bam_py.io.results.journal import Journal, JournalEntry
from bam_py.loading import load_result
from bam_py.management.reference_points import reference_name
from bam_py.parallel.executors import Failure, check_workers, run_tasks
from bam_py.projections.one_scenario import naming_the_scenario, prepared, steps
from bam_py.projections.pooling.mixture import WeightedModel, naming_the_model
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.choosing import active_fleets
from bam_py.projections.scenarios.plans import check_same_ssb, code_records
from bam_py.projections.scenarios.wording import (
    changes_in_words,
    implementation_in_words,
    mortality_in_words,
    rules_in_words,
    unit_name,
)
from bam_py.projections.sources import check_stored, open_source, stocks_of
from bam_py.projections.stepping.recruits import recruitment_in_words
from bam_py.projections.stepping.stepper import Stepper
from bam_py.session.threads import single_threaded
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION, Observations
from bam_py.studies.study import check_count
from bam_py.summaries import ClosedLoopSummary
from bam_py.wording import counted

if TYPE_CHECKING:
    from bam_py.combining.result import Combination
    from bam_py.mcmc.posterior import Posterior
    from bam_py.studies.ensembles.result import Ensemble
    from bam_py.studies.sensitivities.sensitivity import Sensitivities

STAGE = "Running replicates"
MOST_REPLICATES = 5000
MOST_FAILING = (
    0.2  # the share of a procedure's assessments beyond which its results are not of that procedure
)
_ASSESSMENTS = [
    *("procedure", "replicate", "state", "year", "last_data_year", "scored", "failed", "reason"),
    *("ssb", "f", "ssb_ratio", "true_ssb", "true_f", "true_ssb_ratio"),
]


def closed_loop(
    result: "Fit | Ensemble | Posterior | Sensitivities | Combination | str | Path",
    out: str | Path | None = None,
    *,
    n: int = 100,
    procedure: str | Sequence[str] | None = None,
    procedures: Procedures | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> ClosedLoop:
    """Test management procedures on simulated futures, with the real assessment inside the loop.

    Replicate k depends only on the seed and k, and every procedure meets its random numbers.

    Parameters
    ----------
    result
        The true stocks: an ensemble, a posterior, a fit, sensitivity runs or a combination, or its folder.
    out
        A folder for the result. Replicates are kept there as they finish, so the same call resumes an
        interrupted run, and a larger `n` extends a finished one.
    n
        The number of replicates.
    procedure
        The names of the procedures to run. By default, all.
    procedures
        A TOML file, or a mapping such as `{"f30": {"fishing": {"f": "F30"}, "every": 3}}`. By default it is
        the model's runs/closed_loop.toml, or without one the reference F and current landings.
    seed
        Of the random numbers.
    workers
        Processes to run in. By default one for each core.
    scheduler
        The address of a Dask scheduler, to run on its cluster instead.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called with each stage's name, the steps done and their total.

    Returns
    -------
    ClosedLoop
        Print it for each procedure's performance.
    """
    check_count("n", n, 1, MOST_REPLICATES)
    check_workers(workers, scheduler)
    random_generator(seed)
    source = open_source(result)
    base = source.base
    if base.model.settings.reproduction_only.catch_at_midyear:
        raise InputError(
            "result", "has `reproduction_only.catch_at_midyear`, which a closed loop cannot carry"
        )
    warnings = check_stored(source)
    names = [procedure] if isinstance(procedure, str) else list(procedure or ())
    definitions = read_procedures(
        procedures, names, source.runs_folder / PROCEDURE_FILE, base.model.settings.years
    )
    with single_threaded():
        chosen = definitions.for_truth(solution_of(base))
        planned = _planned_data(base, definitions, chosen)
        marks = fingerprints(source, definitions, chosen, seed)
        journal = None if out is None else Journal(out, ClosedLoop, "replicates", marks, overwrite)
        earlier = finished_replicates(journal, n) if journal else {}
        given = load_result(result) if source.members and isinstance(result, str | Path) else result
        if source.mixture:
            truths = mixed_truths(source.mixture, definitions, n, seed, planned is not None)
        else:
            truths = choose_truths(given, source, definitions, n, seed, planned is not None)
        first = _first_assessments(base, chosen, planned, progress)
        unit = base.model.settings.weight.catch_unit
        inputs = LoopInputs(definitions, truths.truths, planned, first, int(seed), unit, unit)
        if source.mixture and planned is not None:
            apart = {
                one.name: _assessing_itself(one, inputs, progress) for one in assessed_apart(source.mixture)
            }
            inputs = inputs._replace(apart=apart)
    with journal.opened(journal.changes) if journal else nullcontext(list[JournalEntry]()) as entries:
        earlier |= dict(entry.records for entry in entries)
        done, failures = _run(inputs, truths.each, earlier, journal, workers, scheduler, progress)
    if not done:
        raise InputError("result", f"every replicate failed: {failures[0]}")
    yearly = pd.DataFrame([row for records in done for row in records["replicates"]])
    assessments = pd.DataFrame(
        [row for records in done for row in records["assessments"]], columns=_ASSESSMENTS
    )
    tables = performance_tables(
        yearly, assessments, {one.plan.name: one.plan.first_managed for one in chosen}
    )
    tables |= {
        "procedures": pd.DataFrame(map(_in_words, chosen)),
        "replicates": yearly,
        "assessments": assessments,
    }
    if source.mixture:
        tables["trajectories"] = without_unlike(source.mixture, tables["trajectories"])
    failing = (
        tables["performance"]["failed_assessments"] > MOST_FAILING * tables["performance"]["assessments"]
    )
    cautions = LoopCautions(source, truths, chosen, definitions.stated, planned, first, tables, failures)
    summary = {
        **source.described(),
        "simulated": True,
        "source": source.kind,
        "truth": truths.words,
        "converged": not (source.converged is False or failures or failing.any()),
        "procedures": [one.plan.name for one in chosen],
        "procedures_from": definitions.origin,
        "n": int(n),
        "replicates": len(done),
        "last_year": chosen[0].plan.years[-1],
        "seed": int(seed),
        "inputs": marks,
        "warnings": cautions.warnings(warnings),
        "notes": cautions.notes(),
        "findings": list(cautions.findings()),
    }
    summary |= code_records((one.plan for one in chosen), summary)
    finished = ClosedLoop(
        cast(ClosedLoopSummary, summary), {name: tables[name] for name in TABLES}, base, definitions.document
    )
    if journal:
        journal.publish(finished)
    return finished


def _planned_data(base: Fit, definitions: Definitions, chosen: list[Procedure]) -> Observations | None:
    """None if no procedure needs samples. Refuses what every replicate would otherwise fail on."""
    solution = solution_of(base)
    for one in chosen:
        with naming_the_scenario(one.plan):
            Stepper(one.plan, stocks_of(solution), 1, 0)
            if one.plan.functions:
                list(steps(prepared(one.plan, stocks_of(solution), 1, 0)))
    if not any(one.assesses or one.stated.index_rule for one in chosen):
        return None
    base.model.require_observations()
    planned = design(
        base.model, active_fleets(solution), definitions.stated.sampling, chosen[0].plan.years[-1]
    )
    for one in chosen:
        if rule := one.stated.index_rule:
            _check_index(rule.index, base.model, planned, one.plan.place)
            check_abundance(rule, base.model, one.plan.place)
            check_one_catchability(rule, base.model, one.plan.place)
    return planned


def _assessing_itself(model: WeightedModel, inputs: LoopInputs, progress: Progress) -> LoopInputs:
    with naming_the_model(model.name):
        chosen = inputs.definitions.for_truth(solution_of(model.base))
        planned = _planned_data(model.base, inputs.definitions, chosen)
        first = _first_assessments(model.base, chosen, planned, progress)
    return inputs._replace(
        planned=planned, first_assessments=first, planned_unit=model.spec.weight.catch_unit
    )


def _check_index(name: str, model: Assessment, planned: Observations, place: str) -> None:
    if name not in planned.indices:
        hint = did_you_mean(name, planned.indices)
        raise InputError(place, f"for `index_rule`, the model has no index '{name}'. {hint}")
    if (last := planned.indices[name].years[-1]) <= model.settings.years[1]:
        raise InputError(
            place,
            f"`index_rule` needs an index that goes on, but '{name}' ends in {last} and is not sampled "
            f"within the loop. If it will be, say when in [sampling.index.{name}].",
        )


def _first_assessments(
    base: Fit, chosen: list[Procedure], planned: Observations | None, progress: Progress
) -> dict[str, tuple[Assessor, Assessed]]:
    """Each assessment model on the real data, which also compiles it for the workers."""
    assessing = [one for one in chosen if one.assesses]
    by_settings = {}
    found = {}
    for one in assessing:
        assert planned is not None
        limits = new_limits(one.plan)
        if (key := (repr(one.stated.settings), limits)) not in by_settings:
            progress("Fitting the assessment model")
            model = base.model.with_settings(one.stated.settings)
            spec = model.settings
            usual = base.model.settings
            if spec.process_error is not None:
                raise InputError(
                    one.plan.place,
                    "a state-space assessment is too slow for a loop. Use `set` to make it an ordinary one.",
                )
            if (spec.years, list(spec.fleet), spec.weight.catch_unit) != (
                usual.years,
                list(usual.fleet),
                usual.weight.catch_unit,
            ):
                raise InputError(
                    one.plan.place, "`set` cannot change the years, the fleets or the catch unit"
                )
            if digest(model.data.removals) != digest(base.model.data.removals) or any(
                getattr(spec, section).keys() - getattr(usual, section).keys() for section in DATA_OF_SECTION
            ):
                raise InputError(one.plan.place, "`set` can change the model, but cannot give it other data")
            for cause in limit_faults(one.plan, spec):
                raise InputError(one.plan.place, f"in its assessment model, {cause}")
            last = max(other.last_data_year(other.advice_years[-1]) for other in assessing)
            assessor = Assessor(model, planned, last, usual, limits)
            try:
                by_settings[key] = assessor, assessor.assess(base.model.data, spec.years[1], base)
            except AssessmentError as error:
                raise InputError(
                    one.plan.place, f"its assessment model fails on the real data: {error}"
                ) from None
        found[one.plan.name] = by_settings[key]
        check_same_ssb(one.plan, by_settings[key][0].model.settings)
    return found


def _run(
    inputs: LoopInputs,
    truths: list[Truth],
    earlier: dict[int, Records],
    journal: Journal[ClosedLoop] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> tuple[list[Records], list[str]]:
    """The finished replicates in order, and why any failed."""
    done = {number: records for number, records in earlier.items() if number <= len(truths)}
    tasks = [task for task in enumerate(truths, start=1) if task[0] not in done]
    failures = {}
    before = len(done)

    def counting_all(stage: str, done: int = 0, total: int | None = None) -> None:
        progress(*((stage, before + done, len(truths)) if stage == STAGE else (stage, done, total)))

    with journal.saying_how_to_resume(done, len(truths)) if journal else nullcontext():
        for at, outcome in run_tasks(
            run_replicate,
            inputs,
            tasks,
            workers=workers,
            scheduler=scheduler,
            progress=counting_all,
            stage=STAGE,
        ):
            if isinstance(outcome, Failure):
                failures[at] = outcome.reason
                continue
            number = tasks[at][0]
            if journal:
                journal.begin()
                journal.add(number, JournalEntry([number, outcome], {}))
            done[number] = outcome
    return [done[number] for number in sorted(done)], [failures[at] for at in sorted(failures)]


def _in_words(procedure: Procedure) -> Row:
    plan = procedure.plan
    stated = procedure.stated
    assessment = "perfect knowledge" if stated.perfect_knowledge else "none"
    if procedure.assesses:
        changes = "".join(
            f", no {key}" if value is None else f", {key} = {value}" for key, value in stated.settings.items()
        )
        assessment = (
            f"every {counted(stated.every, 'year')}, on data that end {stated.lag} before the advice{changes}"
        )
    between = "none"
    if rule := stated.index_rule:
        between = f"the {rule.years}-year mean of {rule.index} to the power {rule.exponent:g}"
        between += f", by at most {100 * rule.max_change:g}% a year"
    return {
        "procedure": plan.name,
        "label": stated.label or plan.name,
        "first_managed_year": plan.first_managed,
        "reference": reference_name(plan.spec),
        "fishing": rules_in_words(plan, stated.fishing),
        "abc_units": " or ".join(
            dict.fromkeys(unit_name(plan.spec, rule.units_of()) for rule in stated.fishing)
        ),
        "assessment": assessment,
        "index_rule": between,
        "interim": rules_in_words(plan, stated.interim),
        "implementation": implementation_in_words(plan),
        "discards_follow": stated.discards_follow,
        "fleet_changes": changes_in_words(plan),
        "recruitment": recruitment_in_words(plan),
        "mortality": mortality_in_words(plan),
    }
