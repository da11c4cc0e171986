"""Warnings and notes about scenarios: the gravest first, and each once for all that it holds for."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import IntEnum, auto
from typing import NamedTuple

from bam_py.wording import MOST_LISTED


class Gravity(IntEnum):
    UNFIT = auto()  # nothing that rests on this fit can be trusted
    SLIP = auto()  # a number that was probably not meant
    UNCERTAINTY = auto()  # the fit is in doubt, or the probabilities leave something out
    ADVICE = auto()  # the advice cannot be used
    TARGET = auto()  # what was asked for was not done
    ASSUMPTION = auto()
    NOTE = auto()  # only worth knowing


class Caution(NamedTuple):
    gravity: Gravity
    text: str  # it follows "Scenario NAME: ", and has "{}" wherever the detail goes
    detail: str = ""  # what may differ among scenarios, such as years and amounts


def merged(cautions: Mapping[str, Iterable[Caution]], noun: str = "Scenario") -> list[Caution]:
    """Whole sentences, from the cautions of each scenario by its name. `noun` is what the names stand for."""
    details: dict[tuple[Gravity, str], dict[str, str]] = defaultdict(dict)
    for name, own in cautions.items():
        for gravity, text, detail in own:
            details[gravity, text].setdefault(name, detail)
    return [
        Caution(gravity, _sentence(text, by_name, noun, len(cautions)))
        for (gravity, text), by_name in details.items()
    ]


def _sentence(text: str, details: dict[str, str], noun: str, total: int) -> str:
    if len(details) == total > MOST_LISTED:
        subject = f"Every {noun.lower()}"
    else:
        subject = f"{noun}{'s' * (len(details) > 1)} {', '.join(details)}"
    names = defaultdict(list)
    for name, detail in details.items():
        names[detail].append(name)
    if len(names) == 1:
        return f"{subject}: {text.replace('{}', next(iter(names)))}"
    each = [f"For {', '.join(own)}: {detail}." for detail, own in names.items()]
    more = ["The tables have the rest."] if len(each) > MOST_LISTED else []
    return " ".join([f"{subject}: {text.replace(' {}', '')}", *each[:MOST_LISTED], *more])


def warnings_and_notes(cautions: Iterable[Caution]) -> tuple[list[str], list[str]]:
    """Of whole sentences. Those of one gravity keep their order."""
    ranked = sorted(dict.fromkeys(cautions), key=lambda caution: caution.gravity)
    warnings = [caution.text for caution in ranked if caution.gravity < Gravity.NOTE]
    notes = [caution.text for caution in ranked if caution.gravity == Gravity.NOTE]
    return warnings, notes
