"""Changes to a model file that do less than they seem to, or more."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from bam_py.errors import InputError
from bam_py.spec.documents import Document, value_at
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES, WAYS_TO_VARY, is_offset
from bam_py.spec.schema import ModelFile
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.wording import listed

Doubts = Mapping[str, str]  # warnings, each under the key that settles it if it is set too
# A key of the stock, and one that takes its place in a morph.
_REPLACED_IN_MORPHS = (
    *((key, key) for key in ("mortality.m", "mortality.at_age")),
    *((key, "mortality.m") for key in ("mortality.max_age", "mortality.estimator")),
    *((f"weight.{key}", "weight") for key in ("a", "b")),
    *product(
        ("spawning.maturity", "spawning.maturity_curve", "spawning.maturity_file"),
        ("maturity", "maturity_curve"),
    ),
)


def partial_changes(
    earlier: Doubts, changes: Mapping[str, Any], document: Document, before: ModelFile, after: ModelFile
) -> Doubts:
    """Those of `earlier` that still stand, and those about these `changes`, which have made `document`."""
    found = dict(earlier)
    for key, value in changes.items():
        if value is not None:
            alone = sexes_left_alone(document, after, key)
            # The sex's whole table may have been given.
            found |= {own: text for own, text in alone.items() if own.rpartition(".")[0] not in changes}
            found |= morphs_left_alone(document, after, key)
    found |= _lost_variation(changes, before, after)
    if after.weighs_over_lengths != before.weighs_over_lengths:
        which = "gives the model its first" if after.weighs_over_lengths else "takes away the model's last"
        found["weight.over_lengths"] = (
            f"The change {which} curve by length, which also changes weight and fecundity at age by a few "
            f"per cent. To keep them, set `weight.over_lengths = {str(before.weighs_over_lengths).lower()}`."
        )
    return {key: text for key, text in found.items() if not any(_is_within(one, key) for one in changes)}


def _is_within(key: str, table: str) -> bool:
    return f"{key}.".startswith(f"{table}.")


def sexes_left_alone(document: Document, spec: ModelFile, key: str) -> Doubts:
    """A sex that states its own value outright does not follow a change to the usual one."""
    steps = key.split(".")
    found = {}
    for depth in range(1, len(steps)) if spec.sexes else ():
        table, option = ".".join(steps[:depth]), steps[depth]
        for sex in SEXES if option not in (*SEXES, "label") else ():
            own = value_at(document, f"{table}.{sex}")
            value = own.get(option) if isinstance(own, dict) else None
            if isinstance(own, str):
                found[f"selectivity.{own}"] = (
                    f"`{key}` does not apply to {sex}s, whose curve is `selectivity.{own}`."
                )
            elif value is not None and not is_offset(value):
                found[f"{table}.{sex}.{option}"] = (
                    f"`{key}` does not apply to {sex}s, since `{table}.{sex}.{option}` is stated outright. "
                    "If it should, change that too, or state it as an offset."
                )
    return found


def morphs_left_alone(document: Document, spec: ModelFile, key: str) -> Doubts:
    """Nor does a morph that has its own."""
    found = {}
    for name, morph in spec.morph.items():
        owns = [f"morph.{name}.{own}" for usual, own in _REPLACED_IN_MORPHS if _is_within(key, usual)]
        if morph.growth and POPULATION in spec.growth:
            usual = spec.growth_source(POPULATION)
            own = spec.growth_source(morph.growth)
            parts = key.removeprefix(f"growth.{usual}.").split(".")
            if (
                own != usual
                and key.startswith(f"growth.{usual}.")
                and set(parts) & spec.growth[own].parameters.keys()
            ):
                owns.append(f"growth.{own}")
        for own in owns:
            if value_at(document, own) is not None:
                remedy = ", or change `mortality.scale`, which moves every morph" * ("mortality" in own)
                found[own] = (
                    f"`{key}` does not apply to morph {name}, which has `{own}`. If it should, change that "
                    f"too{remedy}."
                )
    return found


def _lost_variation(
    changes: Mapping[str, Any], before: ModelFile, after: ModelFile
) -> Iterator[tuple[str, str]]:
    now = varying_parameters(after)
    for key, was in varying_parameters(before).items():
        # Whoever also changes a part of it knows that it has parts.
        is_replaced = changes.get(key) is not None and not any(one.startswith(f"{key}.") for one in changes)
        for way in WAYS_TO_VARY if is_replaced else ():
            if getattr(was, way) and not getattr(now.get(key), way, None):
                level = f"{key}.{max(was.periods)}` for one period" if was.periods else f"{key}.start`"
                yield (
                    f"{key}.{way}",
                    (
                        f"Setting `{key}` as a whole has taken away its {way}. "
                        f"If that is not meant, set `{level}."
                    ),
                )


def fixed_at(document: Document, spec: ModelFile, key: str, value: float) -> dict[str, Any]:
    """The change that gives a setting this value, and leaves any deviations and covariates to act on it."""
    stated = varying_parameters(spec).get(key)
    if stated is None:
        return {key: value}
    if stated.periods:
        names = listed([f"{key}.{year}" for year in stated.periods])
        raise InputError(f"setting '{key}'", f"has a value for each period. Name one of {names}")
    table = value_at(document, key)
    kept = {way: table[way] for way in (*WAYS_TO_VARY, "link") if way in table}
    return {key: {"start": value, "fixed": True} | kept}
