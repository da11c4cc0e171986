"""Observations that the model cannot predict at any values, or that look like a wrong unit or layout."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from bam_py.fits.checks.missing_codes import codes_in_series, odd_cvs
from bam_py.fits.checks.rows import Samples, compositions, in_years, numbers_listed, series
from bam_py.fits.checks.sampled_fish import meet
from bam_py.fits.checks.yearly_samples import by_year, unsexed
from bam_py.fits.solution import Solution
from bam_py.management.history import removals
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Fleet, Index
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.wording import listed

NO_FISH = 1e-12  # a predicted share
NOTABLE_SHARE = 0.05
# A bin holding this share and this many fish, with none older, is no natural end to an age distribution.
PILE_SHARE = 0.15
PILE_FISH = 8
FEWEST_PILED_YEARS = 3
MANY_PILED_YEARS = 5
OLDER_IN_A_PILE = 0.1  # the share of a padded plus group that must belong to older ages, for it to matter
# A wrong unit is a factor of 100 or 1000, and real series seldom leap by more than 10.
LEAP = 30.0
FEWEST_YEARS_FOR_A_LEAP = 5
NEW_YEARS = 3
RECENT_LEAP = 5.0
DOMINANT = 300.0
SMALLEST_WORKABLE_CV = 5e-4
_BEHIND = {
    "age": "`selectivity` and `ages`",
    "length": "`selectivity` and `growth`",
    "age_at_length": "`selectivity` and `growth`",
    "sex": "`selectivity` and [sexes]",
}


def lengths_unlike_growth(solution: Solution) -> Iterator[str]:
    for sample in compositions(solution):
        if sample.stated.kind != "length":
            continue
        lengths = solution.prediction.life.lengths
        least = lengths.min()
        most = lengths.max()
        mean = sample.observed @ sample.bins / sample.observed.sum(axis=1)
        # The end bins are open, so a mean there says only that the fish were at least so far out.
        outside = (mean < 0.5 * least) & (sample.bins[-1] > 0.5 * least) | (mean > 1.5 * most)
        if (wrong := outside | (sample.bins[-1] < 0.25 * most)).any():
            yield (
                f"The lengths of {sample.place(wrong)} average {mean[wrong].mean():.3g}, in bins from "
                f"{sample.bins[0]:g} to {sample.bins[-1]:g}, but growth gives mean lengths from {least:.3g} "
                f"to {most:.3g} mm. Check that `length_bins`, the table and `growth` are all in mm."
            )


def fish_where_none_can_be(solution: Solution) -> Iterator[str]:
    explained = " ".join(lengths_unlike_growth(solution))
    for rows in compositions(solution):
        sample = by_year(rows._replace(observed=np.where(rows.predicted < NO_FISH, rows.observed, 0.0)))
        stranded = sample.observed
        by_row = stranded.sum(axis=1)
        wrong = by_row >= NOTABLE_SHARE
        # A few strays in one year of many are a fact of real samples.
        is_notable = by_row.max() >= 2 * NOTABLE_SHARE or wrong.sum() > (len(wrong) > FEWEST_PILED_YEARS)
        if is_notable and f"{sample.key} (" not in explained:
            axis = sample.stated.axis
            found = stranded[wrong].any(axis=0)
            if axis == "sex":
                where = f"among the {SEXES[found.argmax()]}s"
            else:
                where = f"at {axis} {numbers_listed(np.unique(sample.bins[found]))}"
            yield (
                f"Up to {by_row.max():.0%} of the fish in {sample.place(wrong)} lie where the model can put "
                f"none, {where}. Check the table's columns, and the {_BEHIND[sample.stated.kind]} behind it."
            )


def padded_plus_group(solution: Solution) -> Iterator[str]:
    """Samples that were aged only as far as a plus group, with zeros written for the older ages."""
    for rows in compositions(solution):
        if rows.stated.axis != "age":
            continue
        sample = by_year(unsexed(rows))
        last = len(sample.bins) - 1
        oldest = last - (sample.observed[:, ::-1] > 0).argmax(axis=1)
        share = sample.observed[np.arange(len(oldest)), oldest]
        # Sample sizes often count trips, so small ones say little about how many fish there were.
        piled = (oldest < last) & (share >= PILE_SHARE) & (share * sample.size >= PILE_FISH)
        for position in np.unique(oldest[piled]).tolist():
            here = piled & (oldest == position)
            enough = here.sum() >= min(FEWEST_PILED_YEARS, len(here))
            alike = (oldest == position) & (share >= PILE_SHARE)
            if enough and _is_a_practice(alike, oldest) and _lacks_older_fish(sample, here, oldest):
                age = f"{sample.bins[position]:g}"
                yield (
                    f"Age {age} looks like a plus group in {sample.place(here)}: it holds "
                    f"{share[here].mean():.0%} of the fish, and none is older. If so, set "
                    f"`{sample.key}.last_age` to {age} and remove the later columns, or give those years a "
                    "composition of their own."
                )


def _is_a_practice(piled: np.ndarray, oldest: np.ndarray) -> bool:
    """A sample with few old fish also ends at this age now and then, as others do at the ages around it.

    A way of ageing holds for a long run of years, or for the first or last few, or for many in all.
    """
    position = oldest[piled][0]
    runs = np.cumsum(oldest != position)
    lengths = np.bincount(runs[piled], minlength=runs[-1] + 1)
    at_an_end = max(lengths[0], lengths[-1]) >= min(FEWEST_PILED_YEARS, len(piled))
    is_many = lengths.max() >= MANY_PILED_YEARS or piled.sum() >= max(MANY_PILED_YEARS, len(piled) / 3)
    by_chance = ~piled & (oldest <= position + 1) & (oldest < oldest.max())
    return bool(at_an_end or is_many or by_chance.sum() < piled.sum() / 2)


def _lacks_older_fish(sample: Samples, piled: np.ndarray, oldest: np.ndarray) -> bool:
    """Discards and small-mesh gear do end steeply, and then the nearest years that go further show it too.

    A dome can bend to fit a padded plus group, so the model can clear only a series of two ages.
    """
    position = oldest[piled][0]

    def older(shares: np.ndarray) -> float:
        return float(shares[:, position + 1 :].sum() / shares[:, position:].sum())

    if not (by_model := older(sample.predicted[piled])) > NO_FISH:
        return False
    aged_further = np.flatnonzero(oldest > position)
    if not len(aged_further):
        return by_model >= OLDER_IN_A_PILE or position >= 2
    distance = np.abs(sample.years[aged_further, None] - sample.years[piled]).min(axis=1)
    nearest = aged_further[np.argsort(distance)[:FEWEST_PILED_YEARS]]
    return older(sample.observed[nearest]) >= OLDER_IN_A_PILE


def leaps(solution: Solution) -> Iterator[str]:
    """A catch can fall to nothing, but neither it nor an index rises far above all else in its series."""
    layout = solution.layout
    explained = " ".join(codes_in_series(solution))
    for section in ("fleet", "index"):
        for key, years, values, *_ in series(solution, section):
            if f"{key} (" in explained or layout.catch_and_indices[key].counts == "odds":
                continue
            stated = getattr(layout.spec, section)[key.partition(".")[2]]
            is_fishing = section == "fleet" or stated.units == "effort"
            period = np.searchsorted(_new_rules(layout.spec, stated), years, side="right")
            for rows in np.unique(period)[:, None] == period:
                if rows.sum() >= FEWEST_YEARS_FOR_A_LEAP:
                    # A fishery that reopens may return to what it took under older rules.
                    record = values[years < years[rows][0]].max(initial=0.0)
                    if is_fishing and stated.part_of:
                        record = max(record, _record_of_whole(solution, section, stated.part_of))
                    yield from _leap(key, years[rows], values[rows], is_fishing, layout.spec.years[1], record)


def _record_of_whole(solution: Solution, section: str, whole: str) -> float:
    """Before the new years, in any of its seasons. A fishery may move from one to another."""
    spec = solution.layout.spec
    return max(
        one.observed[one.years <= spec.years[1] - NEW_YEARS].max(initial=0.0)
        for one in series(solution, section)
        if _whole_of(spec, one.key) == whole
    )


def _whole_of(spec: ModelFile, key: str) -> str:
    section, _, name = key.partition(".")
    return getattr(spec, section)[name].part_of or name


def _new_rules(spec: ModelFile, stated: Fleet | Index) -> list[int]:
    """The years in which its fleet's retention changes. A new size limit can multiply the discards."""
    retention = f"fleet.{spec.fish_of(stated)[0]}.retention."
    varying = varying_parameters(spec)
    return sorted(year for key in varying if key.startswith(retention) for year in varying[key].periods or ())


def _leap(
    key: str, years: np.ndarray, values: np.ndarray, is_fishing: bool, last_year: int, record: float
) -> Iterator[str]:
    ordered = np.sort(values)
    gaps = ordered[1:] / ordered[:-1]
    above = values > ordered[gaps.argmax()]
    high = 2 * above.sum() <= len(values) and not (is_fishing and _ramps_up(above))
    if gaps.max() >= LEAP and (high or not is_fishing):
        yield (
            f"{key} ({in_years(years[above == high])}) lies at least {gaps.max():.0f} times "
            f"{'above' if high else 'below'} the rest of its series. Check the units and the decimal point."
        )
    elif is_fishing and years[-1] > last_year - NEW_YEARS:
        yield from _recent_leap(key, years, values, record)


def _recent_leap(key: str, years: np.ndarray, values: np.ndarray, record: float) -> Iterator[str]:
    """The rows of an update are the likeliest to be wrong, and they set current F."""
    earlier = values[:-NEW_YEARS]
    recent = values[-NEW_YEARS:]
    if len(earlier) < FEWEST_YEARS_FOR_A_LEAP:
        return
    record = max(record, earlier.max())
    if (high := recent > RECENT_LEAP * record).any():
        yield (
            f"{key} ({in_years(years[-NEW_YEARS:][high])}) is {recent.max() / record:.0f} times its "
            "largest earlier value. Check the units and the decimal point."
        )
    elif recent.max() * LEAP < earlier[-NEW_YEARS:].min():
        yield (
            f"{key} ({in_years(years[-NEW_YEARS:])}) is under 1/{LEAP:g} of what it was just before. Unless "
            "the fishery was all but closed, check the units."
        )


def _ramps_up(above: np.ndarray) -> bool:
    """A few token catches before a fishery begins."""
    return bool(above.argmax() < FEWEST_YEARS_FOR_A_LEAP and above[above.argmax() :].all())


def cumulative_shares(solution: Solution) -> Iterator[str]:
    for sample in map(unsexed, compositions(solution)):
        if min(sample.observed.shape) > 3 and (np.diff(sample.observed, axis=1) >= 0).all():
            yield (
                f"No bin of {sample.key} ({sample.file}) is below the one before it, in any row. Give each "
                "bin's own count, not a running total."
            )


def one_fleet_dwarfs_the_rest(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    caught = removals(layout.inputs, solution.prediction).numbers.sum(axis=2)
    # Scaled to the observations, since at starting values the predictions may be far from them.
    totals: dict[str, float] = defaultdict(float)
    for row, name in enumerate(layout.spec.fleet):
        placed = layout.catch_and_indices[f"fleet.{name}"]
        if placed.fitted.any() and placed.counts != "odds":
            times = placed.observed / solution.prediction.catch_and_indices[placed.rows]
            totals[_whole_of(layout.spec, f"fleet.{name}")] += np.nan_to_num(caught[row] * times, posinf=0)[
                placed.fitted
            ].mean()
    # Trawlers may take the youngest fish in any numbers.
    bycatch = {fleet.part_of or name for name, fleet in layout.spec.fleet.items() if fleet.bycatch}
    directed = [name for name in totals if name not in bycatch]
    if not directed:
        return
    largest = max(directed, key=lambda name: totals[name])
    rest = sum(total for name, total in totals.items() if name != largest)
    if totals[largest] > DOMINANT * rest > 0:
        yield (
            f"fleet.{largest} kills over {DOMINANT:g} times as many fish as all the other fleets together. "
            "Check each fleet's `units`: numbers are in 1000 fish, and weights in "
            f"{layout.spec.weight.catch_unit}."
        )


def tiny_cvs(solution: Solution) -> Iterator[str]:
    """They make the Hessian so steep across some directions that it looks flat along the others."""
    explained = " ".join(odd_cvs(solution))
    for key, years, _, _, sd in (*series(solution, "fleet"), *series(solution, "index")):
        if (tiny := sd < SMALLEST_WORKABLE_CV).any() and f"CV of {key} (" not in explained:
            yield (
                f"The CV of {key} ({in_years(years[tiny])}) is as small as {sd.min():.1g}, which can keep "
                "the fit from converging. A CV of 0.001 matches a value just as well."
            )


def repeated_series(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    apart: dict[bytes, dict[str, None]] = defaultdict(dict)
    for section in ("fleet", "index"):
        for one, other in combinations(series(solution, section), 2):
            if len(set(one.observed)) < 3 or not np.array_equal(one.observed, other.observed):
                continue
            stated = (getattr(spec, section)[each.key.partition(".")[2]] for each in (one, other))
            if section == "index" or meet(spec, *stated):
                yield f"{one.key} and {other.key} have the same values in every year, so they count twice."
            else:
                apart[one.observed.tobytes()] |= dict.fromkeys((one.key, other.key))
    for keys in apart.values():
        yield (
            f"{listed(keys)} have the same catch in every year, and each is taken in full. A total for "
            "several areas or seasons must be divided among them, and not repeated."
        )


CHECKS = (
    lengths_unlike_growth,
    fish_where_none_can_be,
    padded_plus_group,
    cumulative_shares,
    leaps,
    one_fleet_dwarfs_the_rest,
    repeated_series,
)
