"""What the parts of a model file refer to, and how to take a part out without leaving loose ends."""

from collections.abc import Collection, Iterator
from typing import Any

from pydantic import BaseModel

from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.fields import POPULATION
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import ESTIMATED, Parameter
from bam_py.spec.schema import ModelFile

DEFINITIONS = ("selectivity", "growth", "parameters")


def unused_definitions(document: Document) -> list[str]:
    """The curves and free parameters that nothing uses, and from which nothing shares a parameter."""
    defined = [f"{section}.{name}" for section in DEFINITIONS for name in document.get(section, {})]
    wanted = _used(document) | {".".join(target.split(".")[:2]) for target in _shares(document).values()}
    return [key for key in defined if key not in wanted]


def tidied(document: Document, earlier: Document, spec: ModelFile) -> Document:
    """`document`, which is `earlier` with parts taken out, less the definitions that only those parts used.

    A parameter that was taken out passes to the first that shared it. `settings` are those of `earlier`.
    """
    while True:
        document = _handed_over(document, earlier, spec)
        orphans = [key for key in _used(earlier) - _used(document) if value_at(document, key) is not None]
        if not orphans:
            return document
        document = edited(document, dict.fromkeys(orphans))


def with_likelihoods_swapped(document: Document, earlier: Document, spec: ModelFile) -> Document:
    """Where a composition's likelihood has changed, takes out what was stated for the old one alone."""
    stale = []
    for name, series in spec.composition.items():
        key, new = f"composition.{name}", value_at(document, f"composition.{name}")
        if not isinstance(new, dict):
            continue
        likelihood = new.get("likelihood", type(series).model_fields["likelihood"].default)
        if likelihood == series.likelihood:
            continue
        options = list(LIKELIHOODS[series.likelihood].parameters)
        options += ["weight"] * (likelihood == "logistic_normal")  # which has no sample size to weight
        stale += [
            f"{key}.{option}" for option in options if new.get(option) == value_at(earlier, f"{key}.{option}")
        ]
    if not stale:
        return document
    document = edited(document, {key: None for key in stale if value_at(document, key) is not None})
    return tidied(_handed_over(document, earlier, spec, stale), earlier, spec)


def _handed_over(
    document: Document, earlier: Document, spec: ModelFile, gone: Collection[str] = ()
) -> Document:
    """`gone` names parameters that have gone although the table that held them has not."""

    def has_gone(name: str) -> bool:
        owner = name.rpartition(".")[0]
        return name in gone or (value_at(earlier, owner) is not None and value_at(document, owner) is None)

    heirs: dict[str, str] = {}
    changes: dict[str, Any] = {}
    shared_before = _shares(earlier)
    for key, target in _shares(document).items():
        if not has_gone(target):
            continue
        passed = set()
        while has_gone(target) and target in shared_before and target not in passed:
            passed.add(target)
            target = shared_before[target]
        if not has_gone(target):
            changes[key] = target
        elif heirs.setdefault(target, key) != key:
            changes[key] = heirs[target]
        else:
            changes[key] = _parameter(spec, target).model_dump(exclude_defaults=True)
    return edited(document, changes)


def _parameter(spec: ModelFile, name: str) -> Parameter:
    value: Any = spec
    for step in name.split("."):
        members = dict(value) if isinstance(value, BaseModel | dict) else {}
        value = {str(key): member for key, member in members.items()}.get(step)
    return value if isinstance(value, Parameter) else ESTIMATED


def _used(document: Document) -> set[str]:
    """The curves that something follows, and the free parameters that something shares."""
    found = {f"growth.{POPULATION}", f"growth.{value_at(document, 'spawning.growth')}"}
    for section in (*DATA_OF_SECTION, "selectivity"):
        for name in _table(document.get(section)):
            for option, kind in (("selectivity", "selectivity"), ("of", "selectivity"), ("growth", "growth")):
                stated = value_at(document, f"{section}.{name}.{option}")
                found |= {f"{kind}.{curve}" for _, curve in _texts(stated)}
    return found | {target for target in _shares(document).values() if target.startswith("parameters.")}


def _shares(document: Document) -> dict[str, str]:
    """The name of the parameter that each key shares. Other text with a dot in it is a label or a file."""
    return {
        key.removesuffix(".same_as"): text
        for key, text in _texts(document)
        if text.partition(".")[0] in ModelFile.model_fields
        and "." in text
        and not (key == "name" or key.startswith("tables.") or key.endswith((".label", "file", ".unit")))
    }


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    for item in value if isinstance(value, list) else ():
        yield from _texts(item, key)
    for name, item in _table(value).items():
        yield from _texts(item, f"{key}.{name}" if key else name)


def _table(value: Any) -> Document:
    return value if isinstance(value, dict) else {}
