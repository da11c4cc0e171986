"""The arrays for removals and indices."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.assembly.sizes import per_tonne
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.formulas.lognormal import log_sd
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year


class ObservedSeries(NamedTuple):
    """Where one fleet's or index's values lie among the model's removals and index values."""

    rows: slice
    years: np.ndarray
    observed: np.ndarray  # dead fish for discards; NaN where there is no observation
    sd: np.ndarray  # of the logarithm, after weighting
    fitted: np.ndarray


def catch_and_indices(
    assessment: Assessment, table: ParameterTable, sampling: SamplingRows
) -> tuple[inputs.CatchAndIndices, dict[str, ObservedSeries]]:
    """The series are keyed like "fleet.NAME" and "index.NAME"."""
    spec = assessment.settings
    all_years = np.array(assessment.settings.all_years)
    placed: dict[str, ObservedSeries] = {}
    units = []
    offsets = []
    extra_sds = []
    corrected = []
    used = 0
    for section, tables in (("fleet", assessment.data.removals), ("index", assessment.data.indices)):
        for name, series in getattr(spec, section).items():
            data = tables[name]
            key = f"{section}.{name}"
            years = data.years
            observed = data.values
            cv = data.cv
            unit = 1.0
            if section == "fleet":
                years = all_years
                unit = 1 / FISH_PER_CATCH_UNIT
                observed, cv = np.full((2, len(years)), np.nan)
                observed[data.years - years[0]] = data.values * release_mortality(series, data.years)
                cv[data.years - years[0]] = data.cv
            sampling.add(key, years, observed > 0)
            rows = slice(used, used + len(years))
            used = used + len(years)
            fitted = observed >= 0 if section == "fleet" and series.fit_zeros else observed > 0
            placed[key] = ObservedSeries(rows, years, observed, log_sd(cv / series.weight), fitted)
            units.append(per_tonne(spec, series) if series.units == "weight" else unit)
            offsets.append(spec.offsets.of_series(section))
            corrected.append(float(series.bias_correction))
            extra_sds.append(table.slots.get(f"{key}.extra_sd", ZERO))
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
        unit=np.repeat(units, lengths),
    )
    return arrays, placed


def catchability(assessment: Assessment, variations: Variations) -> inputs.Catchability:
    spec = assessment.settings
    wanted: list[ParameterInYear] = []
    of_spawners: list[float] = []
    youngest: list[int] = []  # of the ages that count in density
    for name, index in spec.index.items():
        years = assessment.data.indices[name].years
        blocks = by_year({first: key for first, (key, _) in index.log_q_periods.items()}, years)
        wanted += [
            ParameterInYear(f"index.{name}.log_q", year, f"index.{name}.{block}")
            for year, block in zip(years.tolist(), blocks.tolist(), strict=True)
        ]
        of_spawners += [float(index.units == "spawners")] * len(years)
        youngest += [(index.q_density and index.q_density.from_age) or 0] * len(years)
    q = variations.of(wanted, (len(wanted),), logged=True)
    return inputs.Catchability(
        q=q,
        year=np.array([one.year for one in wanted], dtype=int) - spec.years[0],
        of_spawners=np.array(of_spawners) if any(of_spawners) else None,
        density_ages=None if q.slope is None else 1.0 * np.less_equal.outer(youngest, spec.all_ages),
    )
