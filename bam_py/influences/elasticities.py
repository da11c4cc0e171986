"""The slope of each answer by each fixed input, and whether it holds over a real change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.fits.solution import Solution
from bam_py.influences.answers import HEADLINE, QUANTITIES, Answers
from bam_py.influences.fixed_inputs import FixedInput
from bam_py.influences.nudging import Variant, definitions, may_be_rounded, nudged, variant
from bam_py.influences.response import MOST_STEPS, Response
from bam_py.influences.verdicts import doubtful, ranked
from bam_py.wording import listed

REAL_CHANGES = (1.1, 0.9)
MOST_CHECKED = 25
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


def slopes_of(response: Response, inputs: Sequence[FixedInput]) -> tuple[list[Slope], list[FixedInput]]:
    """And the inputs that the model lets move neither way."""
    changes = list(zip(inputs, nudged(response, inputs), strict=True))
    stuck = [one for one, (_, changed) in changes if changed is None]
    moved = [(one, width, changed) for one, (width, changed) in changes if changed is not None]
    variants = [Variant(response.objective, response.x), *(changed for _, _, changed in moved)]
    states, steps = zip(*(response.at_estimates(*changed) for changed in variants), strict=True)
    answers = _answers(response, variants, states)
    slopes = []
    for row, (one, width, changed) in enumerate(moved, 1):
        direct = (answers[row] - answers[0]) / width
        estimates = (steps[row] - steps[0]) / width
        total = direct + response.slopes @ estimates
        slopes.append(Slope(one, total, direct, estimates + (changed.x - response.x) / width))
    return slopes, stuck


def _answers(response: Response, variants: Sequence[Variant], states: Sequence[np.ndarray]) -> np.ndarray:
    """A state does not hold the definitions of status or next year's fishery, which an input may change."""
    found = response.answers.of(np.array(states))
    spec = response.solution.layout.spec
    usual = definitions(spec)
    for row, (objective, x) in enumerate(variants):
        own = objective.layout.spec
        if own is not spec and definitions(own) != usual and np.isfinite(states[row]).all():
            found[row] = Answers(Solution(objective.layout, objective.values(x))).of(states[row][None])[0]
    return found


def changes_at(
    response: Response, slope: Slope, value: float, most_steps: int = MOST_STEPS
) -> tuple[np.ndarray, np.ndarray] | None:
    """[quantity], twice: the answers' log changes at another value, and their doubt. None if refused."""
    if (changed := variant(response, slope.input, value)) is None:
        return None
    guess = changed.x + np.where(response.held, 0.0, slope.estimates * distance(slope.input.value, value))
    move = response.followed(changed.objective, guess, most_steps)
    return _answers(response, [changed], [move.state])[0] + move.rest - response.base, move.doubt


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
    sizes = np.nan_to_num(np.abs([one.elasticities[: len(HEADLINE)] for one in slopes])).max(axis=1)
    least = max(np.sort(sizes)[-MOST_CHECKED:][0] - NO_EFFECT, NO_EFFECT)
    rows = []
    for slope, size in zip(slopes, sizes, strict=True):
        key, value = slope.input[:2]
        linear, note = _verdict(response, slope) if size >= least else (None, "")
        if not value:
            note = "It is 0, so it has no elasticity. An SD for it shows its effect."
        numbers = np.r_[slope.total, slope.direct] * (value or np.nan)
        numbers[np.abs(numbers) < NO_EFFECT] = 0.0
        rows.append((key, value, *numbers[: len(QUANTITIES)], linear, *numbers[len(QUANTITIES) :], note))
    table = pd.DataFrame(rows, columns=["key", "value", *QUANTITIES, "linear", *DIRECT, "note"])
    return ranked(table.astype({"linear": "boolean"}))


def _verdict(response: Response, slope: Slope) -> tuple[bool, str]:
    value = slope.input.value
    names = not_linear(response, slope, [value * factor for factor in REAL_CHANGES])
    if names is None:
        return False, "The model does not take a change of 10% either way."
    if names:
        return False, f"Over a change of 10%, this may not hold for {listed(names)}."
    if _moves_rounded_m(response, slope.input):
        decimals = response.solution.layout.spec.mortality.decimals
        return False, f"It holds over 10%, but M is rounded to {decimals} decimals, and so moves in steps."
    return True, ""


def _moves_rounded_m(response: Response, one: FixedInput) -> bool:
    layout = response.solution.layout
    changed = variant(response, one, one.value * REAL_CHANGES[0]) if may_be_rounded(layout, one) else None
    return changed is not None and not np.allclose(
        changed.objective.layout.inputs.biology.mortality, layout.inputs.biology.mortality, rtol=1e-9
    )
