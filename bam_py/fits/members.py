"""Many versions of one stock, such as an ensemble's members or posterior draws: all that projections need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.management.encounters import Encounters, encounters
from bam_py.model.state import StockState
from bam_py.spec.assessment import Assessment

MEMBERS_FILE = "members.npz"
_FISHING = "fishing_"
_ENCOUNTERS = "encounters_"
_OLDER = (
    "An earlier release made these members or draws. They leave out the errors of mean recruitment and of "
    "late year classes, so probabilities are too sure and P* buffers too small. Make them again."
)

Record = dict[str, np.ndarray]


def member_record(solution: Solution) -> Record:
    """One member's arrays, by name."""
    spec = solution.layout.spec
    last = max(spec.years[1], *(max(fleet.release_mortality or [0]) for fleet in spec.fleet.values()))
    years = np.arange(spec.years[1], last + 1)
    return {
        **{name: np.asarray(field) for name, field in solution.state._asdict().items()},
        **{_FISHING + name: series for name, series in solution.fishing.items()},
        "release_mortality": np.array([release_mortality(fleet, years) for fleet in spec.fleet.values()]),
        **_of_encounters(encounters(solution.layout, solution.values, solution.prediction)),
    }


def _of_encounters(found: Encounters | None) -> Record:
    return {} if found is None else {_ENCOUNTERS + name: field for name, field in found._asdict().items()}


@dataclass(frozen=True, eq=False)
class Members:
    """Every array has the member as its first axis."""

    model: Assessment
    numbers: np.ndarray  # each member's own number
    state: StockState
    fishing: dict[str, np.ndarray]  # [member, year]: see `yearly_fishing`
    release_mortality: np.ndarray  # [member, fleet, year from the model's last]; the last value then holds
    warnings: tuple[str, ...] = ()  # about their spread, for whatever is built on them
    encounters: Encounters | None = None

    @classmethod
    def from_records(cls, model: Assessment, numbers: Sequence[int], records: Sequence[Record]) -> "Members":
        return cls.from_arrays(
            model,
            {"numbers_of_members": np.array(numbers)}
            | {name: np.stack([record[name] for record in records]) for name in records[0]},
        )

    @classmethod
    def from_arrays(cls, model: Assessment, arrays: Mapping[str, np.ndarray]) -> "Members":
        state = StockState.from_arrays(arrays)
        fishing = {name.removeprefix(_FISHING): arrays[name] for name in arrays if name.startswith(_FISHING)}
        names = [_ENCOUNTERS + name for name in Encounters._fields]
        met = Encounters(*(arrays[name] for name in names)) if names[0] in arrays else None
        return cls(model, arrays["numbers_of_members"], state, fishing, arrays["release_mortality"], (), met)

    def arrays(self) -> Record:
        fishing = {_FISHING + name: series for name, series in self.fishing.items()}
        named = {"numbers_of_members": self.numbers, "release_mortality": self.release_mortality}
        return self.state._asdict() | fishing | named | _of_encounters(self.encounters)

    def save(self, folder: Path) -> None:
        np.savez(
            folder / MEMBERS_FILE,
            allow_pickle=False,
            **self.arrays(),
            warnings=np.array(self.warnings, dtype=str),
        )

    @classmethod
    def load(cls, model: Assessment, folder: Path) -> "Members":
        try:
            with np.load(folder / MEMBERS_FILE, allow_pickle=False) as arrays:
                older = [_OLDER] if model.settings.deviation_years else []
                warnings = arrays["warnings"].tolist() if "warnings" in arrays else older
                return replace(cls.from_arrays(model, arrays), warnings=tuple(warnings))
        except (OSError, ValueError, EOFError, KeyError, BadZipFile):
            raise InputError(folder / MEMBERS_FILE, "this file is missing or damaged") from None
