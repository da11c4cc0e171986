"""Catches that a rule states for fleets or sectors, and for dead discards."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS
from bam_py.errors import did_you_mean
from bam_py.projections.scenarios.schema import ALL, Amount, Rule, Units
from bam_py.projections.scenarios.sectors import Sectors


class Stated(NamedTuple):
    """One target, as its rule gives it."""

    name: str  # of a fleet or a sector, or ALL
    kind: str
    units: Units
    amount: Amount
    is_cut: bool = False  # the amount is then the share that is cut


class CatchTarget(NamedTuple):
    """One target in one year."""

    name: str
    kind: str
    units: Units
    fleets: np.ndarray  # [fleet]: whether it counts
    amount: np.ndarray  # [replicate]
    is_f: bool = False  # the amount is then the F that these fleets keep


class YearTargets(NamedTuple):
    """What a year's fishing is solved for. Arrays are [replicate]."""

    f: np.ndarray | None = None
    targets: tuple[CatchTarget, ...] = ()
    keeps_spr: bool = True  # whether fleets without a target make up the SPR of `f`, or just fish at it

    @property
    def total(self) -> CatchTarget | None:
        return next((one for one in self.targets if (one.name, one.kind) == (ALL, LANDINGS)), None)

    @property
    def changes_mix(self) -> bool:
        return len(self.targets) > (self.total is not None)

    def only(self, kind: str) -> tuple[CatchTarget, ...]:
        return tuple(target for target in self.targets if target.kind == kind)

    def of(self, part: slice) -> "YearTargets":
        targets = tuple(target._replace(amount=target.amount[part]) for target in self.targets)
        return self._replace(f=None if self.f is None else self.f[part], targets=targets)

    def times(self, error: np.ndarray) -> "YearTargets":
        """With the F and the landings missed by this factor."""
        landings = tuple(target._replace(amount=target.amount * error) for target in self.only(LANDINGS))
        return self._replace(
            f=None if self.f is None else self.f * error, targets=landings + self.only(DISCARDS)
        )


def stated_targets(rule: Rule) -> list[Stated]:
    return [
        *(Stated(name, LANDINGS, rule.units_of(name), amount) for name, amount in rule.landings.items()),
        *(Stated(name, DISCARDS, rule.discard_units, amount) for name, amount in rule.discards.items()),
        *(Stated(name, DISCARDS, rule.discard_units, cut, True) for name, cut in rule.discard_cut.items()),
    ]


def target_faults(rule: Rule, years: range, sectors: Sectors, fishing: set[str]) -> Iterator[str]:
    """`years` are the rule's, and `fishing` holds the fleets that have an F."""
    covered: dict[tuple[str, str], set[str]] = {}
    for name, kind, _, amount, _ in stated_targets(rule):
        what = f"`{kind}`" if name == ALL else f"`{kind}` for '{name}'"
        if name not in sectors.names:
            yield f"there is no fleet or sector '{name}'. {did_you_mean(name, sectors.names)}"
            return
        fleets = covered[kind, name] = set(sectors.fleets(name, kind))
        if not fleets and sectors.fleets(name, BYCATCH):
            yield f"{what} covers only bycatch, which is held at its recent F. Change its `effort`."
        elif not fleets:
            yield f"{what} covers no fleet of {kind}"
        elif amount and not fleets & fishing and (kind, name) != (LANDINGS, ALL):
            yield f"{what} needs a fleet that has an F to project, and none has in some of these years"
        if isinstance(amount, tuple) and len(amount) != len(years):
            yield f"{what} lists {len(amount)} values, but the rule covers {len(years)} years"
        if isinstance(amount, dict) and (wrong := sorted(amount.keys() ^ set(years))):
            cause = "has no value for" if wrong[0] in years else "has a value outside the rule's years, for"
            yield f"{what} {cause} {wrong[0]}"
    for (kind, name), fleets in covered.items():
        inner = [others for others in covered.values() if others and others < fleets]
        if inner and not (fleets & fishing) - set().union(*inner):
            yield (
                f"every fleet in `{kind}` for '{name}' has its own target, which leaves none to meet this one"
            )
    for ((_, one), fleets), ((_, other), others) in combinations(covered.items(), 2):
        if fleets and fleets == others:
            yield f"'{one}' and '{other}' are targets for the same fleets"
    free = [
        name for name in sectors.fleets(ALL, LANDINGS) if name in fishing - set().union(*covered.values())
    ]
    if rule.splits_landings and rule.f is None and free:
        yield f"nothing sets the catch of '{free[0]}'. Give its `landings`, a total as `{ALL}`, or an `f`."
    elif rule.changes_mix and rule.f is not None and not free and rule.saving == "landings":
        yield '`f` leaves no fleet of landings to adjust. Remove it, or add `saving = "stock"`.'
