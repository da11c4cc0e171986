"""What a worker does: draw, refit and screen some members."""

from collections.abc import Sequence
from typing import NamedTuple

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.fits.members import member_record
from bam_py.fits.solution import Solution
from bam_py.spec.assessment import Assessment
from bam_py.studies.ensembles.batches import Member
from bam_py.studies.ensembles.draws import Draws, MemberDraw, draw_member, member_model
from bam_py.studies.ensembles.refitting import MemberFit, MemberStart, refit


class MemberInputs(NamedTuple):
    """All that a member depends on, besides its number."""

    model: Assessment
    draws: Draws
    seed: int
    start: MemberStart


def fit_members(plan: MemberInputs, numbers: Sequence[int]) -> list[Member]:
    return [_fit_member(plan, number) for number in numbers]


def refitted(plan: MemberInputs, number: int) -> tuple[Layout, MemberFit]:
    """One member's model and estimates, which an ensemble does not keep."""
    return _refitted(plan, number, draw_member(plan.model, plan.draws, plan.seed, number))


def _refitted(plan: MemberInputs, number: int, draw: MemberDraw) -> tuple[Layout, MemberFit]:
    layout = assemble(member_model(plan.draws, draw))
    return layout, refit(layout, plan.start, random_generator(plan.seed, number))


def _fit_member(plan: MemberInputs, number: int) -> Member:
    draw = draw_member(plan.model, plan.draws, plan.seed, number)
    try:
        layout, found = _refitted(plan, number, draw)
    except InputError as error:
        # Without the model's path, which would make the reason depend on where the model lies.
        cause = str(error.problems[0]).removeprefix(str(plan.model.path)).lstrip(",: ")
        return Member.of(draw.drawn, member=number, reason=f"impossible draw: {cause}")
    solution = Solution(layout, found.values)
    convergence = found.convergence
    return Member.of(
        draw.drawn,
        None if found.reason else member_record(solution),
        member=number,
        kept=not found.reason,
        reason=found.reason,
        kink=bool(convergence.kinks),
        converged=convergence.converged,
        objective=convergence.objective,
        max_gradient=convergence.max_gradient,
        retried=found.retried,
        evaluations=convergence.evaluations,
        **{name: float(value) for name, value in solution.status.items()},
    )
