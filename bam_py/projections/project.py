"""`project`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.assembly.fleet_roles import weight_basis
from bam_py.errors import InputError, did_you_mean
from bam_py.fits.laplace_fit import LAPLACE, off_centre
from bam_py.fits.refits import inherited_warnings
from bam_py.fits.result import solution_of
from bam_py.fits.summary import f_scale
from bam_py.io.results.folders import check_destination
from bam_py.io.results.result import BASE
from bam_py.model.f_measures import OF_THE_STOCK
from bam_py.projections.cautions import Caution, Gravity, merged, warnings_and_notes
from bam_py.projections.decisions import State, decision_rows, state_left_out
from bam_py.projections.one_scenario import Outcome, run_scenario
from bam_py.projections.pooling.pooled_scenario import run_pooled
from bam_py.projections.pooling.pooled_stocks import PooledStocks, gather_pooled, plans_by_scenario
from bam_py.projections.results.advice_cautions import ABOVE_OFL
from bam_py.projections.results.result import DECISIONS, TABLES, Projections, empty_table
from bam_py.projections.results.tables import Describer, Row
from bam_py.projections.scenarios.choosing import SCENARIO_FILE, STANDARD, ChosenScenarios, Scenarios, choose
from bam_py.projections.scenarios.plans import Plan, code_records
from bam_py.projections.sources import Source, check_stored, gather_stocks, open_source
from bam_py.session.threads import single_threaded
from bam_py.spec.schema import ModelFile
from bam_py.spec.yearly_tables import years_used_in_words
from bam_py.summaries import ProjectionSummary
from bam_py.wording import OF_BASE_RUN

if TYPE_CHECKING:
    from bam_py.fits.result import Fit
    from bam_py.mcmc.posterior import Posterior
    from bam_py.projections.pooling.mixture import HasMixture
    from bam_py.studies.ensembles.result import Ensemble
    from bam_py.studies.sensitivities.sensitivity import Sensitivities

MOST_REPLICATES = 200_000
MOST_REPLICATE_YEARS = 25_000_000


def project(
    result: "Fit | Ensemble | Posterior | Sensitivities | HasMixture | Projections | str | Path",
    out: str | Path | None = None,
    *,
    scenario: str | Sequence[str] | None = None,
    scenarios: Scenarios | None = None,
    replicates: int = 20_000,
    seed: int = 1,
    percentiles: Sequence[float] = (5, 95),
    states: str | Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Projections:
    """Project a stock under management scenarios, and give each year's OFL and ABC.

    Parameters
    ----------
    result
        A fit, an ensemble, a posterior, a combination or earlier projections, or its folder. Sensitivity runs
        are taken as states of nature, and add a decision table.
    out
        A folder to save the result in.
    scenario
        The names of the scenarios to run. By default, all.
    scenarios
        A TOML file, or a mapping such as `{"low": {"fishing": {"f": 0.1}}}`. By default it is the model's
        runs/projections.toml, or without one the reference F, current F and F = 0.
    replicates
        With 0 there are only the deterministic values.
    seed
        Of the random numbers, which all scenarios share.
    percentiles
        Those of the replicates to tabulate, from 0 to 100.
    states
        The sensitivity runs to set beside the base run in the decision table. By default, all.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called with each stage's name, the steps done and their total.

    Returns
    -------
    Projections
        Print it for the advice, the warnings and the notes on how to read it.
    """
    random_generator(seed)
    describer = Describer(_checked_percentiles(percentiles))
    source = open_source(result)
    stored = check_stored(source)
    if scenarios is None and isinstance(result, Projections):
        scenarios = result.definitions
    for_fit = partial(
        choose,
        scenarios=scenarios,
        names=_names(scenario, "scenario"),
        usual=source.runs_folder / SCENARIO_FILE,
    )
    by_model = plans_by_scenario(source.mixture, for_fit) if source.mixture else {}
    chosen = for_fit(source.base)
    _check_replicates(replicates, chosen.plans)
    of_nature, cautions = _states(source, _names(states, "states"))
    if out is not None:
        check_destination(out, overwrite)
    rows: dict[str, list[Row]] = defaultdict(list, {name: [] for name in TABLES})
    outcomes = []
    with single_threaded():
        stocks = (
            gather_pooled(source.mixture, by_model, replicates, seed, progress)
            if source.mixture
            else gather_stocks(source, replicates, seed, progress)
        )
        for done, plan in enumerate(chosen.plans):
            progress("Projecting", done, len(chosen.plans))
            if isinstance(stocks, PooledStocks):
                outcomes.append(run_pooled(plan.name, stocks, replicates, seed, describer))
            else:
                outcomes.append(run_scenario(plan, stocks, replicates, seed, describer))
            for name, listed in outcomes[-1].tables.items():
                rows[name] += listed
        if of_nature:
            advice = [outcome.abc for outcome in outcomes]
            rows[DECISIONS], noticed = decision_rows(of_nature, chosen, advice, replicates, seed, progress)
            cautions += noticed
    warnings, notes = warnings_and_notes(
        [
            *(Caution(Gravity.UNFIT, text) for text in (*model_warnings(source), *stored)),
            *(Caution(Gravity.UNCERTAINTY, text) for text in (*stocks.warnings, *base_warnings(source))),
            *_of_scenarios(chosen, outcomes),
            *cautions,
            *_on_percentiles(describer.levels[1:]),
            *(Caution(Gravity.NOTE, text) for text in model_notes(source)),
        ]
    )
    spec = source.base.model.settings
    summary = {
        **source.described(),
        "source": source.kind,
        "converged": source.converged,
        "scenarios": [plan.name for plan in chosen.plans],
        "scenarios_from": chosen.origin,
        "replicates": int(replicates),
        "seed": int(seed),
        "percentiles": describer.levels[1:],
        "uncertainty": stocks.uncertainty,
        "landings_weight": weight_basis(spec),
        "warnings": warnings,
        "notes": notes,
        "findings": [*_findings(source), *_grouped(chosen.plans, outcomes)],
    }
    summary |= code_records(chosen.plans, summary)
    frames = {
        name: pd.DataFrame(listed) if listed else empty_table(name, describer.statistics)
        for name, listed in rows.items()
    }
    projections = Projections(
        cast(ProjectionSummary, summary), frames, source.base, source.members, chosen.document
    )
    if out is not None:
        projections.save(out, overwrite)
    return projections


def _names(given: Any, argument: str) -> list[str] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(argument, f"should be a name or a list of names, not {given!r}")
    return names


def _states(source: Source, names: list[str] | None) -> tuple[dict[str, State], list[Caution]]:
    """The base run first, and a caution for each run that failed. Empty without sensitivity runs."""
    if (study := source.study) is None:
        if names is not None:
            raise InputError(
                "states", "these are sensitivity runs, so the result must be that of `sensitivity`"
            )
        return {}, []
    labels = dict(zip(study.sensitivities["run"], study.sensitivities["label"], strict=True))
    states = {BASE: State("Base run", study.base)}
    failed = [name for name in labels if name != BASE and name not in study.fits]
    for name in study.fits if names is None else names:
        if name in failed:
            raise InputError("states", f"the run '{name}' failed, so it has no fit to project")
        if name != BASE and name not in study.fits:
            raise InputError("states", f"there is no fitted run '{name}'. {did_you_mean(name, study.fits)}")
        if name != BASE:
            states[name] = State(str(labels[name]), study.fits[name])
    return states, [state_left_out(name, "its run failed.") for name in failed if names is None]


def _of_scenarios(chosen: ChosenScenarios, outcomes: list[Outcome]) -> list[Caution]:
    cautions = {plan.name: outcome.cautions for plan, outcome in zip(chosen.plans, outcomes, strict=True)}
    if chosen.origin == STANDARD:
        # Current F is then shown for comparison, and nobody has proposed it as an ABC.
        cautions = {
            name: [one._replace(gravity=Gravity.NOTE) if one.text == ABOVE_OFL else one for one in own]
            for name, own in cautions.items()
        }
    return merged(cautions)


def _grouped(plans: list[Plan], outcomes: list[Outcome]) -> list[str]:
    """Each explanation once, with the scenarios that it holds for."""
    names = defaultdict(list)
    for plan, outcome in zip(plans, outcomes, strict=True):
        for text in dict.fromkeys(outcome.explanations):
            names[text].append(plan.name)
    return [text if len(own) == len(plans) else f"In {', '.join(own)}: {text}" for text, own in names.items()]


def _findings(source: Source) -> Iterator[str]:
    if (mixture := source.mixture) is None:
        return _model_findings(source.base.model.settings)
    return mixture.in_sentences(_model_findings(model.spec) for model in mixture.models)


def _model_findings(spec: ModelFile) -> Iterator[str]:
    if words := years_used_in_words(spec):
        yield words
    if spec.years_used("projections") != spec.years_used("reference_points"):
        yield "Since those years differ, fishing at the reference F does not lead to the reference SSB."
    stated = spec.reference_points
    if stated.steepness_of_reference_years:
        yield "Only the reference points rescale the stock-recruit curve, so fishing at them leads elsewhere."
    if stated.f_measure in OF_THE_STOCK:
        yield (
            f"F is {f_scale(spec)}, as in the fit. A projected F is the value at which that year's fishing "
            "would settle, so that it can be set against the reference F. `f_apical` is the largest F at age."
        )
    elif stated.f_measure:
        yield f"F is {f_scale(spec)}, as in the fit. `f_apical` is the largest F at age."
    elif ages := stated.f_ages:
        yield (
            f"F is the mean over ages {ages[0]}-{ages[1]}, as in the fit. `f_apical` is the largest F at age."
        )


def _checked_percentiles(percentiles: Any) -> list[float]:
    try:
        levels = list(percentiles)
        if all(isinstance(level, Real) and 0 <= float(level) <= 100 for level in levels):
            return sorted({float(level) for level in levels})
    except TypeError:
        pass
    raise InputError("percentiles", f"should be a list of numbers from 0 to 100, not {percentiles!r}")


def _on_percentiles(levels: list[float]) -> Iterator[Caution]:
    if levels and 0 < max(levels) <= 1:
        yield Caution(
            Gravity.SLIP,
            "`percentiles` run from 0 to 100, so all of these lie in the lowest 1% of the replicates. "
            "For a 90% range, give 5 and 95.",
        )


def _check_replicates(replicates: Any, plans: list[Plan]) -> None:
    years = max(len(plan.years) for plan in plans)
    most = min(MOST_REPLICATES, MOST_REPLICATE_YEARS // years)
    if (
        isinstance(replicates, bool)
        or not isinstance(replicates, Integral)
        or not 0 <= int(replicates) <= most
    ):
        raise InputError(
            "replicates", f"must be a whole number from 0 to {most} for {years} years, not {replicates!r}"
        )


def base_warnings(source: Source) -> list[str]:
    if source.mixture:
        return list(source.mixture.warnings)
    return [OF_BASE_RUN + text for text in inherited_warnings(source.base)]


def model_warnings(source: Source) -> Iterator[str]:
    solution = solution_of(source.base)
    if source.converged is False:
        what = "fit" if source.base.converged is False else source.kind
        yield f"The {what} did not converge, so these projections are not fit for advice."
    if source.base.summary["method"] == LAPLACE and not source.mixture:
        yield from (text for text in off_centre(solution) if text not in source.base.summary["warnings"])


def model_notes(source: Source) -> Iterator[str]:
    yield from source.mixture.notes if source.mixture else ()
    if weight_basis(source.base.model.settings) == "gutted and whole":
        yield "Landings and their targets add some fleets' gutted weights to others' whole weights."
    if source.kind == "sensitivity" and source.study is None:
        yield (
            "Projections do not keep their states of nature. For a decision table, project the sensitivity "
            "runs."
        )
