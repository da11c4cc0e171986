"""The kinds of table that fish can make, and which two would count the same fish twice."""

from typing import NamedTuple

import numpy as np

from bam_py.spec.parameter import SEXES

UNSEXED = "unsexed"
JOINT = "joint"
BY_SEX = {"joint": (JOINT,), "apart": SEXES}


class TableKind(NamedTuple):
    needs: tuple[str, ...]  # the columns of the fish
    fits: tuple[str, ...]  # what a model learns from it, which no second table may repeat
    in_model: str | None  # the `kind` of its [composition.NAME], if it is one


# Of two tables that would repeat each other, the earlier takes the year.
KINDS = {
    "age_at_length": TableKind(("age", "length"), ("ages", "lengths at age"), "age_at_length"),
    "age": TableKind(("age",), ("ages",), "age"),
    "length": TableKind(("length",), ("lengths",), "length"),
    "sex_at_length": TableKind(("sex", "length"), ("sexes",), "sex"),
    "sex_at_age": TableKind(("sex", "age"), ("sexes",), "sex"),
    "sex": TableKind(("sex",), ("sexes",), "sex"),
    "mean_length": TableKind(("age", "length"), ("lengths at age",), None),
}
USUAL_KINDS = ("age", "length")


class CompositionTarget(NamedTuple):
    """One table to make. Fish of `first_age` to `oldest` count, and those from `plus_age` up are pooled."""

    name: str
    fleet: str
    kind: str
    sex: str = UNSEXED
    first_age: int = 0
    plus_age: int = 0
    oldest: float = np.inf
    sampled: str = ""  # "fleet.NAME" or "index.NAME", in a model
    only_unsexed: bool = False  # since the sexed fish have tables of their own

    @property
    def needs(self) -> tuple[str, ...]:
        return KINDS[self.kind].needs

    @property
    def key(self) -> str:
        """Its section of a model file."""
        return f"{'composition' if KINDS[self.kind].in_model else 'mean_length'}.{self.name}"

    @property
    def is_usual(self) -> bool:
        return self.kind in USUAL_KINDS and self.sex == UNSEXED

    @property
    def is_binned(self) -> bool:
        """Whether its rows or columns are bins of length."""
        return self.kind.endswith("length") and self.kind != "mean_length"

    def repeats(self, other: "CompositionTarget") -> str | None:
        """What this table is about that `other` already tells a model, if both have the same year."""
        pair = (self, other)
        if {one.sex for one in pair} == set(SEXES):
            return None
        if self.kind == other.kind and self.only_unsexed != other.only_unsexed:
            return None
        told = (*KINDS[other.kind].fits, *(["sexes"] if other.sex == JOINT else []))
        return next((fact for fact in KINDS[self.kind].fits if fact in told), None)


def sexes_of(kind: str, by_sex: str | None) -> tuple[str, ...]:
    """The new tables of one kind. The unsexed one takes what the others cannot."""
    if by_sex is None or "sex" in KINDS[kind].needs:
        return (UNSEXED,)
    return (*(BY_SEX[by_sex] if kind in USUAL_KINDS else SEXES), UNSEXED)


def table_name(stem: str, kind: str, sex: str) -> str:
    return f"{stem}_{kind}" if sex == UNSEXED else f"{stem}_{kind}_{sex}"


def in_order(targets: list[CompositionTarget]) -> list[CompositionTarget]:
    """One fleet's tables, in the order in which they take the years."""
    is_split = any(target.kind == "age_at_length" and target.sex != UNSEXED for target in targets)
    return [
        target._replace(only_unsexed=is_split and (target.kind, target.sex) == ("age_at_length", UNSEXED))
        for target in sorted(
            targets, key=lambda one: (list(KINDS).index(one.kind), (JOINT, *SEXES, UNSEXED).index(one.sex))
        )
    ]
