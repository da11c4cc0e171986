"""ASAP3's input file, which is also WHAM's."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.interop.asap.inputs import (
    MEAN_OF_YEAR,
    AsapCurve,
    AsapFleet,
    AsapIndex,
    AsapInput,
    AsapSamples,
    Setting,
    as_shares,
    curve_from_rows,
    filled,
    setting,
)
from bam_py.interop.asap.numbers import END_MARKER, NumberStream
from bam_py.io.text import MEGABYTE, read_text
from bam_py.spec.schema import MOST_SERIES, MOST_YEARS, OLDEST_AGE

MOST_BYTES = 20 * MEGABYTE
_ANY = 10**9
_SIZES = (
    ("the number of years", 3, MOST_YEARS),
    ("the first year", 0, 9999),
    ("the number of ages", 3, OLDEST_AGE),
    ("the number of fleets", 1, MOST_SERIES // 2),
    ("the number of selectivity blocks", 1, 2 * MOST_SERIES),
    ("the number of indices", 0, MOST_SERIES),
)
_PHASES = (
    *("first-year F", "F deviations", "recruitment deviations", "first-year numbers"),
    *("catchability", "catchability deviations", "the stock-recruit scale", "steepness"),
)
_OUTPUT_SETTINGS = (
    *(f"the MCMC {what}" for what in ("switch", "year option", "iterations", "thinning", "seed")),
    *(f"the AGEPRO recruitment {what}" for what in ("option", "first year", "last year")),
    "the switch for writing the .rdat",
)


def is_dat(text: str) -> bool:
    """Whether this is ASAP's input, even a damaged one. BAM's starts with three calendar years."""
    words = re.sub(r"#.*", "", text[:100_000]).split()[: len(_SIZES)]
    if not words or not re.fullmatch(r"[\d.]+", words[0]):
        return bool(re.match(r"\s*#\s*ASAP VERSION", text, re.I))
    sizes = [float(word) if re.fullmatch(r"\d{1,9}(\.0*)?", word) else -1 for word in words]
    plausible = [low <= size <= high for size, (_, low, high) in zip(sizes, _SIZES, strict=False)]
    return (len(words) > 2 and all(plausible)) or str(END_MARKER) in text or "ASAP" in text[:200].upper()


def read_dat(path: str | Path) -> AsapInput:
    """Read by position, as ASAP does. Indices that the file does not use are dropped."""
    stream = NumberStream(path, read_text(path, MOST_BYTES))
    count, first_year, ages, fleets, blocks, indices = (stream.whole(*size) for size in _SIZES)
    years = range(first_year, first_year + count)

    m = stream.table("natural mortality", count, ages)
    stream.require(m > 0, "a value above 0")
    maturity_is_output = stream.whole("the fecundity option", -_ANY, _ANY) == 1
    spawning_time = stream.number("the part of the year before spawning")
    stream.require(0 <= spawning_time <= 1, "a value from 0 to 1")
    maturity = _not_negative(stream, "maturity", count, ages)
    matrices = stream.whole("the number of weight matrices", 1, 4 * MOST_SERIES)
    weights = [_not_negative(stream, f"weight matrix {n + 1}", count, ages) for n in range(matrices)]
    pointed = [weights[n - 1] for n in stream.wholes("the weight pointers", 2 * fleets + 4, 1, matrices)]

    fleet_blocks = [
        stream.wholes(f"the selectivity blocks of fleet {n + 1}", count, 1, blocks, _headings(n))
        for n in range(fleets)
    ]
    curves = tuple(
        curve_from_rows(form, stream.table(f"selectivity block {n + 1}", ages + 6, 4))
        for n, form in enumerate(stream.wholes("the blocks' selectivity options", blocks, 1, 3))
    )
    fleet_ages = _age_ranges(stream, "fleets'", ages, np.ones(fleets, dtype=bool))
    youngest, oldest = stream.wholes("the age range for average F", 2, 1, ages)
    stream.require(youngest <= oldest, "the younger age first")
    f_weighting = stream.whole("the weighting of average F", 1, 3)
    constants = stream.whole("the switch for likelihood constants", -_ANY, _ANY) == 1
    release_mortality = stream.vector("release mortality", fleets)
    stream.require((release_mortality >= 0) & (release_mortality <= 1), "a value from 0 to 1")
    landings, discards = (
        [_catch_table(stream, f"the {kind} of fleet {n + 1}", count, ages, n) for n in range(fleets)]
        for kind in ("catch", "discards")
    )
    released = []
    for n in range(fleets):
        released.append(stream.table(f"the share released by fleet {n + 1}", count, ages, _headings(n)))
        stream.require((released[-1] >= 0) & (released[-1] <= 1), "a value from 0 to 1")

    surveys = _surveys(stream, indices, years, ages, fleets, weights)
    first_f_phase, f_phase, recruits_phase, numbers_phase, q_phase, q_steps_phase, scale_phase, h_phase = (
        stream.whole(f"the phase for {what}", -_ANY, _ANY, _headings(n)) for n, what in enumerate(_PHASES)
    )
    recruitment_cv = filled(stream.vector("the recruitment CVs", count))
    index_weight = _lambdas(stream, "the indices", indices)
    landings_weight, discards_weight = (_lambdas(stream, f"total {k}", fleets) for k in ("catch", "discards"))
    landings_cv, discards_cv, landings_size, discards_size = (
        stream.table(f"the {kind} {what}", count, fleets)
        for what in ("CVs", "sample sizes")
        for kind in ("catch", "discard")
    )
    first_f_penalty = _penalties(stream, "first-year F", fleets)
    f_penalty = _penalties(stream, "F deviations", fleets)
    numbers_penalty = _penalties(stream, "first-year numbers", 1)[0]
    recruitment_weight = _lambdas(stream, "recruitment", 1)[0]
    q_penalty = _penalties(stream, "catchability", indices)
    q_steps_penalty = _penalties(stream, "catchability deviations", indices)
    steepness_penalty = _penalties(stream, "steepness", 1)[0]
    scale_penalty = _penalties(stream, "the stock-recruit scale", 1)[0]

    toward_starts = stream.whole("the flag for first-year numbers", 1, 2) == 2
    first_numbers = stream.vector("the starts of first-year numbers", ages)
    first_f = stream.vector("the starts of first-year F", fleets)
    q = stream.vector("the starts of catchability", indices)
    scale_is_r0 = stream.whole("the flag for the stock-recruit scale", -_ANY, _ANY) == 1
    scale = stream.number("the start of the stock-recruit scale")
    steepness = stream.number("the start of steepness")
    f_ceiling = stream.number("the maximum F")
    ignores_starts = stream.whole("the switch to ignore guesses", -_ANY, _ANY) != 0
    stream.whole("the projection switch", -_ANY, _ANY, headings=2)
    directed = stream.wholes("the flags for directed fleets", fleets, -_ANY, _ANY)
    last_projected = stream.whole("the last year of projection", -_ANY, years[-1] + MOST_YEARS)
    stream.table("the projection's table", max(last_projected - years[-1], 0), 5)
    for name in _OUTPUT_SETTINGS:
        stream.number(name)
    names = _names(stream.lines, stream.finish(), fleets, indices)

    def removals(
        n: int, table: np.ndarray, cv: np.ndarray, size: np.ndarray, weight: float, weights: np.ndarray
    ) -> AsapSamples:
        # Negative codes for missing ages stay negative, to be refused if they have a sample size.
        at_age = table[:, :-1]
        (first, last) = fleet_ages[n]
        shares = np.copysign(as_shares(at_age, (first, last)), at_age[:, first - 1 : last]) * (
            table[:, -1:] > 0
        )
        return AsapSamples(
            np.array(years), table[:, -1], filled(cv[:, n]), shares, size[:, n], weight, weights
        )

    return AsapInput(
        path=Path(path),
        title=_title(stream.lines),
        years=years,
        m=m,
        maturity=maturity,
        maturity_is_output=maturity_is_output,
        spawning_time=spawning_time,
        spawning_weight=pointed[-2],
        january_weight=pointed[-1],
        blocks=curves,
        fleets=tuple(
            AsapFleet(
                name=names[n],
                ages=fleet_ages[n],
                blocks=np.array(fleet_blocks[n]),
                landings=removals(
                    n, landings[n], landings_cv, landings_size, landings_weight[n], pointed[2 * n]
                ),
                discards=removals(
                    n, discards[n], discards_cv, discards_size, discards_weight[n], pointed[2 * n + 1]
                ),
                released=released[n],
                release_mortality=float(release_mortality[n]),
                first_f=setting(first_f[n], first_f_phase, *first_f_penalty[n]),
                f_steps=setting(0, f_phase, *f_penalty[n]),
                directed=directed[n] == 1,
            )
            for n in range(fleets)
        ),
        indices=tuple(
            AsapIndex(
                name=names[fleets + n],
                number=n + 1,
                **survey._replace(samples=replace(survey.samples, weight=index_weight[n]))._asdict(),
                q=setting(q[n], q_phase, *q_penalty[n]),
                q_steps=setting(0, q_steps_phase, *q_steps_penalty[n]),
            )
            for n, survey in surveys.items()
        ),
        indices_available=indices,
        f_ages=(youngest, oldest),
        f_weighting=f_weighting,
        f_ceiling=f_ceiling,
        constants=constants,
        recruitment=Setting(0.0, recruits_phase, recruitment_weight, np.nan),
        recruitment_cv=recruitment_cv,
        first_numbers=first_numbers,
        first_numbers_deviations=setting(0, numbers_phase, *numbers_penalty),
        toward_starts=toward_starts,
        scale=setting(scale, scale_phase, *scale_penalty),
        scale_is_r0=scale_is_r0,
        steepness=setting(steepness, h_phase, *steepness_penalty),
        ignores_starts=ignores_starts,
        remarks=tuple(stream.uneven_rows()),
    )


class _Survey(NamedTuple):
    """The part of an `AsapIndex` that the file gives in one place."""

    ages: tuple[int, int]
    month: float
    fleet: int | None
    curve: AsapCurve
    samples: AsapSamples
    total_in_weight: bool
    shares_in_weight: bool
    fits_shares: bool


def _surveys(
    stream: NumberStream, count: int, years: range, ages: int, fleets: int, weights: list[np.ndarray]
) -> dict[int, _Survey]:
    """Those in use, by their position from 0. The settings of the others may be anything."""
    switches = stream.words[stream.position + 9 * count : stream.position + 10 * count]
    used = np.array([bool(re.fullmatch(r"\+?1(\.0*)?", word)) for word in switches] + [False] * count)[:count]
    total_units = stream.wholes("the indices' units", count, -_ANY, _ANY, headings=2)
    share_units = stream.wholes("the units of the indices' proportions", count, -_ANY, _ANY)
    pointers = stream.wholes("the indices' weight matrices", count, 1, len(weights))
    months = stream.vector("the indices' months", count)
    stream.require(~used | (months == MEAN_OF_YEAR) | ((months >= 0) & (months <= 13)), "0 to 13, or -1")
    links = stream.wholes("the indices' links to fleets", count, -_ANY, _ANY)
    stream.require(~used | (np.array(links) <= fleets), f"a fleet from 1 to {fleets}, or -1")
    forms = stream.wholes("the indices' selectivity options", count, -_ANY, _ANY)
    stream.require(~used | np.isin(forms, (1, 2, 3)), "1, 2 or 3")
    ranges = _age_ranges(stream, "indices'", ages, used)
    fits_shares = stream.wholes("the switches to fit the indices' proportions", count, -_ANY, _ANY)
    stream.wholes("the switches to use the indices", count, 0, 1)
    rows = [stream.table(f"the selectivity of index {n + 1}", ages + 6, 4) for n in range(count)]
    surveys = {}
    for n in range(count):
        table = stream.table(f"the data of index {n + 1}", len(years), ages + 4)
        if used[n]:
            in_weight = total_units[n] == 1, share_units[n] == 1
            weight_at_age = weights[pointers[n] - 1] if any(in_weight) else None
            samples = _index_samples(stream, table, years, ranges[n], weight_at_age)
            link = links[n] if links[n] > 0 else None
            curve = curve_from_rows(forms[n], rows[n])
            surveys[n] = _Survey(
                ranges[n], float(months[n]), link, curve, samples, *in_weight, fits_shares[n] == 1
            )
    return surveys


def _index_samples(
    stream: NumberStream, table: np.ndarray, years: range, ages: tuple[int, int], weights: np.ndarray | None
) -> AsapSamples:
    """A row belongs to the year in its first column. A value of zero or less marks a missing year."""
    observed = table[:, 1] > 0
    allowed = np.ones(table.shape, dtype=bool)
    allowed[:, 0] = ~observed | np.isin(table[:, 0], years)
    stream.require(allowed, f"a year from {years[0]} to {years[-1]}")
    rows = table[observed]
    at_age = rows[:, 3:-1]
    shares = as_shares(at_age, ages) * (at_age[:, ages[0] - 1 : ages[1]].sum(axis=1, keepdims=True) > 0)
    return AsapSamples(
        rows[:, 0].astype(int), rows[:, 1], filled(rows[:, 2]), shares, rows[:, -1], 1.0, weights
    )


def _headings(position: int) -> int:
    """The first item of a section stands under that section's heading as well as its own."""
    return 2 if position == 0 else 1


def _not_negative(stream: NumberStream, name: str, rows: int, width: int) -> np.ndarray:
    table = stream.table(name, rows, width)
    stream.require(table >= 0, "0 or more")
    return table


def _catch_table(stream: NumberStream, name: str, years: int, ages: int, position: int) -> np.ndarray:
    table = stream.table(name, years, ages + 1, _headings(position))
    stream.require((table >= 0) | (np.arange(ages + 1) < ages), "a total weight of 0 or more")
    return table


def _age_ranges(stream: NumberStream, whose: str, ages: int, used: np.ndarray) -> list[tuple[int, int]]:
    first = np.array(stream.wholes(f"the {whose} first ages", len(used), -_ANY, _ANY))
    stream.require(~used | ((first >= 1) & (first <= ages)), f"an age from 1 to {ages}")
    last = np.array(stream.wholes(f"the {whose} last ages", len(used), -_ANY, _ANY))
    stream.require(~used | ((last >= first) & (last <= ages)), f"an age from the first one to {ages}")
    return list(zip(first.tolist(), last.tolist(), strict=True))


def _lambdas(stream: NumberStream, what: str, count: int) -> list[float]:
    values = stream.vector(f"the lambda for {what}", count)
    stream.require(values >= 0, "0 or more")
    return values.tolist()


def _penalties(stream: NumberStream, what: str, count: int) -> list[tuple[float, float]]:
    """Each one's λ and CV."""
    return list(zip(_lambdas(stream, what, count), stream.vector(f"the CV for {what}", count), strict=True))


def _title(lines: list[str]) -> str | None:
    if len(lines) < 2 or "ASAP" not in lines[0].upper() or not lines[1].startswith("#"):
        return None
    title = lines[1].lstrip("#").strip().removeprefix("MODEL ID").strip()
    return title if title and title.lower() != "number of years" else None


def _names(lines: list[str], after_marker: list[str], fleets: int, indices: int) -> list[str | None]:
    """Of the fleets and then the indices. They are used only if there is one for each."""
    marked = [line.strip()[2:].strip() for line in lines if line.strip().startswith("#$")]
    bare = [text for line in after_marker if (text := line.partition("#")[0].strip())]
    for names in (marked, bare, " ".join(bare).split()):
        if len(names) == fleets + indices:
            return [name or None for name in names]
    return [None] * (fleets + indices)
