"""The parameters that may vary over time or differ between the sexes, by their keys in the model file."""

import re
from collections.abc import Iterator, Mapping

from bam_py.spec.curve_schema import AT_AGES
from bam_py.spec.fields import once_for_each
from bam_py.spec.parameter import SEXES, Offset, Parameter
from bam_py.spec.schema import ModelFile, curve_key


def key_for_sex(key: str, sex: str) -> str:
    """ "mortality.male.m", for "mortality.m"."""
    owner, _, last = key.rpartition(".")
    return f"{owner}.{sex}.{last}"


def stock_key(key: str) -> str:
    """The stock's own key for a morph's: "mortality.scale", for "morph.slow.mortality.scale"."""
    if found := re.fullmatch(r"morph\.[^.]+\.((mortality|maturity_curve).*)", key):
        return found[1] if found[2] == "mortality" else f"spawning.{found[1]}"
    return key


def _tables(spec: ModelFile) -> Iterator[tuple[str, Mapping[str, Parameter | Offset | None]]]:
    """Each table that holds such parameters, with those that it states."""
    for name, growth in spec.growth.items():
        yield f"growth.{name}", growth.parameters
        for sex in SEXES if growth.male or growth.female else ():
            yield f"growth.{name}.{sex}", getattr(growth, sex) or {}
    of_morphs = {f"morph.{name}.mortality": morph.mortality for name, morph in spec.morph.items()}
    for owner, stated in {"mortality": spec.mortality, **of_morphs}.items():
        for key, mortality in (("", stated), *((f".{sex}", getattr(stated, sex, None)) for sex in SEXES)):
            if mortality is not None:
                yield f"{owner}{key}", {"m": mortality.m, "scale": mortality.scale}
    for section in ("area", "morph"):
        for name, part in getattr(spec, section).items():
            yield f"{section}.{name}", {"log_share": part.log_share}
    for name, movement in spec.movement.items():
        yield f"movement.{name}", movement.parameters
    if spec.settlement:
        yield "settlement.log_shares", {str(at): one for at, one in spec.settlement.log_shares.items()}
    if sexes := spec.sexes:
        yield "sexes", {"female_share": sexes.female_share}
        yield "sexes.change", sexes.change.parameters if sexes.change else {}
    keys = ("log_r0", "steepness", "log_compensation")
    yield "recruitment", {key: getattr(spec.recruitment, key) for key in keys}
    for name, curve in spec.curves.items():
        key = curve_key(name)
        yield key, curve.parameters
        for option in AT_AGES:
            if by_age := getattr(curve, option):
                yield (
                    f"{key}.{option}",
                    {str(age): one for age, one in by_age.items() if isinstance(one, Parameter)},
                )
        if spec.sexes:
            yield from ((f"{key}.{sex}", curve.of_sex(sex)) for sex in SEXES)
    for name, fleet in spec.fleet.items():
        yield f"fleet.{name}", {"catch_multiplier": fleet.catch_multiplier}
    for name, index in spec.index.items():
        if isinstance(index.log_q, Parameter):
            yield f"index.{name}", {"log_q": index.log_q}


@once_for_each
def flexible_parameters(spec: ModelFile) -> dict[str, Parameter | Offset]:
    """All that are stated, whether or not they vary. A sex's own have keys such as "mortality.male.m"."""
    return {
        f"{owner}.{key}": stated
        for owner, table in _tables(spec)
        for key, stated in table.items()
        if stated is not None
    }


@once_for_each
def varying_parameters(spec: ModelFile) -> dict[str, Parameter]:
    """Those that have periods, a trend, deviations or covariates."""
    stated = flexible_parameters(spec)
    return {key: one for key, one in stated.items() if isinstance(one, Parameter) and one.varies}
