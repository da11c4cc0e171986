"""Whether members that another build of bam-py fitted can be joined by new ones."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bam_py.fits.result import Fit, solution_of
from bam_py.studies.ensembles.batches import Member
from bam_py.studies.ensembles.draws import draw_member
from bam_py.studies.ensembles.worker import MemberInputs, fit_members

MEMBERS_REFITTED = 5
SAME = 1e-3  # two descents to one minimum agree to about 1e-5


def differences(plan: MemberInputs, base: Fit, members: Mapping[int, Member]) -> list[str]:
    """What this build makes differently of the base run or, if nothing, of the first members."""
    stored = dict(zip(base.status["quantity"], base.status["estimate"], strict=True))
    if found := list(_changed_numbers(stored, solution_of(base).status)):
        return [f"the base run's {text}" for text in found]
    for now in fit_members(plan, sorted(members)[:MEMBERS_REFITTED]):
        if found := list(_changes(members[now.number], now, list(stored))):
            return [f"member {now.number}'s {text}" for text in found]
    for number in sorted(members)[MEMBERS_REFITTED:]:  # a table of draws may have been edited further down
        drawn = draw_member(plan.model, plan.draws, plan.seed, number).drawn
        if found := list(_changed_numbers(members[number].drawn, drawn, tolerance=1e-9)):
            return [f"member {number}'s {text}" for text in found]
    return []


def _changes(then: Member, now: Member, quantities: list[str]) -> Iterator[str]:
    if then.drawn.keys() != now.drawn.keys():
        yield f"draws differ in {', '.join(sorted(then.drawn.keys() ^ now.drawn.keys()))}"
    yield from _changed_numbers(then.drawn, now.drawn, tolerance=1e-9)
    if then.row["kept"] != now.row["kept"]:
        yield f"fit was {'kept, and is now rejected' if then.row['kept'] else 'rejected, and is now kept'}"
    elif then.stock is not None and now.stock is not None:
        yield from _changed_numbers({key: then.row[key] for key in quantities if key in then.row}, now.row)
        for name, array in now.stock.items():
            stored = then.stock.get(name)
            slack = SAME * np.abs(np.nan_to_num(array)).max(initial=0.0)
            if stored is None or stored.shape != array.shape:
                yield f"array '{name}' was stored in another form"
            elif not np.allclose(stored, array, rtol=0, atol=slack, equal_nan=True):
                yield f"array '{name}' differs"


def _changed_numbers(
    then: Mapping[str, Any], now: Mapping[str, Any], tolerance: float = SAME
) -> Iterator[str]:
    for key, value in then.items():
        if key in now and not np.isclose(value, now[key], rtol=tolerance, atol=0, equal_nan=True):
            yield f"{key} was {value:.5g} and is now {float(now[key]):.5g}"
