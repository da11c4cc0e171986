"""Lengths, ages and generalised sizes. SS3's lists of rows become series whose rows are all of one kind."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.assembly.compositions import as_compared
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.interop.ss3.draft import CM
from bam_py.interop.ss3.observations.ageing import age_keys
from bam_py.interop.ss3.observations.sources import ALL, FISH, Ss3Sources
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading.observations import Ss3Compositions, Ss3CompositionSettings, Ss3SizeFrequency
from bam_py.spec.age_tables import with_small_fish_unsexed
from bam_py.spec.observations import CompositionRows
from bam_py.spec.series_schema import Composition

SEX_CODES = ("unsexed", "female", "male", "joint")
MULTINOMIAL, DIRICHLET = 0, 1
IN_NUMBERS = 2
# By the scale of generalised sizes.
KG_PER_UNIT = {1: 1.0, 2: 0.4536}
CM_PER_UNIT = {3: 1.0, 4: 2.54}
SMALLEST_OFFSET = 1e-20  # SS3 has none but `added_share`
DIVISIONS = ["fleet", "partition", "sex", "timing", "ageing_error", "by_length"]


class _SampleKind(NamedTuple):
    """One of SS3's lists."""

    table: Ss3Compositions
    component: str  # of its lambdas and variance adjustments
    label: str  # of its term
    noun: str
    method: int = 0
    edges: list[float] | None = None  # mm, if they are not those of [length_bins]
    drops_shorter: bool = False


def translate_compositions(sources: Ss3Sources) -> None:
    data = sources.run.data
    kinds = [
        _SampleKind(data.lengths, "length", "Length_comp", "lengths"),
        _SampleKind(data.ages, "age", "Age_comp", "ages"),
        *filter(None, (_sizes(sources, one, at) for at, one in enumerate(data.size_frequencies, start=1))),
    ]
    for kind in kinds:
        if len(kind.table.rows):
            for rows, timings in _divided(sources, kind):
                _Series(sources, kind, rows, timings).translate()


def _sizes(sources: Ss3Sources, sizes: Ss3SizeFrequency, method: int) -> _SampleKind | None:
    run = sources.run
    population = run.data.population_bins
    by_sex = {tuple(row.value for row in sex.weight) for sex in run.control.biology.sexes}
    if sizes.units != IN_NUMBERS or (sizes.scale in KG_PER_UNIT and len(by_sex) > 1):
        option = "generalised size compositions of biomass, or in weight bins where the sexes' weights differ"
        sources.draft.refuse(str(run.data.path), option)
        return None
    table = sizes.compositions
    alike = Ss3CompositionSettings(-1.0, sizes.constant, 0, 0, sizes.error, sizes.parameter, 0.0)
    settings = {(fleet, partition): alike for fleet in sources.draft.names for partition in range(len(FISH))}
    if sizes.scale in KG_PER_UNIT:
        # SS3 takes weight to rise evenly within each of the population's bins.
        a, b = min(by_sex)
        edges = np.interp(KG_PER_UNIT[sizes.scale] * table.bins, a * population**b, population)
    else:
        edges = CM_PER_UNIT[sizes.scale] * table.bins
    # It leaves out the population's bins that end below the first edge, and keeps one that just reaches it.
    left_out = int(np.searchsorted(population[1:], edges[0] - 1e-9)) * sizes.omits_small
    edges[0] = population[left_out] if left_out else edges[0]
    if (np.diff(edges) <= 0).any():
        sources.draft.refuse(str(run.data.path), "generalised size bins beyond the population's lengths")
        return None
    if (np.diff(np.searchsorted(population, edges[1:], side="right")) == 0).any():
        sources.draft.gaps.append(
            f"Some bins of size method {method} are narrower than the population's. SS3 divides the fish "
            "among those less evenly than is done here, so that term may differ a little."
        )
    table = Ss3Compositions(table.bins, table.rows, table.values, settings)
    mm = [round(CM.of(edge), 5) for edge in edges.tolist()]
    return _SampleKind(table, "size_frequency", "SizeFreq", "sizes", method, mm, bool(left_out))


def _divided(sources: Ss3Sources, kind: _SampleKind) -> Iterator[tuple[pd.DataFrame, pd.Series]]:
    """Each series' rows, and the timings of all like them. A repeated row goes to a further series."""
    data = sources.run.data
    rows = sources.used(kind.table.rows.reset_index(drop=True), kind.noun, "sample_size")
    if kind.component != "age":
        rows = rows.assign(ageing_error=0, low_bin=1, high_bin=len(data.population_bins))
    rows = rows.assign(
        stated_partition=rows["partition"],
        partition=rows["partition"].where(rows["fleet"].map(sources.is_divided), 0),
        sex=rows["sex"] * (data.sexes > 1),
        by_length=(rows["low_bin"] > 1) | (rows["high_bin"] < len(data.population_bins)),
    )
    for _, alike in rows.sort_values(["year", "low_bin"], kind="stable").groupby(DIVISIONS):
        reached: list[tuple[int, int]] = []  # the year and the last length bin of each series so far
        layers = []
        for year, low, high in alike[["year", "low_bin", "high_bin"]].to_numpy().tolist():
            layer = next((at for at, last in enumerate(reached) if last < (year, low)), len(reached))
            reached[layer : layer + 1] = [(year, high)]
            layers.append(layer)
        others = [column for column in DIVISIONS if column != "timing"]
        timings = rows["timing"][(rows[others] == alike[others].iloc[0]).all(axis=1)]
        yield from ((part, timings) for _, part in alike.groupby(np.array(layers)))


class _Series:
    def __init__(
        self, sources: Ss3Sources, kind: _SampleKind, rows: pd.DataFrame, timings: pd.Series
    ) -> None:
        self.sources = sources
        self.draft = sources.draft
        self.kind = kind
        self.rows = rows
        self.first = first = next(rows.itertuples())
        self.sex = SEX_CODES[first.sex]
        self.settings = kind.table.settings[first.fleet, first.stated_partition]
        self.of_whole_catch = kind.table.settings[first.fleet, ALL]
        self.name, self.whole = sources.in_season("composition", self._stem(), first.timing, timings)
        self.key = f"composition.{self.name}"

    def _stem(self) -> list[str]:
        first = self.first
        of_fleet = self.kind.table.rows.query(f"fleet == {first.fleet} and fitted")
        has_readers = self.kind.component == "age" and of_fleet["ageing_error"].nunique() > 1
        return [
            self.draft.names[first.fleet][:24],
            FISH[first.partition] if of_fleet["partition"].nunique() > 1 or first.partition == 1 else "",
            self.sex if first.sex and of_fleet["sex"].nunique() > 1 else "",
            "ages_at_length" if first.by_length else self.kind.noun,
            f"reading{first.ageing_error}" if has_readers else "",
        ]

    def translate(self) -> None:
        first = self.first
        settings = self.settings
        if settings.error not in (MULTINOMIAL, DIRICHLET):
            self.draft.refuse(self.sources.place(self.rows), f"composition error type {settings.error}")
            return
        keys: dict[str, Any] = {"kind": "length"} | self.whole
        if self.kind.component == "age":
            keys["kind"] = "age_at_length" if first.by_length else "age"
        keys |= self.sources.of_sample(self.rows, first.fleet, first.timing, first.partition)
        keys["sex"] = self.sex if first.sex else None
        lengths = None
        keys["length_edges"] = self.kind.edges
        keys["shorter_fish"] = "drop" if self.kind.drops_shorter else None
        if self.kind.component == "age":
            keys |= age_keys(self.sources, self.name, first.ageing_error)
        if first.by_length:
            keys["length_edges"], lengths = self._length_ranges()
        weight, sizes = self._sample_sizes()
        keys |= {
            "likelihood": "multinomial" if settings.error == MULTINOMIAL else None,
            "weight": None if weight == 1 else weight,
            "compress_tails": settings.tail_compression if settings.tail_compression >= 0 else None,
            "compress_last": settings.compressed_bins or None,
            "unsexed_bins": settings.combined_bins
            if settings.combined_bins > 0 and self.sex == "joint"
            else None,
            "added_share": settings.constant or None,
            "pooled": self._pools(),
        }
        self.draft.set({self.key: {key: value for key, value in keys.items() if value is not None}})
        table = CompositionRows(
            self.rows["year"].to_numpy(), self._shares(), sizes, np.full(len(sizes), np.nan), lengths
        )
        self.draft.data.compositions[self.name] = table = with_small_fish_unsexed(table, keys["unsexed_bins"])
        if settings.error == DIRICHLET:
            row = self.sources.run.control.selectivity.dirichlet[settings.parameter][0]
            self.draft.put(f"{self.key}.log_theta", row)
        else:
            self.draft.set({"offsets.multinomial": SMALLEST_OFFSET})
        constant = self._constant(table)
        multiplier = self.sources.run.control.weight(self.kind.component, first.fleet, self.kind.method)
        self.sources.count(self.kind.label, self.key, multiplier, constant)

    def _shares(self) -> np.ndarray:
        values = self.kind.table.values[self.rows.index]
        values = (
            values.reshape(len(values), -1) if self.sex == "joint" else values[:, int(self.sex == "male")]
        )
        if np.any(values < 0) or not np.all(values.sum(axis=1) > 0):
            self.draft.refuse(
                self.sources.place(self.rows), "a composition that is empty, or has a negative bin"
            )
            return values
        return values / values.sum(axis=1, keepdims=True)

    def _sample_sizes(self) -> tuple[float, np.ndarray]:
        """The series' weight, and the sizes that it multiplies, which are raised to SS3's least."""
        adjustment = self.sources.run.control.adjustment(self.kind.component, self.first.fleet)
        has_least = self.kind.component == "age" or self.of_whole_catch.error == MULTINOMIAL
        least = self.of_whole_catch.least_sample_size * has_least
        sizes = self.rows["sample_size"].to_numpy()
        if adjustment <= 0:
            return 1.0, np.full(len(sizes), least)
        return adjustment, np.maximum(sizes, tidy(least / adjustment))

    def _pools(self) -> dict[str, Any] | None:
        pools = {str(row.year): row.pool for row in self.rows.itertuples() if row.pool}
        if pools and self.first.by_length:
            self.draft.refuse(self.sources.place(self.rows), "a super-period in ages at length")
        if pools:
            self.draft.set({"reproduction_only.pool_numbers": True})
        return pools or None

    def _length_ranges(self) -> tuple[list[float] | None, np.ndarray]:
        """Its own bins, if the ranges do not fit those of the lengths; and the ranges, as midpoints."""
        data = self.sources.run.data
        population = data.population_bins
        low = self.rows["low_bin"].to_numpy() - 1
        high = self.rows["high_bin"].to_numpy()
        # The first bin and the last are open, so their outer edges need not agree.
        inner = np.setdiff1d(np.r_[low, high], [0, len(population)])
        edges = data.lengths.bins if len(data.lengths.bins) > 1 else population
        fits = np.isclose(population[inner, None], edges[1:]).any(axis=1).all()
        if not fits:
            edges = population[np.r_[0, inner]]
        ends = np.r_[edges, 2 * edges[-1] - edges[-2]]
        midpoints = np.array([tidy(CM.of(one)) for one in (ends[:-1] + ends[1:]) / 2])
        bins = np.searchsorted(edges[1:], population[np.c_[low, high - 1]] + 1e-6)
        return None if fits else [tidy(CM.of(edge)) for edge in edges], midpoints[bins]

    def _constant(self, table: CompositionRows) -> float:
        """What SS3 adds to our terms. It goes by the likelihood stated for the fleet's whole catch."""
        assert table.shares is not None
        series = Composition.model_construct(**self.draft.get(self.key))
        in_use, shares = as_compared(series, table.shares)
        sample = Sample(shares, series.weight * table.sample_size[:, None], in_use, 0.0)
        perfect_fit = LIKELIHOODS["plain_multinomial"].cost(sample, shares, 0.0).sum()
        factorials = LIKELIHOODS["dirichlet_multinomial"].constant(sample, rounded=False).sum()
        theirs = -perfect_fit if self.of_whole_catch.error == MULTINOMIAL else factorials
        return float(theirs + (perfect_fit if self.settings.error == MULTINOMIAL else 0.0))
