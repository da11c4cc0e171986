"""Looks past the first faults of a model file for the rest, so that they can all be reported together.

References can be followed, and tables read, only in a file that is otherwise valid. So what is at fault is
taken out, or gives way to a harmless stand-in, and the file is checked again. No result comes from that file.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bam_py.errors import InputError, Problem
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import UNKNOWN_KEY, key_in

NAMED_SECTIONS = (
    "growth",
    "selectivity",
    "fleet",
    "index",
    "platform",
    "composition",
    "mean_length",
    "covariate",
    "parameters",
    "area",
    "morph",
    "movement",
)
_CURVE = "stand-in"
# None takes the table out. There are none for the years, ages and version, on which all else depends.
_STAND_INS: dict[str, Any] = {
    "name": "",
    "growth": {"linf": 500.0, "k": 0.2, "t0": -1.0},
    "weight": {"a": 1e-5, "b": 3.0, "unit": "g", "catch_unit": "t", "gutted_share": 1.0},
    "length_bins": {"first": 1.0, "last": 2.0, "width": 1.0},
    "mortality": {"at_age": 0.2},
    "spawning": {"maturity": 1.0},
    "selectivity": {"form": "logistic"},
    "fleet": {"units": "numbers", "selectivity": _CURVE},
    "index": {"selectivity": _CURVE},
    "covariate": {"baseline": 0.0},
    "sexes": {},
    "area": {},
    "morph": {},
} | dict.fromkeys(
    (
        "simulated",
        "tables",
        "recruitment",
        "initial",
        "platform",
        "composition",
        "mean_length",
        "movement",
        "parameters",
        "offsets",
        "constants",
        "reproduction_only",
        "life_history_years",
        "reference_points",
    )
)


def further_faults(
    document: Document,
    source: object,
    found: Sequence[Problem],
    read_spec: Callable[[Document, object], ModelFile],
    read_tables: Callable[[ModelFile], object],
) -> Iterator[Problem]:
    """The faults that `found` were hiding, less any that come only from what was taken out."""
    patched = _PatchedFile(document, source)
    while patched.pass_over(found):
        try:
            spec = read_spec(patched.document, source)
        except InputError as error:
            found = error.problems
            yield from filter(patched.is_users, found)
            continue
        if "tables" not in patched.touched:
            try:
                read_tables(patched.readable(spec))
            except InputError as error:
                yield from error.problems
        return


def _table_of(key: str) -> str:
    steps = key.split(".")
    return ".".join(steps[: 2 if steps[0] in NAMED_SECTIONS else 1])


class _PatchedFile:
    def __init__(self, document: Document, source: object) -> None:
        self.document, self.source = document, source
        self.touched: set[str] = set()  # tables changed in any way
        self.emptied: set[str] = set()  # keys whose value was taken out, and their tables
        self.replaced: set[str] = set()

    def _key(self, problem: Problem) -> str:
        return key_in(problem.place, self.source).partition("[")[0]

    def is_users(self, problem: Problem) -> bool:
        key = self._key(problem)
        return key not in self.emptied and _table_of(key) not in self.replaced

    def pass_over(self, problems: Sequence[Problem]) -> bool:
        """Whether anything could be changed."""
        before = self.document
        for problem in problems:
            key = self._key(problem)
            table = _table_of(key)
            self.touched.add(table)
            option = ".".join(key.split(".")[: table.count(".") + 2])
            # These two are at fault without their discards, or their change of sex.
            if leader := value_at(before, f"{table}.f_of"):
                self.emptied.add(f"fleet.{leader}.retention")
            if option == "sexes.change":
                self.emptied.add("sexes.female_share")
            if problem.cause.startswith(UNKNOWN_KEY) and value_at(self.document, key) is not None:
                self._set(key, None)
            elif option != table and value_at(before, option) is not None:
                self._set(option, None)
                self.emptied |= {option, table}
            elif table not in self.replaced:
                self._replace(table)
        return self.document is not before

    def _replace(self, table: str) -> None:
        section = table.partition(".")[0]
        if section in _STAND_INS and table not in NAMED_SECTIONS:
            self.replaced.add(table)
            self._set(table, _STAND_INS[section])
            if section in ("fleet", "index") and isinstance(self.document.get("selectivity"), dict):
                self._set(f"selectivity.{_CURVE}", _STAND_INS["selectivity"])

    def _set(self, key: str, value: Any) -> None:
        if value is not None or value_at(self.document, key) is not None:
            self.document = edited(self.document, {key: value})

    def readable(self, spec: ModelFile) -> ModelFile:
        """Without the tables whose file or bins are in doubt."""
        sound = {
            section: {
                name: series
                for name, series in getattr(spec, section).items()
                if f"{section}.{name}" not in self.touched
                and (getattr(series, "kind", "age") == "age" or "length_bins" not in self.touched)
            }
            for section in ("composition", "mean_length", "covariate")
        }
        return spec.model_copy(update=sound)
