"""Translates every key that makes a parameter vary into the arrays of `model/varying.py`."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bam_py.assembly.parameter_table import ONE, ZERO, ParameterTable
from bam_py.model.inputs.varying import (
    CovariateEffects,
    GradualChange,
    LinearTrend,
    Links,
    OffsetSlots,
    Varying,
    Walk,
)
from bam_py.spec.assessment import Assessment
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.deviations import Family, deviation_families
from bam_py.spec.parameter import TREND_PARAMETERS, Offset, Parameter
from bam_py.spec.varying_parameters import flexible_parameters, key_for_sex

_SHARES = ("lowest", "highest", "floor", "small_level", "large_level", "female_share", "steepness")
_UNBOUNDED = ("t0", "log_", "old_log_", "logit_", "knot_", "step_")


class ParameterInYear(NamedTuple):
    """One value of a parameter."""

    key: str  # in the model file
    year: int | None = None  # None for its first period, without any deviation or covariate
    block: str | None = None  # the name of its block's parameter, where it has blocks of its own
    sex: str | None = None


class _StatedTrend(NamedTuple):
    rate: int  # the slot
    first: int
    last: int


class _OffsetSlot(NamedTuple):
    operation: str
    slots: tuple[int, ...]  # one, or every step so far


class _Source(NamedTuple):
    """Where a value comes from, once sexes and sharing have been followed."""

    key: str
    stated: Parameter | None = None  # if it varies
    sex_offset: _OffsetSlot | None = None


def link_of(key: str, stated: Parameter) -> str:
    """The scale on which its own deviations and covariates act."""
    owner, _, last = key.rpartition(".")
    if last in _SHARES or owner.endswith(".at_age"):
        return stated.link or "logit"
    return stated.link or (
        "identity"
        if last.startswith(_UNBOUNDED) or owner.endswith((".logit_at_age", ".log_shares"))
        else "log"
    )


def covariate_departures(assessment: Assessment, name: str) -> np.ndarray:
    """[year]: a covariate less its baseline."""
    values = assessment.data.tables[covariate_table(name)][:, 0]
    baseline = assessment.settings.covariate[name].baseline
    return values - (values.mean() if baseline == "mean" else baseline)


class Variations:
    """Knows what varies each parameter of a model."""

    def __init__(self, assessment: Assessment, table: ParameterTable) -> None:
        spec = assessment.settings
        families = deviation_families(spec)
        self._table = table
        self._years = spec.all_years
        self._stated = flexible_parameters(spec)
        self._has_periods_or_sexes = bool(spec.sexes) or any(
            isinstance(one, Parameter) and one.varies for one in self._stated.values()
        )
        self._deviations = {one.varies: one for one in families if one.varies and not one.accumulates}
        self._walks = {one.varies: one for one in families if one.varies and one.accumulates}
        self._covariates = {name: covariate_departures(assessment, name) for name in spec.covariate}
        self._trends: dict[str, _StatedTrend] = {}
        self._slopes: dict[str, int] = {}
        for name, index in spec.index.items():
            key = f"index.{name}"
            if index.q_trend:
                first = int(assessment.data.indices[name].years[0])
                last = max(index.q_trend.until or spec.years[1], first)
                self._trends[f"{key}.log_q"] = _StatedTrend(table.slots[f"{key}.q_trend.rate"], first, last)
            if index.q_density:
                self._slopes[f"{key}.log_q"] = table.slots[f"{key}.q_density.exponent"]

    @property
    def in_use(self) -> bool:
        """Whether anything at all varies or may differ between the sexes."""
        return self._has_periods_or_sexes or bool(self._deviations or self._walks)

    def years_of(self, *keys: str, sexes: Iterable[str | None] = (None,)) -> list[int | None]:
        """Every year if any of these parameters varies, and otherwise one value for them all."""
        varies = any(self._varying(key, sex) for key in keys for sex in sexes)
        return list(self._years) if varies else [None]

    def by_year(self, key: str, sexes: Sequence[str | None] = (None,), logged: bool = False) -> Varying:
        """[year or 1, sex]"""
        return self.by_column([(key, sex) for sex in sexes], logged)

    def by_column(self, columns: Sequence[tuple[str, str | None]], logged: bool = False) -> Varying:
        """[year or 1, column]. Each column is a parameter's key, and a sex."""
        years = self._years if any(self._varying(*column) for column in columns) else [None]
        wanted = [ParameterInYear(key, year, sex=sex) for year in years for key, sex in columns]
        return self.of(wanted, (len(years), len(columns)), logged)

    def alike_years(self, keys: Iterable[str], sex: str | None) -> list[int | None] | None:
        """For each year, the first in which these parameters are all as in it. None if they never vary."""
        varying = [key for key in keys if self._varying(key, sex)]
        if not varying:
            return None
        first: dict[tuple[object, ...], int | None] = {}
        return [
            first.setdefault(tuple(self._circumstances(key, sex, year) for key in varying), year)
            for year in (None, *self._years)
        ][1:]

    def is_estimated(self, varying: Varying) -> bool:
        """Whether its value depends on any estimated parameter."""
        slots = [varying.block, varying.deviation, varying.walk and varying.walk.steps]
        slots += [varying.covariates and varying.covariates.slope]
        slots += [*(varying.period_offset or ()), *(varying.sex_offset or ())]
        if gradual := varying.gradual:
            slots += [gradual.to, gradual.middle_year, gradual.width]
        return any(self._table.estimated[one].any() for one in slots if one is not None)

    def of(self, wanted: Sequence[ParameterInYear], shape: tuple[int, ...], logged: bool = False) -> Varying:
        """`wanted` lists the cells of an array of this shape. If `logged`, the parameters are logarithms."""
        slots = self._table.slots
        keys = {one.key for one in wanted}

        def array(values: Sequence[object], kind: type = int) -> np.ndarray:
            return np.array(values, dtype=kind).reshape(shape)

        sources = [self._source(one.key, one.sex) for one in wanted]
        if self._has_periods_or_sexes:
            varying = self._with_periods(wanted, sources, shape, logged)
        else:
            varying = Varying(array([slots[one.block or one.key] for one in wanted]), logged)
        if keys & self._trends.keys():
            trends = [self._trends.get(one.key, _StatedTrend(ZERO, 0, 0)) for one in wanted]
            years = [
                np.clip(one.year or 0, trend.first, trend.last) - trend.first
                for one, trend in zip(wanted, trends, strict=True)
            ]
            varying = varying._replace(
                trend=LinearTrend(array([one.rate for one in trends]), array(years, float))
            )
        if keys & self._slopes.keys():
            varying = varying._replace(slope=array([self._slopes.get(one.key, ZERO) for one in wanted]))
        if not (self._deviations or self._walks):
            return varying
        pairs = list(zip(wanted, sources, strict=True))
        deviations = [_family(self._deviations, one.key, source) for one, source in pairs]
        if any(deviations):
            names = [
                f"{family and family.key}[{one.year}]" for one, family in zip(wanted, deviations, strict=True)
            ]
            varying = varying._replace(deviation=array([slots.get(name, ZERO) for name in names]))
        walks = [
            family and family.key
            for family in (_family(self._walks, one.key, source) for one, source in pairs)
        ]
        if walkers := [key for key in dict.fromkeys(walks) if key]:
            # The first row has no steps, and serves whatever does not walk.
            steps = [
                np.full(len(self._years), ZERO),
                *(self._table.by_label(key, self._years) for key in walkers),
            ]
            reached = [
                (1 + walkers.index(key)) * len(self._years) + self._years.index(one.year)
                if key and one.year is not None
                else 0
                for one, key in zip(wanted, walks, strict=True)
            ]
            varying = varying._replace(walk=Walk(np.array(steps), array(reached)))
        return varying

    def _source(self, key: str, sex: str | None) -> _Source:
        if not self._has_periods_or_sexes:
            return _Source(key)
        offset = None
        if sex and (own := self._stated.get(key_for_sex(key, sex))):
            if isinstance(own, Offset):
                offset = self._offset_slot(key_for_sex(key, sex), own)
            else:
                key = key_for_sex(key, sex)
        # A parameter that shares one that varies, varies with it.
        shared = key
        while isinstance(stated := self._stated.get(shared), Parameter):
            if stated.varies:
                return _Source(shared, stated, offset)
            shared = stated.same_as or ""
        return _Source(key, None, offset)

    def _offset_slot(self, key: str, offset: Offset) -> _OffsetSlot:
        return _OffsetSlot(offset.operation, (self._table.slots[f"{key}.{offset.operation}"],))

    def _period_offset(self, key: str, stated: Parameter | None, first: int | None) -> _OffsetSlot | None:
        periods = (stated and stated.periods) or {}
        if not isinstance(offset := periods.get(first or 0), Offset):
            return None
        if offset.step is None:
            return self._offset_slot(f"{key}.{first}", offset)
        steps = [
            year
            for year, one in periods.items()
            if isinstance(one, Offset) and one.step and year <= (first or 0)
        ]
        return _OffsetSlot("plus", tuple(self._table.slots[f"{key}.{year}.step"] for year in steps))

    def _varying(self, key: str, sex: str | None) -> bool:
        return key in self._deviations or key in self._walks or self._source(key, sex).stated is not None

    def _circumstances(self, key: str, sex: str | None, year: int | None) -> tuple[object, ...]:
        """Two years that agree in these have the same value."""
        source = self._source(key, sex)
        deviations = _family(self._deviations, key, source)
        walk = _family(self._walks, key, source)
        return (
            _period(source.stated, year),
            _year_in_trend(source.stated, year),
            year if deviations and year in deviations.labels else None,
            min(year, walk.labels[-1]) if walk and year and year >= walk.labels[0] else None,
            *(self._covariate(name, year) for name in (source.stated and source.stated.covariates) or ()),
        )

    def _covariate(self, name: str, year: int | None) -> float:
        return 0.0 if year is None else float(self._covariates[name][year - self._years[0]])

    def _with_periods(
        self, wanted: Sequence[ParameterInYear], sources: list[_Source], shape: tuple[int, ...], logged: bool
    ) -> Varying:
        slots = self._table.slots
        names = list(
            dict.fromkeys(name for one in sources if one.stated for name in one.stated.covariates or ())
        )
        usual = "identity" if logged else "log"
        blocks = []
        offsets: list[_OffsetSlot | None] = []
        links = []
        slopes = []
        for one, (key, stated, _) in zip(wanted, sources, strict=True):
            first = _period(stated, one.year)
            value = stated.periods[first] if stated and stated.periods and first else None
            name = f"{key}.{first}" if isinstance(value, Parameter) else key
            blocks.append(slots[one.block if one.block and stated is None else name])
            offsets.append(self._period_offset(key, stated, first))
            links.append(
                link_of(key, stated) if stated and (stated.deviations or stated.covariates) else usual
            )
            slopes.append([slots.get(f"{key}.covariates.{name}", ZERO) for name in names])
        varying = Varying(
            np.array(blocks, dtype=int).reshape(shape),
            logged,
            period_offset=_offset_arrays(offsets, shape),
            sex_offset=_offset_arrays([source.sex_offset for source in sources], shape),
        )
        if any(source.stated and source.stated.trend for source in sources):
            varying = varying._replace(gradual=self._gradual(wanted, sources, shape))
        if set(links) - {usual}:
            varying = varying._replace(
                links=Links(*(1.0 * (np.reshape(links, shape) == one) for one in Links._fields))
            )
        if names:
            values = [[self._covariate(name, one.year) for name in names] for one in wanted]
            effects = (np.reshape(part, (*shape, len(names))) for part in (slopes, values))
            varying = varying._replace(covariates=CovariateEffects(*effects))
        return varying

    def _gradual(
        self, wanted: Sequence[ParameterInYear], sources: list[_Source], shape: tuple[int, ...]
    ) -> GradualChange:
        slots = []
        spans = []
        for one, source in zip(wanted, sources, strict=True):
            trend = source.stated and source.stated.trend
            slots.append(
                [self._table.slots.get(f"{source.key}.trend.{key}", ONE) for key in TREND_PARAMETERS]
            )
            spans.append([*trend.years, _year_in_trend(source.stated, one.year)] if trend else [0, 1, 0])
        to, middle_year, width = np.transpose(slots).reshape(-1, *shape)
        return GradualChange(to, middle_year, width, 1.0 * np.array(spans).T.reshape(-1, *shape))


def _year_in_trend(stated: Parameter | None, year: int | None) -> int | None:
    """Before its trend and after it, a parameter is as at that end."""
    if stated is None or stated.trend is None:
        return None
    first, last = stated.trend.years
    return min(max(year or first, first), last)


def _family(families: dict[str, Family], key: str, source: _Source) -> Family | None:
    """The parameter's own deviations, or else any that its table gives to every sex."""
    of_table = families.get(key)
    is_own = of_table is not None and of_table.key == f"{key}.deviations"
    return (families.get(source.key) if source.stated else None) or (None if is_own else of_table)


def _period(stated: Parameter | None, year: int | None) -> int | None:
    """The first year of the period in force. The first period also covers the years before it."""
    if stated is None or not stated.periods:
        return None
    return max((first for first in stated.periods if year and first <= year), default=min(stated.periods))


def _offset_arrays(offsets: list[_OffsetSlot | None], shape: tuple[int, ...]) -> OffsetSlots | None:
    if not any(offsets):
        return None

    def slots(operations: tuple[str, ...], idle: int) -> np.ndarray:
        chosen = [one.slots if one and one.operation in operations else () for one in offsets]
        width = max(1, *map(len, chosen))
        return np.reshape([(*own, *[idle] * (width - len(own))) for own in chosen], (*shape, width))

    times, log_times = (
        slots((operation,), idle)[..., 0] for operation, idle in (("times", ONE), ("log_times", ZERO))
    )
    return OffsetSlots(times, log_times, slots(("plus", "step"), ZERO))
