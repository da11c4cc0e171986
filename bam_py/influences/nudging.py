"""The model with each fixed input changed very slightly, in few assemblies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.packing import Packed, pack, unpack
from bam_py.influences.fixed_inputs import FixedInput, InputSet
from bam_py.influences.response import Response
from bam_py.spec.schema import ModelFile

STEP = 1e-6  # relative; or absolute, for an input of 0
FINE_STEP = 3e-8  # where F is solved, since fixed catches can magnify a change a thousandfold
INTEGRATED_STEP = 1e-4  # above the noise of a marginal gradient
SAME_SHARE = 1e-4
NO_ROUNDING = 15  # decimals
_SHAPE_M = ("mortality.", "growth.population.", "weight.")


class Variant(NamedTuple):
    objective: CompiledObjective
    x: np.ndarray  # the fit's estimates, within this model's bounds


def nudged(response: Response, inputs: Sequence[FixedInput]) -> Iterator[tuple[float, Variant | None]]:
    """For each input, its change and the changed model. None where the model lets it move neither way."""
    layout = response.solution.layout
    step = STEP if layout.inputs.fishing.solved is None else FINE_STEP
    step = INTEGRATED_STEP if response.is_integrated else step
    apart = cache(partial(_apart, layout, step))
    for one in inputs:
        if one.value and one.among and (layouts := apart(one.among[0])):
            yield -step * one.value, _variant_of(response, layouts[one.among[1]])
            continue
        smooth = one._replace(changed=partial(_unrounded, one)) if may_be_rounded(layout, one) else one
        # Downwards first, since many are shares of 1.
        for width in (-step * (one.value or 1.0), step * (one.value or 1.0)):
            if found := variant(response, smooth, one.value + width):
                break
        yield width, found


def variant(response: Response, one: FixedInput, value: float) -> Variant | None:
    """None if the model refuses that value, or takes another shape with it."""
    try:
        return _variant_of(response, one.changed(response.solution.layout, float(value)))
    except InputError:
        return None


def _variant_of(response: Response, layout: Layout) -> Variant | None:
    changed = response.changed(layout)
    return changed and Variant(*changed)


def definitions(spec: ModelFile) -> object:
    """What the answers take from the model file, and not from the stock's state."""
    years = spec.years[1] + np.arange(2)
    releases = [release_mortality(fleet, years) for fleet in spec.fleet.values()]
    return spec.reference_points, [next_year / now for now, next_year in releases]


def may_be_rounded(layout: Layout, one: FixedInput) -> bool:
    is_rounded = layout.spec.mortality.decimals is not None
    return is_rounded and one.key.startswith(_SHAPE_M) and ".prior." not in one.key and "[" not in one.key


def _unrounded(one: FixedInput, layout: Layout, value: float) -> Layout:
    """Rounded M is a staircase, whose slope is 0. So it is moved in proportion to the unrounded curve."""
    before = _without_rounding(layout)
    after = one.changed(before, value)
    biology = after.inputs.biology
    mortality = layout.inputs.biology.mortality * biology.mortality / before.inputs.biology.mortality
    return replace(after, inputs=after.inputs._replace(biology=biology._replace(mortality=mortality)))


@lru_cache(maxsize=1)
def _without_rounding(layout: Layout) -> Layout:
    return assemble(layout.assessment.with_settings({"mortality.decimals": NO_ROUNDING}))


def _apart(layout: Layout, step: float, inputs: InputSet) -> list[Layout] | None:
    """The model with each of these inputs less by a share of `step`, from just two assemblies.

    One moves them all alike, and the other each by a share of its own. If every number of the model that
    moves shows one of those shares, it depends on that input alone. Otherwise this gives None.
    """
    shares = np.sqrt(np.arange(2, inputs.size + 2) / (inputs.size + 2))
    try:
        alike, unlike = (inputs.times(layout, 1 - step * by) for by in (np.ones(inputs.size), shares))
    except InputError:
        return None
    before, after, marked = map(_packed, (layout, alike, unlike))
    if not (
        before.structure == after.structure == marked.structure
        and np.array_equal(before.integers, after.integers)
        and np.array_equal(layout.parameters.start, alike.parameters.start, equal_nan=True)
        and definitions(layout.spec) == definitions(alike.spec)
    ):
        return None
    moved = np.flatnonzero((after.floats != before.floats) | (marked.floats != before.floats))
    shown = (marked.floats - before.floats)[moved] / (after.floats - before.floats)[moved]
    owners = np.abs(shown[:, None] - shares).argmin(axis=1)
    if not (np.abs(shown - shares[owners]) < SAME_SHARE).all():
        return None

    def with_one(position: int) -> Layout:
        floats = before.floats.copy()
        floats[moved[owners == position]] = after.floats[moved[owners == position]]
        return replace(layout, inputs=unpack(before.structure, floats, before.integers))

    return [with_one(position) for position in range(inputs.size)]


def _packed(layout: Layout) -> Packed:
    """Without the objective's constant, which many inputs move and no estimate depends on."""
    return pack(layout.inputs._replace(constant=0.0))
