"""Whether the draws of each fixed input are centred on the value that the model has.

They drift apart when M, say, is revised in the model file and not in the file of draws. The base run and the
ensemble then describe different stocks.
"""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.spec.documents import value_at
from bam_py.studies.ensembles.draws import Draws, draw_values, free_keys

TRIALS = 500
# Of the draws, on either side of the model's value. The mean of a skewed distribution still has a quarter.
LEAST_SHARE = 0.2
SAME = 1e-3  # a relative difference that rounding explains


def off_centre_draws(layout: Layout, draws: Draws) -> Iterator[str]:
    centres = _model_values(layout, draws)
    trials = _trials(layout, draws) if centres else []
    for name, centre in centres.items():
        values = np.array([trial[name] for trial in trials])
        same = np.isclose(values, centre, rtol=SAME, atol=0)
        above = np.mean(same | (values > centre))
        below = np.mean(same | (values < centre))
        if min(above, below) < LEAST_SHARE:
            yield (
                f"The draws of `{name}` are not centred on the base run: {1 - min(above, below):.0%} lie "
                f"{'above' if above > below else 'below'} the model's {centre:.4g}, with a median of "
                f"{np.median(values):.4g}. So the ensemble's status and advice are not those of the base "
                "run. If one of the two was revised, revise the other."
            )


def _trials(layout: Layout, draws: Draws) -> list[dict[str, float]]:
    """Evenly spaced in each distribution, and in another order for each."""
    random = np.random.default_rng(0)
    orders: dict[str, np.ndarray] = {}

    def chance(name: str, trial: int) -> float:
        if name not in orders:
            orders[name] = (random.permutation(TRIALS) + 0.5) / TRIALS
        return float(orders[name][trial])

    return [
        draw_values(layout.assessment, draws, lambda name, trial=trial: chance(name, trial))  # type: ignore[misc]
        for trial in range(TRIALS)
    ]


def _model_values(layout: Layout, draws: Draws) -> dict[str, float]:
    """For each draw that has one. Those of release mortality are drawn around the model's by design."""
    drawn = draw_values(layout.assessment, draws, lambda name: 0.5)
    free = free_keys(draws)
    values = {name: 1.0 for name in drawn if name.endswith(".multiplier") and name not in free}
    if draws.base_m:
        values["natural_mortality.m"] = draws.base_m
    if "batch_fecundity.exponent" in drawn and (eggs := layout.spec.spawning.fecundity):
        values["batch_fecundity.exponent"] = eggs.exponent
    stated = layout.spec.model_dump()
    for name in free:
        key, _, age = name.partition("[")
        slot = layout.parameters.slots.get(name.removesuffix(".start"))
        value = value_at(layout.assessment.document, key) if slot is None else layout.parameters.start[slot]
        value = value_at(stated, key) if value is None else value
        if age and isinstance(value, list | tuple):
            value = value[(int(age[:-1]) - layout.spec.ages[0]) % len(value)]
        if isinstance(value, int | float):
            values[name] = float(value)
    return values
