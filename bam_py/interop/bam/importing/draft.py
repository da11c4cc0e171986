"""A model in the making, and the way to choose between candidates for a part of it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.interop.bam.estimates import parameter_vector
from bam_py.interop.bam.importing.constraints import Constraint
from bam_py.interop.imported import Guess
from bam_py.spec.assessment import MODEL_FILE, Assessment, read_spec
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.observations import Observations

T = TypeVar("T")
Changes = dict[str, Any]

SAME = 1e-4  # between our predictions and BAM's, allowing for estimates of seven digits
# When nothing fits exactly, a less usual candidate must be this much closer to displace a more usual one.
CLOSER, MUCH_CLOSER = 0.5, 0.1


@dataclass
class Draft:
    document: Document = field(default_factory=dict)  # the model file, with a Constraint for each parameter
    data: Observations = field(default_factory=lambda: Observations({}, {}, {}))
    values: dict[str, float] = field(default_factory=dict)  # of the parameters by year or age
    series: dict[str, str] = field(default_factory=dict)  # BAM's names, such as "L.x" for "fleet.x"
    codes: dict[str, str] = field(default_factory=dict)  # of the discard fleets
    prior_multipliers: dict[str, float] = field(default_factory=dict)  # by BAM's name
    guesses: dict[str, Guess] = field(default_factory=dict)  # by key of the model file
    stand_ins: Changes = field(default_factory=dict)  # for parts that the model file may refuse
    gaps: list[str] = field(default_factory=list)

    def get(self, key: str) -> Any:
        return value_at(self.document, key)

    def set(self, changes: Mapping[str, Any]) -> None:
        self.document = self._edited(changes)

    def guess(self, key: str, value: Any, reason: str, confirmed: bool = False) -> None:
        self.set({key: value})
        self.guesses[key] = Guess(reason, confirmed)

    def code(self, key: str) -> str:
        """What BAM's names call a series: "x" for its landings or index, and usually "x.D" for discards."""
        return self.codes.get(key) or self.series[key].partition(".")[2]

    def keys(self, section: str) -> list[str]:
        return [f"{section}.{name}" for name in self.get(section) or {}]

    def _edited(self, changes: Mapping[str, Any]) -> Document:
        wanted = {
            key: value for key, value in changes.items() if value is not None or self.get(key) is not None
        }
        return edited(self.document, wanted)

    def resolved(self, changes: Mapping[str, Any] | None = None) -> tuple[Document, dict[str, Constraint]]:
        """The plain document, and the parameter at each key. A parameter's second place names its first."""
        placed: dict[str, Constraint] = {}
        homes: dict[str, str] = {}

        def plain(item: Any, key: str) -> Any:
            if isinstance(item, dict):
                return {name: plain(part, f"{key}.{name}".lstrip(".")) for name, part in item.items()}
            if not isinstance(item, Constraint):
                return item
            if homes.setdefault(item.name, key) != key:
                return homes[item.name] if item.estimated else item.estimate
            placed[key] = item
            return item.setting(self.prior_multipliers.get(item.name, 1.0))

        return plain(self._edited(changes or {}), ""), placed

    def solution(
        self, changes: Mapping[str, Any] | None = None, data: Observations | None = None
    ) -> Solution:
        """The draft with these changes, at BAM's estimates."""
        document, placed = self.resolved(changes)
        path = Path(MODEL_FILE)
        layout = assemble(Assessment(path, read_spec(document, path), data or self.data, document, ""))
        values = self.values | {key: parameter.estimate for key, parameter in placed.items()}
        return Solution(layout, parameter_vector(layout, values))

    def stock(self, changes: Mapping[str, Any] | None = None) -> Solution:
        """The same without the compositions, which take most of the time."""
        return self.solution({"composition": None, **(changes or {})})


class Choice(NamedTuple, Generic[T]):
    candidate: T
    misfit: float
    exact: bool

    def guess(self, what: str, target: str) -> Guess:
        if self.exact:
            return Guess(f"{what}, which reproduces {target}", True)
        if math.isinf(self.misfit):
            return Guess(f"{what}, as is usual; there is no {target} to test it on", False)
        return Guess(f"{what}, which comes nearest to {target} but misses by {self.misfit:.2g}", False)


def closest(
    usual: Iterable[T], misfit: Callable[[T], float], exact: float = SAME, long_shots: Iterable[T] = ()
) -> Choice[T]:
    """The first candidate that fits exactly, or else the nearest. Invalid models are passed over."""
    best, least = list[T](), math.inf
    for candidates, margin in ((usual, CLOSER), (long_shots, MUCH_CLOSER)):
        to_beat = least * margin
        for candidate in candidates:
            try:
                error = float(np.nan_to_num(misfit(candidate), nan=math.inf, posinf=math.inf))
            except InputError:
                error = math.inf
            if error <= exact:
                return Choice(candidate, error, True)
            if not best or error < min(to_beat, least * CLOSER):
                best, least = [candidate], error
    return Choice(best[0], least, False)


def largest_gap(ours: np.ndarray, stored: np.ndarray | None, relative: bool = True) -> float:
    """The largest difference where BAM has a value; infinite if it has none."""
    if stored is None:
        return math.inf
    known = stored > 0 if relative else np.isfinite(stored)
    if not np.any(known):
        return math.inf
    ours, stored = np.broadcast_to(ours, stored.shape)[known], stored[known]
    return float(np.abs(np.log(ours / stored) if relative else ours - stored).max())
