"""The arrays for compositions, grouped so that each likelihood is evaluated once."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bam_py.assembly.length_grid import lower_edges
from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows, of_each_fleet, read_as
from bam_py.assembly.sizes import SizeRows
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.formulas.tails import Tails, thin_tails, with_added
from bam_py.formulas.user_formulas import UserFormula
from bam_py.formulas.user_likelihood import UserLikelihood
from bam_py.model import inputs
from bam_py.model.inputs.life import LengthGrid
from bam_py.session.user_code import is_user_code
from bam_py.spec.age_tables import joining_sexes
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Composition

SAME_LENGTH = 1e-6  # mm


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
    """Rows that go from cells to bins in the same way: by a matrix, age-length keys, or both."""

    parts: list[_Part]
    matrix: np.ndarray | None = None
    rescaled: bool = False


def length_edges(spec: ModelFile) -> np.ndarray | None:
    bins = spec.length_bins
    if (
        bins is None
        or spec.needs_length_grid
        or not any(series.kind == "length" for series in spec.composition.values())
    ):
        return None
    return lower_edges(bins)


def compositions(
    assessment: Assessment, table: ParameterTable, sampling: SamplingRows, grid: LengthGrid | None
) -> tuple[tuple[inputs.CompositionGroup, ...], dict[str, CompositionSeries]]:
    spec = assessment.settings
    grouped: dict[tuple[str, str, int], list[str]] = defaultdict(list)
    for name, series in spec.composition.items():
        # The user's own function must see no bins that only pad a row.
        own_width = len(spec.bins(series)) if is_user_code(series.likelihood) else 0
        grouped[series.kind, series.likelihood, own_width].append(name)
    groups: list[inputs.CompositionGroup] = []
    placed: dict[str, CompositionSeries] = {}
    for (_, likelihood, _), names in grouped.items():
        width = max(len(spec.bins(spec.composition[name])) for name in names)
        blocks, parts = [], []
        for route in _by_route(assessment, sampling.sizes, grid, names, width):
            blocks.append(_block(assessment, route, sampling, grid))
            parts += route.parts
        group, series_in_group = _group(assessment, table, likelihood, parts, width, len(groups))
        if isinstance(family := LIKELIHOODS.with_kept(likelihood, assessment._kept), UserLikelihood):
            group = _for_own_function(group, family.formula(width))
        groups.append(group._replace(blocks=tuple(blocks)))
        placed |= series_in_group
    return tuple(groups), {name: placed[name] for name in spec.composition}


def _for_own_function(group: inputs.CompositionGroup, formula: UserFormula) -> inputs.CompositionGroup:
    """A row that is not fitted gets even shares, so that its term stays finite for its weight of 0."""
    observed = group.sample.observed
    even = np.where(observed.any(axis=1, keepdims=True), observed, 1 / observed.shape[1])
    return group._replace(sample=group.sample._replace(observed=even), formula=formula)


def _by_route(
    assessment: Assessment, sizes: SizeRows, grid: LengthGrid | None, names: list[str], width: int
) -> list[_Route]:
    spec = assessment.settings
    routes: dict[object, _Route] = {}
    for name in names:
        series = spec.composition[name]
        data = assessment.data.compositions[name]
        matrix = _to_bins(assessment, grid, name, width)
        rescaled = series.axis == "age" and spec.ages_of(series) is not None
        rescaled |= series.shorter_fish == "drop"
        # A sample of several fleets has a block of its own, which finds each fleet's lengths.
        way = (None if matrix is None else matrix.tobytes(), rescaled, series.together_with and name)
        if series.together_with or (series.kind != "length" and data.lengths is None):
            route = routes.setdefault(way, _Route([], matrix, rescaled))
            route.parts.append(_Part(name, np.arange(len(data.years))))
            continue
        lengths = sizes.lengths_seen(series, data.years)
        # A growth curve's rows share one key. All rows whose lengths differ by year go together.
        curves = np.where(sizes.is_curve[lengths], lengths, -1)
        for curve in np.unique(curves).tolist():
            rows = np.flatnonzero(curves == curve)
            route = routes.setdefault((*way, curve), _Route([], matrix, rescaled))
            route.parts.append(_Part(name, rows, lengths[rows]))
    return list(routes.values())


def _to_bins(assessment: Assessment, grid: LengthGrid | None, name: str, width: int) -> np.ndarray | None:
    """[group × age, bin], or for lengths [group × bin of the grid, bin]. None if the keys give the bins."""
    spec = assessment.settings
    series = spec.composition[name]
    of_sex = np.array([[float(own == sex) for sex in SEXES] for own in spec.groups])
    if series.kind == "sex":
        return np.repeat(of_sex, len(spec.all_ages), axis=0)
    if series.axis == "age":
        of_one_sex = _reading_matrix(assessment, name, len(spec.read_ages(series)))
    elif grid is None:
        return None
    else:
        of_one_sex = _within_bins(spec, series, grid)
    matrix = (
        np.kron(of_sex, of_one_sex) if series.sex == "joint" else np.concatenate([of_one_sex] * len(of_sex))
    )
    if series.unsexed_bins:
        matrix = matrix @ joining_sexes(matrix.shape[1], series.unsexed_bins)
    return np.hstack([matrix, np.zeros((len(matrix), width - matrix.shape[1]))])


def _within_bins(spec: ModelFile, series: Composition, grid: LengthGrid) -> np.ndarray:
    """[bin of the grid, bin of the series]: the share of its width that lies there. The end bins are open."""
    ends = spec.length_ends(series)
    first = ends[0] if series.shorter_fish == "drop" else -np.inf
    below = (np.r_[first, ends[1:-1], np.inf] - grid.edges[:-1, None]) / np.diff(grid.edges)[:, None]
    return np.diff(np.clip(below, 0, 1).round(9), axis=1)


def _reading_matrix(assessment: Assessment, name: str, bins: int) -> np.ndarray:
    """[true age, bin]: ageing error, then the ages in range, with the oldest gathered or dropped."""
    spec = assessment.settings
    series = spec.composition[name]
    if series.first_age or series.age_bins:
        return read_as(assessment, f"composition.{name}", np.array(spec.read_ages(series))).T
    first, last = (age - spec.ages[0] for age in spec.ages_of(series) or spec.ages)
    gather = np.zeros((len(spec.all_ages), bins))
    gather[first : first + bins] = np.eye(bins)
    gather[first + bins : last + 1, -1] = series.older_ages == "accumulate"
    return assessment.data.ageing_error[name].T @ gather if name in assessment.data.ageing_error else gather


def _block(
    assessment: Assessment, route: _Route, sampling: SamplingRows, grid: LengthGrid | None
) -> inputs.CompositionBlock:
    spec = assessment.settings
    row_of_source: list[int] = []
    shares: list[float] = []
    length_rows = []
    ranges = []
    fleets = None
    for name, rows, lengths in route.parts:
        key = f"composition.{name}"
        series = spec.composition[name]
        data = assessment.data.compositions[name]
        pools = [series.pooled.get(year, {year: 1.0}) for year in data.years[rows].tolist()]
        within = np.repeat(np.arange(len(rows)), [len(pool) for pool in pools])
        sources = rows[within]
        row_of_source += (max(row_of_source, default=-1) + 1 + within).tolist()
        shares += [weight / sum(pool.values()) for pool in pools for weight in pool.values()]
        years = np.array([year for pool in pools for year in pool])
        read = None if data.ages is None else read_as(assessment, key, data.ages[sources])
        if series.together_with:
            fleets = sampling.add_fleets(key, years, read)
            if series.kind == "length" or data.lengths is not None:
                length_rows = [sampling.sizes.lengths_seen(own, years) for own in of_each_fleet(spec, series)]
        else:
            sampling.add(key, years, data.fitted(series.min_sample_size)[sources], read)
        if lengths is not None:
            # On the grid each year of a pool passes through its key first, and otherwise the pool does.
            length_rows.append(lengths if grid is None else lengths[within])
        if data.lengths is not None and grid:
            midpoints = np.array(spec.lengths_of(series))
            first, last = data.lengths[sources].T[:, :, None]
            held = (midpoints >= first - SAME_LENGTH) & (midpoints <= last + SAME_LENGTH)
            ranges += [held @ _within_bins(spec, series, grid).T] * (1 if fleets is None else len(fleets))
    pooling = None
    if len(shares) > row_of_source[-1] + 1:
        pooling = np.zeros((row_of_source[-1] + 1, len(shares)))
        pooling[row_of_source, np.arange(len(shares))] = shares
    length_row: int | np.ndarray | None = None
    if length_rows:
        lengths = np.concatenate(length_rows)
        has_one_key = sampling.sizes.is_curve[lengths[0]] and (lengths == lengths[0]).all()
        length_row = int(lengths[0]) if has_one_key else lengths
    among = np.concatenate(ranges)[:, None] if ranges else None
    by_numbers = pooling is not None and spec.reproduction_only.pool_numbers
    return inputs.CompositionBlock(
        len(shares) * (1 if fleets is None else len(fleets)),
        pooling,
        route.matrix,
        length_row,
        route.rescaled,
        among,
        by_numbers,
        fleets,
    )


def _group(
    assessment: Assessment,
    table: ParameterTable,
    likelihood: str,
    parts: list[_Part],
    width: int,
    number: int,
) -> tuple[inputs.CompositionGroup, dict[str, CompositionSeries]]:
    spec, total = assessment.settings, sum(len(part.rows) for part in parts)
    observed, in_use, added = np.zeros((3, total, width))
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
        in_use[here, :bins] = _sexed_bins(series, bins)
        dispersion[here] = placed[name].dispersion
        added[here] = series.added_share
        counted = placed[name].counted[rows]
        if data.shares is not None:
            observed[here[counted], :bins] = data.shares[rows[counted]]
            size[here[counted], 0] = data.sample_size[rows[counted]] * series.weight
    if tails := _tails(spec, placed, observed):
        observed = tails.fold(observed)
        in_use = in_use * tails.kept
    added *= in_use
    if added.any():
        observed = with_added(observed, added)
    sample = Sample(observed, size, in_use, spec.offsets.dirichlet, spec.offsets.multinomial)
    return inputs.CompositionGroup(
        likelihood, (), sample, dispersion, tails, added if added.any() else None
    ), placed


def tails_of(series: Composition, observed: np.ndarray) -> Tails:
    return thin_tails(
        observed, series.compress_tails, 2 if series.sex == "joint" else 1, series.compress_last
    )


def as_compared(series: Composition, observed: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """[row, bin]: 1 for the bins that its likelihood uses, and then each set of shares as it sees them."""
    tails = tails_of(series, observed)
    in_use = tails.kept * _sexed_bins(series, observed.shape[1])
    folded = map(tails.fold, (observed, *others))
    added = series.added_share * in_use
    return [in_use, *(with_added(shares, added) if series.added_share else shares for shares in folded)]


def _sexed_bins(series: Composition, bins: int) -> np.ndarray:
    """0 for those of males who are counted with the females."""
    return 1.0 - np.isin(np.arange(bins) - bins // 2, range(series.unsexed_bins or 0))


def _tails(spec: ModelFile, placed: dict[str, CompositionSeries], observed: np.ndarray) -> Tails | None:
    tails = None
    for name, series in placed.items():
        stated = spec.composition[name]
        if stated.has_tails:
            tails = tails or Tails(*np.zeros((2, 4 if spec.sexes else 2, *observed.shape)))
            bins = len(series.bins)
            own = tails_of(stated, observed[series.rows, :bins])
            for whole, part in zip(tails, own, strict=True):
                whole[: len(part), series.rows, :bins] = part
    return tails
