"""The slope of each answer by each fixed input, and whether it holds over a real change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.assembly.fishing import release_mortality
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.fits.solution import Solution
from bam_py.influences.answers import QUANTITIES, Answers
from bam_py.influences.fixed_inputs import FixedInput
from bam_py.influences.response import Response
from bam_py.influences.verdicts import doubtful, ranked
from bam_py.spec.schema import ModelFile
from bam_py.wording import listed

STEP = 1e-6  # relative; or absolute, for an input of 0
INTEGRATED_STEP = 1e-4  # above the noise of a marginal gradient
REAL_CHANGES = (1.1, 0.9)
SMALL_CHANGES = (1.01, 0.99)  # which M may not follow, if it is rounded
SHAPE_M = ("mortality.", "growth.population.", "weight.")
MOST_CHECKED = 20  # of the largest elasticities of each quantity
NO_ROUNDING = 15  # decimals
NO_EFFECT = 1e-7
DIRECT = tuple(f"{name}_direct" for name in QUANTITIES)


class Slope(NamedTuple):
    """By one unit of an input."""

    input: FixedInput
    total: np.ndarray  # [quantity]: of the answers' logarithms
    direct: np.ndarray  # the part that needs no change in the estimates
    estimates: np.ndarray  # [parameter]

    @property
    def elasticities(self) -> np.ndarray:
        return self.total * self.input.value


class _Variant(NamedTuple):
    objective: CompiledObjective
    x: np.ndarray


def slopes_of(response: Response, inputs: Sequence[FixedInput]) -> tuple[list[Slope], list[FixedInput]]:
    """And the inputs that the model lets move neither way."""
    layout = _unrounded(response.solution.layout)
    start = response.changed(layout)
    assert start is not None
    state, step = response.at_estimates(*start)
    stuck = []
    nudged = []
    states = [state]
    for one in inputs:
        # Downwards first, since many are shares of 1.
        widths = (
            (INTEGRATED_STEP if response.is_integrated else STEP) * (one.value or 1.0) * np.array([-1, 1])
        )
        variants = ((width, _variant(response, one, layout, one.value + width)) for width in widths)
        width, variant = next((pair for pair in variants if pair[1]), (0.0, None))
        if variant is None:
            stuck.append(one)
            continue
        moved_state, moved_step = response.at_estimates(*variant)
        states.append(moved_state)
        nudged.append((one, width, variant, moved_step - step))
    unchanged, *found = _answers(response, [_Variant(*start), *(each[2] for each in nudged)], states)
    slopes = []
    for (one, width, variant, move), answers in zip(nudged, found, strict=True):
        direct = (answers - unchanged) / width
        total = direct + response.slopes @ move / width
        slopes.append(Slope(one, total, direct, (move + variant.x - response.x) / width))
    return slopes, stuck


def _unrounded(layout: Layout) -> Layout:
    """Rounded M is a staircase, whose slope is 0."""
    if layout.spec.mortality.decimals is None:
        return layout
    return assemble(layout.assessment.with_settings({"mortality.decimals": NO_ROUNDING}))


def _variant(response: Response, one: FixedInput, layout: Layout, value: float) -> _Variant | None:
    """None if the model refuses that value, or takes another shape with it."""
    try:
        changed = response.changed(one.changed(layout, float(value)))
    except InputError:
        return None
    return changed and _Variant(*changed)


def _answers(response: Response, variants: Sequence[_Variant], states: Sequence[np.ndarray]) -> np.ndarray:
    """A state does not hold the definitions of status or next year's fishery, which an input may change."""
    found = response.answers.of(np.array(states))
    usual = _definitions(response.solution.layout.spec)
    for row, (objective, x) in enumerate(variants):
        if _definitions(objective.layout.spec) != usual and np.isfinite(states[row]).all():
            found[row] = Answers(Solution(objective.layout, objective.values(x))).of(states[row][None])[0]
    return found


def _definitions(spec: ModelFile) -> object:
    last = spec.years[1]
    releases = [release_mortality(fleet, np.array([last, last + 1])) for fleet in spec.fleet.values()]
    return spec.reference_points, [next_year / now for now, next_year in releases]


def changes_at(response: Response, slope: Slope, value: float) -> tuple[np.ndarray, np.ndarray] | None:
    """[quantity], twice: the answers' log changes at another value, and their doubt. None if refused."""
    variant = _variant(response, slope.input, response.solution.layout, value)
    if variant is None:
        return None
    guess = variant.x + np.where(response.held, 0.0, slope.estimates * distance(slope.input.value, value))
    move = response.followed(variant.objective, guess)
    return _answers(response, [variant], [move.state])[0] + move.rest - response.base, move.doubt


def distance(start: float, end: float) -> float:
    """What a slope is multiplied by: an elasticity is a straight line between logarithms."""
    return start * np.log(end / start) if start * end > 0 else end - start


def not_linear(response: Response, slope: Slope, values: Sequence[float]) -> list[str] | None:
    """The quantities that its slope does not predict at these values. None if all are refused."""
    names = None
    for value in values:
        if (found := changes_at(response, slope, value)) is None:
            continue
        changes, doubt = found
        missed = np.abs(changes - slope.total * distance(slope.input.value, value))
        if names := doubtful(changes, missed + doubt / 2, np.isfinite(response.base)):
            break
    return names


def inputs_table(response: Response, slopes: Sequence[Slope]) -> pd.DataFrame:
    """Without defaults that have no effect. The largest are checked against a real change."""
    slopes = [one for one in slopes if one.input.stated or (np.abs(one.elasticities) > NO_EFFECT).any()]
    sizes = np.nan_to_num(np.abs([one.elasticities for one in slopes]))
    least = np.maximum(np.sort(sizes, axis=0)[-MOST_CHECKED:][0], NO_EFFECT)
    rows = []
    for slope, size in zip(slopes, sizes, strict=True):
        key, value = slope.input[:2]
        linear, note = _verdict(response, slope) if (size >= least).any() else (None, "")
        if not value:
            note = "It is 0, so it has no elasticity. An SD for it shows its effect."
        numbers = np.r_[slope.total, slope.direct] * (value or np.nan)
        numbers[np.abs(numbers) < NO_EFFECT] = 0.0
        rows.append((key, value, *numbers[: len(QUANTITIES)], linear, *numbers[len(QUANTITIES) :], note))
    table = pd.DataFrame(rows, columns=["key", "value", *QUANTITIES, "linear", *DIRECT, "note"])
    return ranked(table.astype({"linear": "boolean"}))


def _verdict(response: Response, slope: Slope) -> tuple[bool, str]:
    key, value = slope.input[:2]
    names = not_linear(response, slope, [value * factor for factor in REAL_CHANGES])
    if names is None:
        return False, "The model does not take a change of 10% either way."
    if names:
        return False, f"Over a change of 10%, this does not hold for {listed(names)}."
    decimals = response.solution.layout.spec.mortality.decimals
    is_rounded = decimals is not None and key.startswith(SHAPE_M)
    if is_rounded and not_linear(response, slope, [value * factor for factor in SMALL_CHANGES]):
        return False, f"It holds over 10% but not over 1%, since M is rounded to {decimals} decimals."
    return True, ""
