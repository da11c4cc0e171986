"""`ensemble`."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.laplace_fit import random_effects_layout
from bam_py.fits.refits import base_fit, model_of
from bam_py.fits.result import Fit
from bam_py.io.results.folders import SUMMARY, read_summary
from bam_py.parallel.executors import Failure, check_workers, run_tasks
from bam_py.session.threads import single_threaded
from bam_py.spec.assessment import Assessment, Model
from bam_py.studies.ensembles.batches import FAILED, Member
from bam_py.studies.ensembles.draws import Draws, draw_member, with_base_fit
from bam_py.studies.ensembles.draws_file import DrawsSource, read_draws
from bam_py.studies.ensembles.result import MOST_MEMBERS, WHOLE_ERROR, Ensemble, from_members
from bam_py.studies.ensembles.resuming import SavedMembers, fingerprints
from bam_py.studies.study import check_count

if TYPE_CHECKING:
    from bam_py.studies.ensembles.worker import MemberInputs

STAGE = "Fitting members"
LARGEST_BATCH = 20
FEWEST_BATCHES = 32


def ensemble(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    n: int,
    seed: int = 1,
    draws: DrawsSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Ensemble:
    """Run a Monte Carlo/bootstrap ensemble (MCBE).

    Each member is refitted to its own bootstrap of the data, of recruitment and of the priors, and to its own
    draw of the fixed inputs.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder in which members are saved as they finish. The same call then resumes an interrupted run, and
        a larger `n` extends a finished one.
    n
        The number of members.
    seed
        Member k depends only on the seed and k.
    draws
        A file or a mapping that says what to draw. By default the model's runs/ensemble.toml; without that
        file the data alone are bootstrapped.
    workers
        The number of local processes: by default one for each core, and 1 means this process.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Ensemble
        Check its `converged`, and the `warnings` in its summary.
    """
    check_count("n", n, 1, MOST_MEMBERS)
    check_workers(workers, scheduler)
    random_generator(seed)
    assessment = model_of(model, settings)
    assessment.require_observations()
    if assessment.settings.process_error is not None:
        assessment = random_effects_layout(assemble(assessment)).assessment  # as its base fit has it
    declared = read_draws(assemble(assessment), draws)
    inputs = fingerprints(assessment, declared, seed)
    given = base_fit(model, settings, progress) if _is_fit(model) else None
    saved = None if out is None else SavedMembers(out, assessment, inputs, given, overwrite)
    finished = saved.read_finished(n) if saved else None
    if saved and finished and len(saved.members) == n and not saved.other_version:
        return finished

    with saved.opened() if saved else nullcontext(), single_threaded():
        base = (saved and saved.base) or _usable(given or base_fit(model, settings, progress))
        members = {k: member for k, member in saved.members.items() if k <= n} if saved else {}
        declared = replace(declared, continues_older=WHOLE_ERROR not in inputs)
        plan = _plan(assessment, with_base_fit(declared, base), int(seed), base)
        notes = []
        if saved and saved.other_version:
            from bam_py.studies.ensembles.older_members import differences

            progress(f"Checking the members that bam-py {saved.other_version} fitted")
            notes = saved.accept_other_build(differences(plan, base, members))
            if finished and finished.converged and finished.summary["n"] == n:
                warnings = [*finished.stocks.warnings, *finished.summary["warnings"]]
                finished.summary["warnings"] = list(dict.fromkeys(warnings))
                return finished
        if saved:
            saved.begin(base)
        with saved.journal.saying_how_to_resume(members, n) if saved else nullcontext():
            progress(STAGE, len(members), n)
            wanted = [k for k in range(1, n + 1) if k not in members]
            for batch in _fitted(plan, wanted, workers, scheduler, progress):
                if saved:
                    saved.add(batch)
                members |= {member.number: member for member in batch}
                progress(STAGE, len(members), n)
            progress("Summarising")
            result = from_members([members[k] for k in sorted(members)], base, plan.draws, plan.seed, inputs)
    result.summary["notes"] += notes
    if saved:
        saved.journal.publish(result)
    return result


def inputs_of(result: Ensemble) -> "MemberInputs":
    """What its members were fitted from."""
    return _plan(result.model, result._draws, result.summary["seed"], result.base)


def _plan(model: Assessment, draws: Draws, seed: int, base: Fit) -> "MemberInputs":
    """JAX is imported only here, so that a finished ensemble is returned without it."""
    from bam_py.studies.ensembles.refitting import MemberStart
    from bam_py.studies.ensembles.worker import MemberInputs

    return MemberInputs(model, draws, seed, MemberStart.of(base, draws.held, draws.screening))


def _is_fit(model: Model | Fit) -> bool:
    if isinstance(model, str | Path) and (Path(model) / SUMMARY).is_file():
        return read_summary(model)["kind"] == Fit.kind
    return isinstance(model, Fit)


def _usable(base: Fit) -> Fit:
    if not base.converged:
        cause = f"the base fit must converge, as every member starts from it. {base.summary['warnings'][0]}"
        raise InputError(base.model.path, cause)
    return base


def _fitted(
    plan: "MemberInputs",
    numbers: list[int],
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Iterator[list[Member]]:
    from bam_py.studies.ensembles.worker import fit_members

    def other_stages(stage: str, done: int = 0, total: int | None = None) -> None:
        # The executor counts batches, and the user is told of members.
        if stage != STAGE:
            progress(stage, done, total)

    size = min(max(len(numbers) // FEWEST_BATCHES, 1), LARGEST_BATCH)
    batches = [numbers[first : first + size] for first in range(0, len(numbers), size)]
    while batches:
        alone = []
        for position, outcome in run_tasks(
            fit_members,
            plan,
            batches,
            workers=workers,
            scheduler=scheduler,
            progress=other_stages,
            stage=STAGE,
        ):
            if not isinstance(outcome, Failure):
                yield outcome
            elif len(batch := batches[position]) > 1:
                # So that one member's failure does not cost the others theirs.
                alone += [[number] for number in batch]
            else:
                drawn = draw_member(plan.model, plan.draws, plan.seed, batch[0]).drawn
                yield [Member.of(drawn, member=batch[0], reason=FAILED + outcome.reason)]
        batches = alone
