"""What every check of a whole model file needs."""

from collections.abc import Iterable, Sequence

from bam_py.errors import Problems, did_you_mean
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place


class SpecChecks:
    def __init__(self, spec: ModelFile, source: object, problems: Problems) -> None:
        self.spec = spec
        self.source = source
        self.problems = problems

    def fault(self, key: str, cause: str) -> None:
        self.problems.add(place(self.source, key), cause)

    def refers(self, key: str, names: Iterable[str | None], section: str) -> None:
        known = getattr(self.spec, section)
        for name in names:
            if name is not None and name not in known:
                self.fault(key, f"there is no [{section}.{name}]. {did_you_mean(name, known)}")

    def within(self, key: str, values: Iterable[float | None], what: str) -> None:
        first, last = getattr(self.spec, what)
        for value in values:
            if value is not None and not first <= value <= last:
                self.fault(key, f"{value:g} is outside the model's {what}, {first} to {last}")

    def by_age(self, key: str, values: Sequence[float] | None) -> None:
        ages = len(self.spec.all_ages)
        if values is not None and len(values) not in (1, ages):
            self.fault(key, f"has {len(values)} values; give one for each of the {ages} ages, or one for all")
