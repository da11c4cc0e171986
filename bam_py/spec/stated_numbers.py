"""Every number that a model file states, with the scale that it is on."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import BaseModel

from bam_py.spec import scales
from bam_py.spec.assessment import Assessment
from bam_py.spec.curve_schema import PINNED
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.parameter import Offset, Parameter
from bam_py.spec.scales import Scale
from bam_py.spec.schema import ModelFile, is_maturity


class StatedNumber(NamedTuple):
    key: str  # of a parameter, as the table of parameters names it
    stated: float | Parameter
    scale: Scale | None


def scale_in(spec: ModelFile, key: str) -> Scale | None:
    """As `scale_of`, but a curve's keys may be lengths."""
    found = scales.CURVE.fullmatch(key)
    if found is None:
        return scales.scale_of(key)
    owner, last = found.groups()
    curve = spec.curves[owner.removeprefix("selectivity.")]
    if curve.form == PINNED and last == "log_fall_width":
        return None  # either extreme is a customary way to have no falling limb
    if curve.axis == "age":
        # Release mortality may fall with age, and retention may too.
        return None if last == "slope" and owner.startswith("fleet.") else scales.scale_of(key)
    if curve.form == "legal_size" and last == "width":
        return scales.EDGE_WIDTH
    own = scales.MATURITY_BY_LENGTH if is_maturity(owner) else {}
    if owner.startswith("fleet."):
        is_retention = owner.endswith(".retention")
        own = scales.RETENTION_BY_LENGTH if is_retention else scales.RELEASE_MORTALITY_BY_LENGTH
    return own.get(last) or scales.BY_LENGTH.get(last) or scales.scale_of(key)


@lru_cache(maxsize=1)  # many checks go through them in turn
def stated_numbers(assessment: Assessment) -> tuple[StatedNumber, ...]:
    """A list gives each of its items, and a parameter each of its periods, offsets and slopes."""
    spec = assessment.settings
    return tuple(
        part for key, stated in _leaves(spec, "") for part in _parts(key, stated, scale_in(spec, key))
    )


def _leaves(section: Any, key: str) -> Iterator[tuple[str, float | Parameter | Offset]]:
    if isinstance(section, Parameter | Offset) or type(section) in (int, float):
        yield key, section
    elif isinstance(section, BaseModel):
        for name, value in section:
            if name in section.model_fields_set:
                yield from _leaves(value, f"{key}.{name}".lstrip("."))
    elif isinstance(section, dict):
        for name, value in section.items():
            is_plain = name == ALL_YEARS and not key.endswith("at_age")
            yield from _leaves(value, key if is_plain else f"{key}.{name}")
    elif isinstance(section, tuple):
        # The first knots may be as small as they like.
        for value in section[-1:] if key.endswith(".knots") else section:
            yield from _leaves(value, key)


def _parts(key: str, stated: float | Parameter | Offset, scale: Scale | None) -> Iterator[StatedNumber]:
    if isinstance(stated, Offset):
        own = scales.OFFSETS[stated.operation]
        if scale and scale.is_share:  # a short season keeps next to no fish
            own = own._replace(low=-float("inf"))
        yield StatedNumber(f"{key}.{stated.operation}", stated.parameter, own)
        return
    if not isinstance(stated, Parameter):
        yield StatedNumber(key, stated, scale)
        return
    if not stated.periods:
        yield StatedNumber(key, stated, scale)
    for year, value in (stated.periods or {}).items():
        yield from _parts(f"{key}.{year}", value, scale)
    if trend := stated.trend:
        yield StatedNumber(f"{key}.trend.to", trend.to, scale)
        yield StatedNumber(f"{key}.trend.width", trend.width, scales.TREND_WIDTH)
    if deviations := stated.deviations:
        of_sd = None if stated.link == "identity" else scales.DEVIATIONS_SD
        yield StatedNumber(f"{key}.deviations.sd", deviations.sd, of_sd)
    for name, slope in (stated.covariates or {}).items():
        yield StatedNumber(f"{key}.covariates.{name}", slope, None)
