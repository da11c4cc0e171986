"""The arrays for age and length compositions, grouped so that each likelihood is evaluated once."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.assembly.stock import growth_by_year
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile


class CompositionSeries(NamedTuple):
    """Where one composition's rows lie in the model's groups."""

    group: int
    rows: np.ndarray  # in order of year
    bins: list[float]
    fitted: np.ndarray
    dispersion: int  # its slot
    counted: np.ndarray  # in the objective: the fitted rows, and any rows of zeros that are kept


class _Part(NamedTuple):
    """Some rows of one series: all of them, unless its growth curve changes."""

    name: str
    rows: np.ndarray


def length_edges(spec: ModelFile) -> np.ndarray | None:
    bins = spec.length_bins
    if bins is None or not any(series.kind == "length" for series in spec.composition.values()):
        return None
    return np.array([0.0, *bins.midpoints[1:]]) - np.r_[0.0, np.full(len(bins.midpoints) - 1, bins.width / 2)]


def compositions(
    assessment: Assessment, table: ParameterTable, sampling: SamplingRows
) -> tuple[tuple[inputs.CompositionGroup, ...], dict[str, CompositionSeries]]:
    spec = assessment.settings
    grouped: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, series in spec.composition.items():
        grouped[series.kind, series.likelihood].append(name)
    groups: list[inputs.CompositionGroup] = []
    placed: dict[str, CompositionSeries] = {}
    for (_, likelihood), names in grouped.items():
        width = max(len(spec.bins(spec.composition[name])) for name in names)
        blocks, parts = [], []
        for to_bins, members in _by_route(assessment, names, width):
            blocks.append(_block(assessment, members, to_bins, sampling))
            parts += members
        group, series_in_group = _group(assessment, table, likelihood, parts, width, len(groups))
        groups.append(group._replace(blocks=tuple(blocks)))
        placed |= series_in_group
    return tuple(groups), {name: placed[name] for name in spec.composition}


def _by_route(
    assessment: Assessment, names: list[str], width: int
) -> list[tuple[np.ndarray | int, list[_Part]]]:
    """Gathers the rows that go from ages to bins in the same way."""
    spec = assessment.settings
    routes: dict[object, tuple[np.ndarray | int, list[_Part]]] = {}
    for name in names:
        series, years = spec.composition[name], assessment.data.compositions[name].years
        if series.kind == "length":
            curves = growth_by_year(spec, spec.growth_of(series), years)
            for curve in np.unique(curves).tolist():
                routes.setdefault(curve, (curve, []))[1].append(_Part(name, np.flatnonzero(curves == curve)))
        else:
            matrix = _reading_matrix(assessment, name, width)
            routes.setdefault(matrix.tobytes(), (matrix, []))[1].append(_Part(name, np.arange(len(years))))
    return list(routes.values())


def _reading_matrix(assessment: Assessment, name: str, width: int) -> np.ndarray:
    """[true age, bin]: ageing error, then the oldest ages gathered or dropped."""
    series, ages = assessment.settings.composition[name], len(assessment.settings.all_ages)
    bins = len(assessment.settings.bins(series))
    gather = np.zeros((ages, width))
    gather[:bins, :bins] = np.eye(bins)
    gather[bins:, bins - 1] = series.older_ages == "accumulate"
    return assessment.data.ageing_error[name].T @ gather if name in assessment.data.ageing_error else gather


def _block(
    assessment: Assessment, parts: list[_Part], to_bins: np.ndarray | int, sampling: SamplingRows
) -> inputs.CompositionBlock:
    row_of_source, shares = [], []
    row = 0
    for name, rows in parts:
        series, sources = assessment.settings.composition[name], list[int]()
        for year in assessment.data.compositions[name].years[rows].tolist():
            pool = series.pooled.get(year, {year: 1.0})
            sources += pool
            shares += [weight / sum(pool.values()) for weight in pool.values()]
            row_of_source += [row] * len(pool)
            row += 1
        sampling.add(series, np.array(sources))
    pooling = None
    if len(shares) > row:
        pooling = np.zeros((row, len(shares)))
        pooling[row_of_source, np.arange(len(shares))] = shares
    return inputs.CompositionBlock(len(shares), pooling, to_bins)


def _group(
    assessment: Assessment,
    table: ParameterTable,
    likelihood: str,
    parts: list[_Part],
    width: int,
    number: int,
) -> tuple[inputs.CompositionGroup, dict[str, CompositionSeries]]:
    spec, total = assessment.settings, sum(len(part.rows) for part in parts)
    observed, in_use = np.zeros((2, total, width))
    size, dispersion = np.ones((total, 1)), np.full((total, 1), ZERO)
    parameter = (LIKELIHOODS[likelihood].dispersion or ("",))[0]
    placed: dict[str, CompositionSeries] = {}
    used = 0
    for name, rows in parts:
        series, data = spec.composition[name], assessment.data.compositions[name]
        if name not in placed:
            slot = table.slots.get(f"composition.{name}.{parameter}", ZERO)
            empty = np.zeros(len(data.years), dtype=int)
            counted = fitted = data.fitted(series.min_sample_size)
            if series.short_rows == "keep" and data.shares is not None:
                counted = data.large_enough(series.min_sample_size) & (data.shares.sum(axis=1) >= 0)
            placed[name] = CompositionSeries(number, empty, spec.bins(series), fitted, slot, counted)
        here, bins = used + np.arange(len(rows)), len(placed[name].bins)
        used += len(rows)
        placed[name].rows[rows] = here
        in_use[here, :bins], dispersion[here] = 1.0, placed[name].dispersion
        counted = placed[name].counted[rows]
        if data.shares is not None:
            observed[here[counted], :bins] = data.shares[rows[counted]]
            size[here[counted], 0] = data.sample_size[rows[counted]] * series.weight
    sample = Sample(observed, size, in_use, spec.offsets.dirichlet)
    return inputs.CompositionGroup(likelihood, (), sample, dispersion), placed
