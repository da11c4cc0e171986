"""The arrays for age and length compositions, grouped so that each likelihood is evaluated once."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.assembly.sizes import SizeRows, lower_edges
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
    dispersion: int | np.ndarray  # its slot, or the slots of a likelihood that has two parameters
    counted: np.ndarray  # in the objective: the fitted rows, and any rows of zeros that are kept


class _Part(NamedTuple):
    """Some rows of one series: all of them, unless its growth curve changes."""

    name: str
    rows: np.ndarray
    length_rows: np.ndarray | None = None


class _Route(NamedTuple):
    """Rows that go from ages to bins in the same way: by a matrix, or by the keys of some lengths at age."""

    parts: list[_Part]
    matrix: np.ndarray | None = None
    rescaled: bool = False


def length_edges(spec: ModelFile) -> np.ndarray | None:
    bins = spec.length_bins
    if bins is None or not any(series.kind == "length" for series in spec.composition.values()):
        return None
    return lower_edges(bins)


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
        for route in _by_route(assessment, sampling.sizes, names, width):
            blocks.append(_block(assessment, route, sampling))
            parts += route.parts
        group, series_in_group = _group(assessment, table, likelihood, parts, width, len(groups))
        groups.append(group._replace(blocks=tuple(blocks)))
        placed |= series_in_group
    return tuple(groups), {name: placed[name] for name in spec.composition}


def _by_route(assessment: Assessment, sizes: SizeRows, names: list[str], width: int) -> list[_Route]:
    spec = assessment.settings
    routes: dict[object, _Route] = {}
    for name in names:
        series, years = spec.composition[name], assessment.data.compositions[name].years
        if series.kind == "length":
            lengths = sizes.length_rows(spec.growth_of(series), years)
            # A growth curve's rows share one key. All rows that take their lengths from tables go together.
            curves = np.array([row if sizes.is_curve(row) else -1 for row in lengths.tolist()])
            for curve in np.unique(curves).tolist():
                rows = np.flatnonzero(curves == curve)
                routes.setdefault(curve, _Route([])).parts.append(_Part(name, rows, lengths[rows]))
        else:
            matrix, rescaled = _reading_matrix(assessment, name, width), spec.ages_of(series) is not None
            route = routes.setdefault((matrix.tobytes(), rescaled), _Route([], matrix, rescaled))
            route.parts.append(_Part(name, np.arange(len(years))))
    return list(routes.values())


def _reading_matrix(assessment: Assessment, name: str, width: int) -> np.ndarray:
    """[true age, bin]: ageing error, then the ages in range, with the oldest gathered or dropped."""
    spec, series = assessment.settings, assessment.settings.composition[name]
    first, last = (age - spec.ages[0] for age in spec.ages_of(series) or spec.ages)
    bins, gather = len(spec.bins(series)), np.zeros((len(spec.all_ages), width))
    gather[first : first + bins, :bins] = np.eye(bins)
    gather[first + bins : last + 1, bins - 1] = series.older_ages == "accumulate"
    return assessment.data.ageing_error[name].T @ gather if name in assessment.data.ageing_error else gather


def _block(assessment: Assessment, route: _Route, sampling: SamplingRows) -> inputs.CompositionBlock:
    row_of_source, shares = [], []
    row = 0
    for name, rows, _ in route.parts:
        series, data = assessment.settings.composition[name], assessment.data.compositions[name]
        sources, observed = list[int](), list[bool]()
        for year, fitted in zip(
            data.years[rows].tolist(), data.fitted(series.min_sample_size)[rows], strict=True
        ):
            pool = series.pooled.get(year, {year: 1.0})
            sources += pool
            observed += [fitted] * len(pool)
            shares += [weight / sum(pool.values()) for weight in pool.values()]
            row_of_source += [row] * len(pool)
            row += 1
        sampling.add(f"composition.{name}", np.array(sources), np.array(observed))
    pooling = None
    if len(shares) > row:
        pooling = np.zeros((row, len(shares)))
        pooling[row_of_source, np.arange(len(shares))] = shares
    length_row: int | np.ndarray | None = None
    if route.matrix is None:
        lengths = np.concatenate([part.length_rows for part in route.parts if part.length_rows is not None])
        length_row = int(lengths[0]) if sampling.sizes.is_curve(lengths[0]) else lengths
    return inputs.CompositionBlock(len(shares), pooling, route.matrix, length_row, route.rescaled)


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
    keys = list(LIKELIHOODS[likelihood].parameters) or [""]
    size, dispersion = np.ones((total, 1)), np.full((total, len(keys)), ZERO)
    placed: dict[str, CompositionSeries] = {}
    used = 0
    for name, rows, _ in parts:
        series, data = spec.composition[name], assessment.data.compositions[name]
        if name not in placed:
            slots = [table.slots.get(f"composition.{name}.{key}", ZERO) for key in keys]
            slot = slots[0] if len(slots) == 1 else np.array(slots)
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
    sample = Sample(observed, size, in_use, spec.offsets.dirichlet, spec.offsets.multinomial)
    return inputs.CompositionGroup(likelihood, (), sample, dispersion), placed
