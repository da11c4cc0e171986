"""What the parts of a model file refer to, and how to take a part out without leaving loose ends."""

from collections.abc import Collection, Iterator
from itertools import accumulate
from typing import Any

from pydantic import BaseModel

from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.fields import POPULATION
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import SEXES, Parameter
from bam_py.spec.schema import ModelFile

DEFINITIONS = ("selectivity", "growth", "parameters", "covariate")


def unused_definitions(document: Document) -> list[str]:
    """The curves, covariates and free parameters that nothing uses or shares a parameter of."""
    defined = [f"{section}.{name}" for section in DEFINITIONS for name in document.get(section, {})]
    wanted = _used(document) | {".".join(target.split(".")[:2]) for target in _shares(document).values()}
    return [key for key in defined if key not in wanted]


def tidied(document: Document, earlier: Document, spec: ModelFile) -> Document:
    """`document`, which is `earlier` with parts taken out, less the definitions that only those parts used.

    A parameter that was taken out passes to the first that shared it. `settings` are those of `earlier`.
    """
    while True:
        document = handed_over(document, earlier, spec)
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
    return tidied(handed_over(document, earlier, spec, stale), earlier, spec)


def handed_over(
    document: Document, earlier: Document, spec: ModelFile, gone: Collection[str] = ()
) -> Document:
    """`gone` names parameters that have gone although the table that held them has not."""

    def has_gone(name: str) -> bool:
        steps = name.split(".")
        # A parameter that is no longer stated has its default, but a period has none.
        holders = accumulate(steps if steps[-1].isdigit() else steps[:-1], "{}.{}".format)
        return name in gone or any(
            value_at(earlier, key) is not None and value_at(document, key) is None for key in holders
        )

    heirs: dict[str, str] = {}
    shared_before = _shares(earlier)
    # What is handed over may itself share a parameter that has gone.
    while loose := {key: target for key, target in _shares(document).items() if has_gone(target)}:
        # Whole parameters first, since their periods and slopes go with them.
        key, target = min(loose.items(), key=lambda share: share[1].count("."))
        passed = set()
        while has_gone(target) and target in shared_before and target not in passed:
            passed.add(target)
            target = shared_before[target]
        whole = next((name for name in heirs if f"{target}.".startswith(f"{name}.")), None)
        if not has_gone(target):
            stated = target
        elif whole is not None:
            stated = heirs[whole] + target.removeprefix(whole)
        else:
            heirs[target] = key
            stated = value_at(earlier, target)
        document = edited(document, {key: _default(spec, target) if stated is None else stated})
    return document


def _default(spec: ModelFile, name: str) -> Document:
    """A parameter that the model file leaves unstated."""
    value: Any = spec
    for step in name.split("."):
        members = dict(value) if isinstance(value, BaseModel | dict) else {}
        value = {str(key): member for key, member in members.items()}.get(step)
    return value.model_dump(exclude_defaults=True) if isinstance(value, Parameter) else {}


def _used(document: Document) -> set[str]:
    """The curves and covariates that something follows, and the free parameters that something shares."""
    found = {f"growth.{POPULATION}", f"growth.{value_at(document, 'spawning.growth')}"}

    def follows(table: Any, kind: str, *options: str) -> None:
        stated = [_table(table).get(option) for option in options]
        # A name has no dot, unlike a parameter that a sex's table shares.
        found.update(f"{kind}.{name}" for _, name in _texts(stated) if "." not in name)

    curves = [*_table(document.get("selectivity")).values(), value_at(document, "spawning.maturity_curve")]
    for morph in _table(document.get("morph")).values():
        follows(morph, "growth", "growth")
        curves.append(_table(morph).get("maturity_curve"))
    for section in DATA_OF_SECTION:
        for series in _table(document.get(section)).values():
            follows(series, "selectivity", "selectivity")
            follows(series, "growth", "growth")
            curves += map(_table(series).get, ("retention", "release_mortality_curve"))
    for curve in curves:
        follows(curve, "selectivity", "of", "times", *SEXES)
        follows(curve, "growth", "growth")
    for growth in _table(document.get("growth")).values():
        follows(growth, "growth", "of")
    found |= {f"covariate.{name}" for name in _covariates(document)}
    return found | {target for target in _shares(document).values() if target.startswith("parameters.")}


def _covariates(table: Document) -> Iterator[str]:
    for name, value in table.items():
        yield from _table(value) if name == "covariates" else ()
        yield from _covariates(_table(value))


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
