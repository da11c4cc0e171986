"""A result's warnings and findings as a reviewer reads them: under labels, and without advice on files."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from bam_py.fits.summary import quantity_labels
from bam_py.spec.keys_in_words import key_in_words, sentence_case
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import ModelFile

# How a sentence starts that tells the analyst what to type or to look at.
_TO_THE_ANALYST = re.compile(
    r"(?:If [^.]{1,90}?, |For [^.:]{1,60}?, |To [^.]{1,60}?, |Unless [^.]{1,60}?, )?"
    r"(?:check|look for|set|give|add|remove|change|choose|lower|narrow|widen|begin|end it|state|keep one"
    r"|start growth|run this|see|say so|name other|delete|move them) (?!in |of )"
    r"|`bam-py ",
    re.IGNORECASE,
)
_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z`])")
_FILE = r"[^\s()]+\.(?:csv|xlsx|xls|txt|tsv|toml)\b"
_PLACE = re.compile(rf" \((?:{_FILE}|rows? \d)[^()]*\)|; see {_FILE}|; {_FILE} says why")
_SECTIONS = "|".join(ModelFile.model_fields)
_KEY = re.compile(
    rf"`([^`]*)`|(?<![\w./])((?:{_SECTIONS})(?:\.\w[\w-]*)+(?:\[\w+\])?)|\[({_SECTIONS})[\w.]*\]"
)
_OF_RUNS = re.compile(
    r"(?:Runs? |Scenarios? |In )?([\w-]+(?:, [\w-]+)*)(?:: | (?=changes the status))(.*)", re.S
)
_DETAIL = re.compile(r" For ([\w-]+(?:, [\w-]+)*): ")


def for_reviewers(text: str, spec: ModelFile, summary: Mapping[str, Any] | None = None) -> str:
    first, *others = _SENTENCE_END.split(text)
    text = " ".join([first, *(sentence for sentence in others if not _TO_THE_ANALYST.match(sentence))])
    text = _PLACE.sub("", text)
    if summary is not None:
        labels = quantity_labels(summary)
        text = re.sub(r"\b[a-z]+_(?:ratio|ref|current)\b", lambda match: labels.get(match[0], match[0]), text)
    text = _KEY.sub(lambda match: _in_words(spec, match[1] or match[2] or match[3] or ""), text)
    return sentence_case(text.replace("`", ""))


def _in_words(spec: ModelFile, code: str) -> str:
    key, equals, value = code.partition(" = ")
    if " " in key:
        return code
    section, _, name = key.partition(".")
    if section in DATA_OF_SECTION and name in getattr(spec, section):
        return f"“{spec.label(section, name)}”"
    words = key_in_words(spec, key)
    if not equals:
        return f"“{words}”"
    value = {"true": "on", "false": "off"}.get(value, value.strip('"').replace("_", " "))
    return f"“{words}: {value}”"


class RunNote(NamedTuple):
    """What a result says of some of its runs or scenarios, or with no `names` of them all."""

    names: list[str]
    text: str
    details: dict[str, str]

    def about(self, name: str) -> str:
        detail = re.sub(r"^\((.*)\)\.$", r"\1.", self.details.get(name, ""))
        return f"{self.text} {sentence_case(detail)}".strip()


def run_notes(texts: Iterable[str], names: Iterable[str]) -> list[RunNote]:
    known = set(names)
    notes = []
    for text in texts:
        match = _OF_RUNS.fullmatch(text)
        if not match or not known.issuperset(match[1].split(", ")):
            notes.append(RunNote([], text, {}))
            continue
        general, *rest = _DETAIL.split(match[2])
        details = {
            name: detail
            for own, detail in zip(rest[::2], rest[1::2], strict=True)
            for name in own.split(", ")
        }
        general = general.replace(
            "changes the status", "This run changes the status", 1 * (match[2][0] == "c")
        )
        notes.append(RunNote(match[1].split(", "), sentence_case(general), details))
    return notes
