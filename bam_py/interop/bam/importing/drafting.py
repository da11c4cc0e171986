"""The steps from a run of BAM to a draft, in order."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from bam_py.arguments.progress import Progress
from bam_py.assembly.layout import PRIORS
from bam_py.errors import InputError
from bam_py.interop.bam.importing import (
    benchmarks,
    biology,
    compositions,
    dynamics,
    fleets,
    indices,
    likelihoods,
    observations,
    penalties,
    recruitment,
    selectivity,
    spawning,
)
from bam_py.interop.bam.importing.draft import Draft
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.imported import one_line
from bam_py.spec.assessment import MODEL_FILE
from bam_py.spec.schema import MODEL_FORMAT_VERSION
from bam_py.spec.validation import key_in

Step = Callable[[BamRun, Draft], None]


def draft_model(run: BamRun, progress: Progress) -> Draft:
    draft = Draft(gaps=list(run.remarks))
    periods = _outline(run, draft)
    steps: dict[str, Step] = {
        "the total F": dynamics.choose_removing_fleets,
        "the initial state": dynamics.choose_initial_state,
        "the measure of spawning": spawning.choose_measure,
        "the life history of equilibria": spawning.choose_equilibrium_years,
        "the form of recruitment": recruitment.choose_recruitment,
        "the weights of the catch": fleets.choose_catch_weights,
        "the fleets' units": fleets.choose_fleet_units,
    }
    for section, choose in (
        ("index", indices.choose_index),
        ("composition", compositions.choose_composition),
    ):
        steps |= {f"[{key}]": partial(choose, key=key, periods=periods) for key in draft.keys(section)}
    steps |= {
        "the unused curves": selectivity.drop_unused,
        "the weights of removals and indices": likelihoods.choose_count_likelihoods,
        "the compositions' likelihoods": likelihoods.choose_composition_likelihoods,
        "the recruitment penalties": penalties.choose_recruitment_penalties,
        "the priors": penalties.choose_priors,
        "the compositions' multipliers": likelihoods.choose_composition_multipliers,
        "the reference points": benchmarks.choose_reference_points,
    }
    for done, (subject, step) in enumerate(steps.items()):
        progress("Testing structures against BAM's results", done, len(steps))
        trial = deepcopy(draft)
        try:
            step(run, trial)
            trial.solution()
        except (ValueError, ArithmeticError) as error:
            # Odd numbers in one part of the file should not cost the user the rest.
            draft.gaps.append(
                f"The file's values for {subject} make no valid model, and were left out: {error}"
            )
        else:
            draft = trial
    draft.guesses = {
        key: guess for key, guess in draft.guesses.items() if key == PRIORS or draft.get(key) is not None
    }
    return draft


def _outline(run: BamRun, draft: Draft) -> dict[str, Any]:
    """The simplest valid model with the run's data. Returns the periods of each stored selectivity."""
    title, species = (one_line(run.output.text(name))[:400] for name in ("title", "species"))
    name = species if species in title else f"{species} ({title})" if title else species
    draft.set({"format_version": MODEL_FORMAT_VERSION})
    reason = "from the file's header, which templates often copy from another assessment"
    draft.guess("name", name or title or one_line(run.path.stem), reason)
    draft.set({"simulated": run.output.text("data") == "simulated" or None})
    draft.set({"years": [run.years[0], run.years[-1]], "ages": [run.ages[0], run.ages[-1]]})
    for read in (
        observations.read_counts,
        observations.read_compositions,
        biology.read_growth,
        biology.read_weight,
        biology.read_mortality,
        spawning.read_maturity,
        recruitment.read_recruitment,
    ):
        read(run, draft)
    full_f = {key: dynamics.full_f(run, draft, key) for key in draft.keys("fleet")}
    periods = selectivity.read_selectivity(run, draft, full_f)
    for key, f in full_f.items():
        dynamics.read_fishing(run, draft, key, f)
    for key in draft.keys("index"):
        indices.read_catchability(run, draft, key, periods)
    draft.set({f"{key}.fleet": next(iter(draft.get("fleet"))) for key in draft.keys("composition")})
    _make_valid(run, draft)
    return periods


def _make_valid(run: BamRun, draft: Draft) -> None:
    """An impossible value in one part of the file should not cost the user the rest."""
    try:
        draft.solution()
    except InputError as error:
        place, cause = error.problems[0]
        refused = f"{key_in(place, Path(MODEL_FILE))}."
        related = (key for key in draft.stand_ins if refused.startswith(f"{key}.") or key.startswith(refused))
        if (key := next(related, None)) is None:
            raise InputError(run.path, f"does not make a valid model:\n{error}") from None
        draft.guesses = {name: one for name, one in draft.guesses.items() if not name.startswith(f"{key}.")}
        draft.guess(key, draft.stand_ins.pop(key), "a stand-in for values that a model file refuses")
        what = "fixed as BAM left it" if key.startswith("selectivity.") else "MADE UP"
        draft.gaps.append(f"`{key}` is {what}, because the file's own values are refused: {cause}")
        _make_valid(run, draft)
