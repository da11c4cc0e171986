"""Catch limits are tracked with the reports, whose bias the assessment may not know."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS
from bam_py.fits.solution import Solution
from bam_py.projections.scenarios.schema import Rule
from bam_py.projections.scenarios.sectors import Sectors


class CatchExchange(NamedTuple):
    """Turns catches as an assessment counts them into the true catches that give the same reports, and back.

    A total for several fleets takes their recent mix.
    """

    sectors: Sectors
    recent: dict[str, np.ndarray]  # [fleet], by units: the true catches
    assessed_over_true: np.ndarray  # [fleet]

    @classmethod
    def between(
        cls, truth: Solution, assessed: Solution, sectors: Sectors, recent: dict[str, np.ndarray]
    ) -> "CatchExchange":
        assumed = assessed.last_catch_multipliers
        ratios = [actual / assumed.get(fleet, 1.0) for fleet, actual in truth.last_catch_multipliers.items()]
        return cls(sectors, recent, np.array(ratios))

    def as_assessed(self, rule: Rule) -> Rule:
        return self._scaled(rule, 1)

    def as_true(self, rule: Rule) -> Rule:
        return self._scaled(rule, -1)

    def _scaled(self, rule: Rule, power: int) -> Rule:
        def scaled(kind: str, name: str, amount: object) -> object:
            units = rule.units_of(name) if kind == LANDINGS else rule.discard_units
            caught = self.recent[units] * self.sectors.mask(self.sectors.fleets(name, kind))
            if not isinstance(amount, float) or not caught.any():
                return amount
            return amount * float(np.average(self.assessed_over_true, weights=caught)) ** power

        return rule.model_copy(
            update={
                kind: {name: scaled(kind, name, amount) for name, amount in getattr(rule, kind).items()}
                for kind in (LANDINGS, DISCARDS)
            }
        )
