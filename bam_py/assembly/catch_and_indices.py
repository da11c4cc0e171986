"""The arrays for removals and indices."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.assembly.parameter_table import ONE, ZERO, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.assembly.sizes import by_cell, per_tonne
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.formulas.lognormal import log_sd, logit_sd
from bam_py.formulas.units import FISH_IN, FISH_PER_CATCH_UNIT, TONNES_PER_UNIT
from bam_py.model import inputs
from bam_py.model.prediction import FOLLOWED_BY_AREA, FOLLOWED_SERIES
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year
from bam_py.spec.observations import TimeSeries
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import MEAN_SIZES, Fleet, Index


class ObservedSeries(NamedTuple):
    """Where one fleet's or index's values lie among the model's removals and index values."""

    rows: slice
    years: np.ndarray
    observed: np.ndarray  # NaN where there is no observation
    sd: np.ndarray  # of the logarithm, after weighting; or the CV, if errors are normal
    fitted: np.ndarray
    # What discards count: "dead" fish; all that were "released", if their mortality is a curve; or the "odds"
    # of release, if the table holds a share.
    counts: str = ""


def error_sd(series: Fleet | Index, cv: np.ndarray, values: np.ndarray) -> np.ndarray:
    """On the scale of its errors: of the logarithm, of the logit, or relative to the value."""
    if series.errors == "normal":
        return cv
    return logit_sd(cv, values) if isinstance(series, Fleet) and series.as_share else log_sd(cv)


def _of_fleet(fleet: Fleet, data: TimeSeries, years: np.ndarray, first_row: int) -> ObservedSeries:
    observed, cv = np.full((2, len(years)), np.nan)
    observed[data.years - years[0]] = data.values
    cv[data.years - years[0]] = data.cv / fleet.weight
    rows = slice(first_row, first_row + len(years))
    sd = error_sd(fleet, cv, observed)
    if fleet.as_share:
        return ObservedSeries(rows, years, observed / (1 - observed), sd, observed > 0, "odds")
    observed = observed * release_mortality(fleet, years)
    counts = "" if fleet.kind == "landings" else "released" if fleet.release_mortality_curve else "dead"
    return ObservedSeries(
        rows, years, observed, sd, observed >= 0 if fleet.fit_zeros else observed > 0, counts
    )


def _unit(spec: ModelFile, series: Fleet | Index) -> float:
    """What a fish or a tonne counts as."""
    if isinstance(series, Fleet) and series.as_share:
        return 1.0
    if isinstance(series, Index) and series.unit in FISH_IN:
        return 1 / FISH_IN[series.unit]
    if isinstance(series, Index) and series.unit is not None:
        return (
            per_tonne(spec, series) * TONNES_PER_UNIT[spec.weight.catch_unit] / TONNES_PER_UNIT[series.unit]
        )
    if series.units == "mean_weight":
        return (
            per_tonne(spec, series)
            * TONNES_PER_UNIT[spec.weight.catch_unit]
            / TONNES_PER_UNIT[spec.weight.unit]
        )
    if series.units == "weight":
        return per_tonne(spec, series)
    return 1 / FISH_PER_CATCH_UNIT if isinstance(series, Fleet) else 1.0


def catch_and_indices(
    assessment: Assessment, table: ParameterTable, sampling: SamplingRows, variations: Variations
) -> tuple[inputs.CatchAndIndices, dict[str, ObservedSeries]]:
    """The series are keyed like "fleet.NAME" and "index.NAME"."""
    spec = assessment.settings
    all_years = np.array(assessment.settings.all_years)
    placed: dict[str, ObservedSeries] = {}
    stated: list[Fleet | Index] = [*spec.fleet.values(), *spec.index.values()]
    used = 0
    for section, tables in (("fleet", assessment.data.removals), ("index", assessment.data.indices)):
        for name, series in getattr(spec, section).items():
            data = tables[name]
            if section == "fleet":
                one = _of_fleet(series, data, all_years, used)
            else:
                rows = slice(used, used + len(data.years))
                one = ObservedSeries(
                    rows,
                    data.years,
                    data.values,
                    error_sd(series, data.cv / series.weight, data.values),
                    data.values > 0,
                )
            sampling.add(f"{section}.{name}", one.years, one.observed > 0)
            placed[f"{section}.{name}"] = one
            used = one.rows.stop
    denominator = np.zeros(used, dtype=int)
    for (key, one), series in zip(placed.items(), stated, strict=True):
        if one.counts == "odds" or series.units in MEAN_SIZES:
            sampling.add_denominator(key, one.years)
            denominator[one.rows] = denominator.max() + 1 + np.arange(len(one.years))
    offsets = [spec.offsets.of_series(key.partition(".")[0]) for key in placed]
    corrected = [float(series.bias_correction) for series in stated]
    extra_sds = [table.slots.get(f"{key}.extra_sd", ZERO) for key in placed]
    freedom = [series.degrees_of_freedom or 0.0 for series in stated]
    is_normal = np.array([series.errors == "normal" for series in stated])
    normal = 1.0 * np.array([is_normal, is_normal & [one.counts == "odds" for one in placed.values()]])
    observed, sd, fitted = (
        np.concatenate([getattr(one, key) for one in placed.values()]) for key in ("observed", "sd", "fitted")
    )
    lengths = [len(series.years) for series in placed.values()]
    # A row that is not fitted gets harmless numbers, so that its term stays finite for its weight of 0.
    arrays = inputs.CatchAndIndices(
        observed=np.where(fitted, observed, 0.0),
        sd=np.where(fitted, sd, 1.0),
        extra_sd=np.repeat(extra_sds, lengths) if set(extra_sds) != {ZERO} else None,
        bias_correction=np.repeat(corrected, lengths) if any(corrected) else None,
        offset=np.where(fitted, np.repeat(offsets, lengths), 1.0),
        unit=np.repeat([_unit(spec, series) for series in stated], lengths),
        freedom=np.repeat(freedom, lengths) if any(freedom) else None,
        denominator=denominator if denominator.any() else None,
        pooled=_pooled(spec, placed, used),
        normal=np.repeat(normal, lengths, axis=1) if is_normal.any() else None,
        adds_sds=spec.reproduction_only.add_extra_sds,
        catch_multipliers=_catch_multipliers(spec, table, variations),
    )
    return arrays, placed


def _catch_multipliers(
    spec: ModelFile, table: ParameterTable, variations: Variations
) -> inputs.Varying | None:
    if all(fleet.catch_multiplier is None for fleet in spec.fleet.values()):
        return None
    keys = [
        table.names[ONE] if fleet.catch_multiplier is None else f"fleet.{name}.catch_multiplier"
        for name, fleet in spec.fleet.items()
    ]
    wanted = [ParameterInYear(key, year) for key in keys for year in spec.all_years]
    return variations.of(wanted, (len(keys), len(spec.all_years)))


def _pooled(
    spec: ModelFile, placed: dict[str, ObservedSeries], values: int
) -> tuple[np.ndarray, np.ndarray] | None:
    pools = {
        (placed[f"fleet.{name}"].rows.start - spec.years[0], year): pool
        for name, fleet in spec.fleet.items()
        for year, pool in fleet.pooled.items()
    }
    if not pools:
        return None
    sources = np.repeat(np.arange(values)[:, None], max(map(len, pools.values())), axis=1)
    weights = np.zeros(sources.shape)
    weights[:, 0] = 1.0
    for (shift, year), pool in pools.items():
        sources[shift + year, : len(pool)] = shift + np.array(list(pool))
        weights[shift + year, : len(pool)] = np.array(list(pool.values())) / sum(pool.values())
    return sources, weights


def _powers(assessment: Assessment, table: ParameterTable) -> tuple[np.ndarray, np.ndarray] | None:
    """Numbers are raised to their power in the unit of catches, which keeps q near its usual size."""
    indices = assessment.settings.index
    if not any(index.power for index in indices.values()):
        return None
    lengths = [len(assessment.data.indices[name].years) for name in indices]
    slots = [table.slots.get(f"index.{name}.power", ONE) for name in indices]
    units = [FISH_PER_CATCH_UNIT if one.units in ("numbers", "recruits") else 1.0 for one in indices.values()]
    return np.repeat(slots, lengths), np.repeat(units, lengths)


def catchability(
    assessment: Assessment, table: ParameterTable, variations: Variations
) -> inputs.Catchability:
    spec = assessment.settings
    wanted: list[ParameterInYear] = []
    followed: list[int] = []  # its position among the stock's series by year, or -1
    series = [*FOLLOWED_SERIES, *(f"fleet.{name}" for name in spec.fleet)]
    series += [f"{units} in {area}" for units in FOLLOWED_BY_AREA for area in spec.area]
    youngest: list[int] = []  # of the ages that count in density
    for name, index in spec.index.items():
        years = assessment.data.indices[name].years
        blocks = by_year({first: key for first, (key, _) in index.log_q_periods.items()}, years)
        wanted += [
            ParameterInYear(f"index.{name}.log_q", year, f"index.{name}.{block}")
            for year, block in zip(years.tolist(), blocks.tolist(), strict=True)
        ]
        source = f"fleet.{index.fleet}" if index.units == "effort" else index.units
        source += f" in {index.area[0]}" if index.area else ""
        first = series.index(source) * len(spec.all_years) - spec.years[0] if source in series else None
        followed += [-1] * len(years) if first is None else (first + years).tolist()
        youngest += [(index.q_density and index.q_density.from_age) or 0] * len(years)
    q = variations.of(wanted, (len(wanted),), logged=True)
    return inputs.Catchability(
        q=q,
        power=_powers(assessment, table),
        follows_areas=any(one.area and one.units in FOLLOWED_SERIES for one in spec.index.values()),
        year=np.array([one.year for one in wanted], dtype=int) - spec.years[0],
        follows=(1.0 * np.greater_equal(followed, 0), np.maximum(followed, 0))
        if max(followed, default=-1) >= 0
        else None,
        density_ages=None
        if q.slope is None
        else by_cell(spec, 1.0 * np.less_equal.outer(youngest, spec.all_ages)),
    )
