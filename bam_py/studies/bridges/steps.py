"""Puts the changes between two models into steps, each of which leaves a valid model."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic import Field

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import OneOrMore, Section, Text
from bam_py.spec.study_files import StudyFile, read_study
from bam_py.spec.validation import place, validate
from bam_py.studies.bridges.differences import Differences, table_of

STEPS_FILE = "bridge.toml"
MOST_STEPS = 100

Steps = str | Path | Mapping[str, str | Sequence[str]]


class StatedStep(Section):
    label: Text
    changes: OneOrMore[Text]


class _StepsFile(StudyFile):
    step: tuple[StatedStep, ...] = Field(default=(), max_length=MOST_STEPS)


class BridgeStep(NamedTuple):
    label: str
    changes: list[str]
    forced: list[str]  # those of them that were not asked for here, but could not wait
    model: Assessment


def read_steps(steps: Steps) -> tuple[StatedStep, ...]:
    study = read_study(steps, "steps", '{"Catches": ["new.removals"]}')
    if study is None:
        return ()
    by_label = [{"label": label, "changes": changes} for label, changes in study.document.items()]
    return validate(_StepsFile, study.document if study.file else {"step": by_label}, study.origin).step


def plan(differences: Differences, stated: Sequence[StatedStep], source: object) -> list[BridgeStep]:
    """The stated steps, and then a default step for each group of changes that they leave."""
    wanted = _stated_changes(differences, stated, source)
    for name, change in differences.changes.items():
        if not any(name in names for _, names in wanted[: len(stated)]):
            if change.group not in (label for label, _ in wanted[len(stated) :]):
                wanted.append((change.group, []))
            next(names for label, names in wanted[len(stated) :] if label == change.group).append(name)
    steps: list[BridgeStep] = []
    made: set[str] = set()
    for position, (label, names) in enumerate(wanted):
        if not (asked := set(names) - made):
            if position < len(stated):
                cause = (
                    f"'{label}' has nothing left to change: an earlier step could not be fitted without it"
                )
                raise InputError(place(source, f"step[{position + 1}]"), cause)
            continue
        now, model = _completed(differences, made, asked)
        changes = [name for name in differences.changes if name in now - made]
        forced = [name for name in changes if name not in asked]
        if forced and position >= len(stated):
            label += f", with {forced[0]}" if len(forced) == 1 else f", with {len(forced)} related changes"
        steps.append(BridgeStep(label, changes, forced, model))
        made = now
    if len(steps) > MOST_STEPS:
        raise InputError(
            "bridge", f"this takes {len(steps)} steps, and the limit is {MOST_STEPS}. Group them with --steps"
        )
    return steps


def _stated_changes(
    differences: Differences, stated: Sequence[StatedStep], source: object
) -> list[tuple[str, list[str]]]:
    """A name stands for every change that starts with it and that no earlier step has taken."""
    problems = Problems()
    taken = set[str]()
    wanted = []
    for position, step in enumerate(stated, start=1):
        names = []
        for start in step.changes:
            found = [name for name in differences.changes if f"{name}.".startswith(f"{start}.")]
            if not set(found) - taken:
                hint = did_you_mean(start, differences.changes)
                cause = (
                    "is already in an earlier step"
                    if found
                    else f"is not a way in which the models differ. {hint}"
                )
                problems.add(place(source, f"step[{position}].changes"), f"'{start}' {cause}")
            names += [name for name in found if name not in taken]
            taken.update(found)
        wanted.append((step.label, names))
    problems.raise_any()
    return wanted


def _completed(differences: Differences, made: set[str], asked: set[str]) -> tuple[set[str], Assessment]:
    """The changes made so far and those asked for, with as few others as make a valid model."""

    def with_needs(names: Iterable[str]) -> set[str]:
        found = set(names)
        while more := {need for name in found for need in differences.needs.get(name, ())} - found:
            found |= more
        return found

    def valid(names: set[str]) -> Assessment | None:
        try:
            return differences.model(names)
        except InputError:
            return None

    least = with_needs(made | asked)
    if model := valid(least):
        return least, model
    # All the changes together are valid. Leave out whatever can be: whole tables first, and then single keys.
    names = set(differences.changes)
    model = differences.new
    while True:
        spare = [name for name in reversed(differences.changes) if name in names - least]
        tables = [
            {name for name in spare if table_of(name) == table}
            for table in dict.fromkeys(map(table_of, spare))
        ]
        before = len(names)
        for group in (
            set(spare) - {name for name in spare if table_of(name) in set(map(table_of, asked))},
            *tables,
            *({name} for name in spare),
            *(with_needs({name}) - least for name in spare if name.startswith(("area.", "morph."))),
        ):
            fewer = names - group
            if fewer != names and with_needs(fewer) == fewer and (found := valid(fewer)):
                names = fewer
                model = found
        if len(names) == before:
            return names, model
