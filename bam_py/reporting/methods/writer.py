"""Writes sentences about a model from templates, in which `{key}` is a value of it and `$x_y$` a symbol."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from string import Formatter
from typing import Any

import pandas as pd

from bam_py.reporting.blocks import Equation, Note, ReportSection, TextRun, Tone
from bam_py.reporting.maths import inline_runs
from bam_py.reporting.methods.values import (
    DOLLAR,
    ParameterWords,
    by_age,
    by_period,
    joined,
    literal,
    number,
    span,
)
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import Offset, Parameter

# What to say of a key that is not at its default: a template, one for each value, or a function giving one.
Phrase = str | Mapping[Any, str] | Callable[[Any], str]
Phrases = Mapping[str, Phrase]
_OF_EACH = {
    "at": "at age",
    "numbered": "for number",
}  # for a table whose keys are whole numbers, but not years


def runs_of(text: str) -> list[TextRun]:
    parts = text.split("$")
    runs = [
        inline_runs(part) if k % 2 else [TextRun(part.replace(DOLLAR, "$"))] for k, part in enumerate(parts)
    ]
    return [run for own in runs for run in own if run.text]


class MethodsWriter:
    def __init__(self, section: ReportSection, model: Assessment, estimates: Mapping[str, float]) -> None:
        self.section = section
        self.spec = model.settings
        self.data = model.data
        self.parameter = ParameterWords(self.spec, estimates)

    def heading(self, text: str) -> None:
        self.section.heading(text)

    def say(self, *sentences: str, tone: Tone = "plain") -> None:
        """One paragraph, of those that are not empty."""
        if text := " ".join(filter(None, sentences)):
            self.section.blocks.append(Note.of(runs_of(text), tone))

    def item(self, subject: str, sentences: Iterable[str]) -> None:
        if text := " ".join(filter(None, sentences)):
            lead = TextRun(f"{subject.replace(DOLLAR, '$')}. ", bold=True)
            self.section.blocks.append(Note.of([lead, *runs_of(text)], "item"))

    def equation(self, *sources: str) -> None:
        self.section.blocks.extend(map(Equation, sources))

    def table(
        self, name: str, caption: str, rows: Sequence[Mapping[str, Any]], appendix: bool = False
    ) -> None:
        def plain(cell: Any) -> Any:
            return (Note.of(runs_of(cell)).text or None) if isinstance(cell, str) else cell

        frame = pd.DataFrame([{heading: plain(cell) for heading, cell in row.items()} for row in rows])
        self.section.table(name, caption, frame, appendix=appendix)

    def label(self, section: str, name: str) -> str:
        return literal(self.spec.label(section, name))

    def at(self, key: str) -> Any:
        """The value of a dotted key."""
        value: Any = self.spec
        for part in key.split(".") if key else ():
            value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value

    def fill(self, key: str, template: str) -> str:
        """Its fields are keys within `key`. After a colon may come a kind, such as `span` or `fleet`."""
        pieces = []
        for text, field, kind, _ in Formatter().parse(template):
            whole = f"{key}.{field}".lstrip(".")
            pieces += [text, self.words(whole, self.at(whole), kind or "") if field else ""]
        return "".join(pieces)

    def words(self, key: str, value: Any, kind: str = "") -> str:
        if isinstance(value, Parameter | Offset):
            return self.parameter(key, value)
        if isinstance(value, dict):
            if all(isinstance(first, int) for first in value) and kind not in _OF_EACH:
                periods = {first: (f"{key}.{first}", own) for first, own in value.items()}
                return by_period(periods, lambda pair: self.words(pair[0], pair[1], kind))
            where = _OF_EACH.get(kind, "for")
            inner = kind if kind == "ages" else ""
            return joined(
                f"{self.words(f'{key}.{name}', own, inner)} {where} "
                + (self.label(kind, name) if kind == "fleet" else str(name))
                for name, own in value.items()
            )
        if isinstance(value, tuple):
            if kind in ("span", "ages"):
                return span(value) if kind == "span" else by_age(value, self.spec.ages[0])
            return joined(self.words(key, one, kind) for one in value)
        if isinstance(value, str):
            return f"“{self.label(kind, value)}”" if kind else literal(value)
        return number(value)

    def options(self, key: str, phrases: Phrases) -> list[str]:
        """A sentence for each of these keys of a section that is not at its default."""
        if (section := self.at(key)) is None:
            return []
        sentences = []
        for name, phrase in phrases.items():
            value = getattr(section, name)
            if value != type(section).model_fields[name].get_default(call_default_factory=True):
                template = phrase[value] if isinstance(phrase, Mapping) else phrase
                sentences.append(self.fill(key, template(section) if callable(template) else template))
        return list(filter(None, sentences))

    def for_each(self, section: str, noun: str, sentences_of: Callable[[str], Iterable[str]]) -> None:
        """What holds for every series, and then the rest of each. `sentences_of` takes a series' key."""
        said = {
            name: list(filter(None, sentences_of(f"{section}.{name}")))
            for name in getattr(self.spec, section)
        }
        first, *others = list(said.values()) or [[]]
        common = [sentence for sentence in first if others and all(sentence in own for own in others)]
        self.item(f"Every {noun}", common)
        alike: dict[tuple[str, ...], list[str]] = {}
        for name, sentences in said.items():
            rest = tuple(sentence for sentence in sentences if sentence not in common)
            alike.setdefault(rest, []).append(self.label(section, name))
        for rest, labels in alike.items():
            self.item(f"Each of {joined(labels)}" if len(labels) > 1 else labels[0], rest)


def if_fixed(name: str, template: str) -> Phrase:
    """For a parameter that stands for a series. Its bounds and prior are in the table of priors."""
    return lambda section: "" if getattr(section, name).estimated else template
