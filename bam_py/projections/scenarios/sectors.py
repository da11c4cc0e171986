"""Sectors, which are named groups of fleets, and which fleets' discards go with which landings."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS, roles
from bam_py.errors import did_you_mean
from bam_py.projections.scenarios.schema import ALL
from bam_py.spec.schema import ModelFile


@dataclass(frozen=True, eq=False)
class Sectors:
    spec: ModelFile
    stated: Mapping[str, Sequence[str]]

    def faults(self) -> Iterator[str]:
        listed = [fleet for fleets in self.members.values() for fleet in fleets]
        for fleet in dict.fromkeys(listed):
            if fleet not in self.spec.fleet:
                yield f"the model has no fleet '{fleet}'. {did_you_mean(fleet, self.spec.fleet)}"
            elif listed.count(fleet) > 1:
                yield f"'{fleet}' is listed twice, so the sectors would not sum to the total"
        for name, fleets in self.stated.items():
            if name == ALL or (name in (*self.spec.fleet, *self.wholes) and name not in fleets):
                yield (
                    f"'{name}' already means {'the total' if name == ALL else 'a fleet outside this sector'}"
                )
        if self.stated and ALL in self.spec.fleet and ALL not in listed:
            yield f"the fleet '{ALL}' needs a sector, since that name means the total"

    @cached_property
    def wholes(self) -> dict[str, list[str]]:
        """The fleets that are each the seasons of one, by its name."""
        found: dict[str, list[str]] = {}
        for name, fleet in self.spec.fleet.items():
            if fleet.part_of:
                found.setdefault(fleet.part_of, []).append(name)
        return found

    def parts(self, name: str) -> list[str]:
        """The model's fleets that this name of a fleet stands for."""
        return self.wholes.get(name, [name])

    @cached_property
    def members(self) -> dict[str, list[str]]:
        return {
            name: [part for one in fleets for part in self.parts(one)] for name, fleets in self.stated.items()
        }

    @cached_property
    def groups(self) -> dict[str, Sequence[str]]:
        """The total, then any sectors. A fleet in none stands alone, so that they sum to the total."""
        alone: dict[str, list[str]] = {}
        for name, fleet in self.spec.fleet.items() if self.stated else ():
            if not self.sector_of(name):
                is_whole = fleet.part_of and not any(map(self.sector_of, self.parts(fleet.part_of)))
                alone.setdefault(str(fleet.part_of) if is_whole else name, []).append(name)
        return {ALL: list(self.spec.fleet), **self.members, **alone}

    @property
    def names(self) -> list[str]:
        """All that a target can name."""
        return list(dict.fromkeys([*self.groups, *self.wholes, *self.spec.fleet]))

    def sector_of(self, fleet: str) -> Sequence[str]:
        return next((fleets for fleets in self.members.values() if fleet in fleets), ())

    @cached_property
    def roles(self) -> dict[str, str]:
        return roles(self.spec)

    def fleets(self, name: str, role: str) -> list[str]:
        """The fleets of landings, of discards or of bycatch that a name stands for."""
        return [fleet for fleet in self.groups.get(name, self.parts(name)) if self.roles[fleet] == role]

    def mask(self, fleets: Collection[str]) -> np.ndarray:
        return np.array([name in fleets for name in self.spec.fleet])

    def heirs(self, fleet: str, still_open: Collection[str]) -> list[str]:
        """The fleets of its kind that its displaced effort goes to.

        That is itself if it is open, or else its other seasons, or its sector, or without one all the rest.
        """
        alike = [
            name
            for name in still_open
            if self.roles[name] == self.roles[fleet] and not self.spec.fleet[name].f_of
        ]
        circles = (
            [fleet],
            self.parts(self.spec.fleet[fleet].part_of or fleet),
            self.sector_of(fleet) or alike,
        )
        return next(
            (found for circle in circles if (found := [name for name in alike if name in circle])), []
        )

    def landings_of(self, discards: str) -> list[str]:
        """The fleets whose effort a fleet of discards follows: its F's owner, or its sector's, or none."""
        if owner := self.spec.fleet[discards].f_of:
            return [owner]
        return [name for name in self.sector_of(discards) if self.roles[name] == LANDINGS]

    def discards_of(self, landings: str) -> list[str]:
        sharing = [name for name, fleet in self.spec.fleet.items() if fleet.f_of == landings]
        return sharing or [name for name in self.fleets(ALL, DISCARDS) if landings in self.landings_of(name)]

    @property
    def leaders(self) -> np.ndarray:
        """For each fleet, the position of the one whose F it shares, which for most is itself."""
        names = list(self.spec.fleet)
        return np.array([names.index(fleet.f_of or name) for name, fleet in self.spec.fleet.items()])
