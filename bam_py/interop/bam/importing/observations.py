"""The fleets, indices and compositions that a run has, and their tables."""

import math
import re
from collections import Counter

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.bam.companions import companion
from bam_py.interop.bam.importing.constraints import rounded
from bam_py.interop.bam.importing.draft import Draft
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.observations import term_name
from bam_py.interop.imported import by_period, our_name
from bam_py.spec.age_tables import ROUNDING
from bam_py.spec.observations import CompositionRows, TimeSeries
from bam_py.spec.series_tables import LARGEST_CV, SMALLEST_CV

USUAL_CV = {"L": 0.05, "D": 0.05, "U": 0.2}
MOST_RELEASE_PERIODS = 8


def _series(run: BamRun, draft: Draft, name: str) -> TimeSeries:
    """The CV is the one before any weighting, where the file has that."""
    values, cv = run.by_year(f"{name}.ob"), run.by_year(f"cv.unwgted.{name}", f"cv.{name}", f"{name}.cv")
    keep = values > 0
    if name[0] != "U":
        given = np.flatnonzero(values >= 0)
        keep[given[0] : given[-1] + 1] = True
        if not (values[keep] >= 0).all():
            draft.gaps.append(
                f"{name}.ob has gaps. They are written as 0, so the fleet has no F in those years."
            )
    unusable = ~((cv >= SMALLEST_CV) & (cv <= LARGEST_CV))
    if (unusable & (values > 0)).any():
        draft.gaps.append(
            f"{name} lacks a usable CV in some or all years. {USUAL_CV[name[0]]} is written there."
        )
    return TimeSeries(
        np.array(run.years), np.fmax(values, 0), np.where(unusable, USUAL_CV[name[0]], cv)
    ).rows(keep)


def _discard_code(run: BamRun, code: str) -> str:
    """What the names of F and selectivity call the discards D.`code`."""
    landed = f"L.{code}.ob" in run.table("t.series")
    spellings = [f"{code}.D", f"D.{code}", *([] if landed else [code])]
    return next((one for one in spellings if f"F.{one}" in run.table("t.series")), spellings[0])


def read_counts(run: BamRun, draft: Draft) -> None:
    """Units, selectivity and catchability are settled later."""
    for prefix in "LDU":
        for column in run.table("t.series"):
            match = re.fullmatch(rf"({prefix}\.(.+))\.ob", column)
            if not match:
                continue
            bam_name, code = match[1], _discard_code(run, match[2]) if prefix == "D" else match[2]
            signs = [f"cv.{bam_name}", f"{bam_name}.cv", f"F.{code}", f"F.{bam_name}"]
            # The sum of the fleets may have predictions too, and would count their catch twice.
            signs += [] if re.match(r"tot(al)?$|all$|sum$", match[2], re.IGNORECASE) else [f"{bam_name}.pr"]
            if not (run.by_year(column) > 0).any() or np.isnan(run.by_year(*signs)).all():
                draft.gaps.append(f"{column} is left out: it is empty, or BAM does not seem to fit it.")
                continue
            section = "index" if prefix == "U" else "fleet"
            name = our_name(
                f"{match[2].removesuffix('.D')}.D" if prefix == "D" else code, draft.get(section) or ()
            )
            key, series = f"{section}.{name}", _series(run, draft, bam_name)
            draft.series[key] = bam_name
            draft.set(
                {key: {"kind": "discards", "units": "numbers"} if prefix == "D" else {"units": "numbers"}}
            )
            if prefix == "D":
                draft.codes[key] = code
                series = _as_releases(run, draft, key, series)
            (draft.data.indices if prefix == "U" else draft.data.removals)[name] = series
    for name in run.output.undated:
        draft.gaps.append(
            f"{name} is left out, because only BAM's input file lists its years. Put that file beside this "
            f"one, as {companion(run.path, 'dat').name}, and import again."
        )
    if not any(name.startswith("L.") for name in draft.series.values()):
        raise InputError(run.path, "has no landings (L.*.ob in t.series), so it is not a BAM assessment")


def _as_releases(run: BamRun, draft: Draft, key: str, dead: TimeSeries) -> TimeSeries:
    """BAM stores dead discards. Release mortality turns them back into releases, if known by year."""
    code, option = draft.series[key].removeprefix("D."), f"{key}.release_mortality"
    released, constant = run.dat.get(f"obs.released.{code}"), run.number(f"D.mort.{code}", f"Dmort.{code}")
    if released is None:
        released = run.by_year(f"released.{code}", f"{code}.D.release")[dead.years - run.years[0]]
    if isinstance(released, np.ndarray) and released.shape == dead.values.shape:
        rates = dict(
            zip(dead.years[released > 0], np.round(dead.values / released, 4)[released > 0], strict=True)
        )
        periods = by_period(run.years, [rates.get(year) for year in run.years])
        few = not isinstance(periods, dict) or len(periods) <= MOST_RELEASE_PERIODS
        if few and rates and (released >= 0).all() and all(0 < rate <= 1 for rate in rates.values()):
            draft.set({option: periods})
            return TimeSeries(dead.years, released.astype(float), dead.cv)
    if (stated := _stated_release_mortality(run, code)) is not None:
        draft.set({option: by_period(run.years, stated.tolist())})
        return TimeSeries(dead.years, dead.values / stated[dead.years - run.years[0]], dead.cv)
    if 0 < constant <= 1:
        draft.set({option: constant})
        return TimeSeries(dead.years, dead.values / constant, dead.cv)
    reason = "the table holds dead fish, because the years of each release mortality are not known"
    draft.guess(option, 1.0, reason)
    return dead


def _stated_release_mortality(run: BamRun, code: str) -> np.ndarray | None:
    """By year, from the .dat's numbered rates and the last year of each but the final one."""
    rates, ends = list[float](), list[float]()
    while 0 < (rate := run.number(f"set.Dmort.{code}{len(rates) + 1}")) <= 1:
        rates.append(rate)
        ends.append(run.number(f"endyr.{code}.Dmort{len(rates)}"))
    if len(rates) < 2 or not (np.diff(ends[:-1], prepend=0) >= 0).all():
        return None
    return np.array(rates)[np.searchsorted(ends[:-1], run.years)]


def _bins(table: pd.DataFrame) -> tuple[float, ...]:
    return tuple(pd.to_numeric(table.columns, errors="coerce").astype(float).tolist())


def _length_bins(tables: list[pd.DataFrame]) -> tuple[float, ...]:
    """The commonest that are evenly spaced."""
    for bins, _ in Counter(map(_bins, tables)).most_common():
        widths = np.diff(bins)
        if bins[0] > 0 and widths[0] > 0 and np.ptp(widths) < 1e-9:
            return bins
    return ()


def _by_model_age(run: BamRun, draft: Draft, bam_name: str, table: pd.DataFrame) -> pd.DataFrame:
    """With a column for each age from the model's first."""
    bins, first = np.array(_bins(table)), run.ages[0]
    in_place = np.arange(len(bins)) + first
    if len(bins) < 2 or np.all((bins == in_place) | np.isnan(bins)):
        return table
    if bins[0] % 1 or (np.diff(bins) != 1).any() or bins[-1] not in run.ages:
        draft.gaps.append(f"The columns of {bam_name}.ob are taken to be ages {first} to {in_place[-1]}.")
        return table
    younger = "written as 0" if bins[0] > first else f"added to age {first}"
    draft.gaps.append(f"{bam_name} starts at age {bins[0]:g}. The younger ages are {younger}.")
    pooled = table.T.groupby(np.maximum(bins, first).astype(int)).sum().T
    return pooled.reindex(columns=range(first, int(bins[-1]) + 1))


def read_compositions(run: BamRun, draft: Draft) -> None:
    """What each one sampled, and its likelihood, are settled later."""
    tables = {
        name.removesuffix(".ob"): run.table(name, "comp.mats")
        for name in run.part("comp.mats")
        if re.fullmatch(r"[al]comp\..+\.ob", name)
    }
    lengths = _length_bins([table for name, table in tables.items() if name[0] == "l" and table.shape[1] > 1])
    for bam_name, table in tables.items():
        kind, bins = "age" if bam_name[0] == "a" else "length", _bins(table)
        table = table[table.index.isin(run.years) & ~table.index.duplicated()].sort_index()
        if kind == "age":
            table = _by_model_age(run, draft, bam_name, table)
        usable = bins == lengths if kind == "length" else 2 <= table.shape[1] <= len(run.ages)
        if len(bins) < 2 or not usable or table.empty:
            draft.gaps.append(f"{bam_name} is left out: its bins or years are not those of the rest.")
            continue
        name = our_name(f"{bam_name.partition('.')[2]}.{kind}", draft.get("composition") or ())
        key = f"composition.{name}"
        draft.series[key] = bam_name
        draft.set({key: {"kind": kind}})
        if kind == "length":
            draft.set(
                {"length_bins": {"first": bins[0], "last": bins[-1], "width": rounded(bins[1] - bins[0], 12)}}
            )
        elif table.shape[1] < len(run.ages):
            draft.set({f"{key}.last_age": run.ages[table.shape[1] - 1]})
        draft.data.compositions[name] = _rows(run, draft, key, table)
    width = run.number("lenbins.width")
    if lengths and width > 0 and not math.isclose(width, lengths[1] - lengths[0]):
        draft.gaps.append(
            f"The .dat has a bin width of {width:g}, which is not the bins' spacing. The spacing is used."
        )


def _rows(run: BamRun, draft: Draft, key: str, table: pd.DataFrame) -> CompositionRows:
    name, years = draft.series[key], table.index.to_numpy(dtype=int)
    shares = np.fmax(table.to_numpy(dtype=float), 0)
    totals = shares.sum(axis=1, keepdims=True)
    if (totals > 1 + ROUNDING).any():
        draft.gaps.append(f"Some rows of {name}.ob sum to well over 1. They are rescaled.")
        shares = shares / np.where(totals > 1 + ROUNDING, totals, 1.0)
    size, fish = (run.by_year(f"{name}.{ending}")[years - run.years[0]] for ending in ("n", "nfish"))
    size, fish = (np.where(values >= 0, values, np.nan) for values in (size, fish))
    # The .dat also has the sizes of the samples that were too small to fit. It may use another name.
    for item, values in run.dat.items():
        if (
            item.startswith("obs.")
            and np.shape(values) == shares.shape
            and np.allclose(values, shares, atol=1e-6)
        ):
            sizes, all_fish = (run.dat.get(item.replace("obs", word, 1)) for word in ("nsamp", "nfish"))
            least = run.number(item.replace("obs", "minSS", 1), default=0.0)
            if isinstance(sizes, np.ndarray) and sizes.shape == size.shape and least >= 0:
                fitted = np.where(sizes >= least, sizes, 0.0)
                if np.isnan(run.by_year(f"{name}.n")).all() or np.allclose(fitted, np.nan_to_num(size)):
                    size = np.fmax(sizes, 0.0)
                    fish = np.fmax(all_fish, 0.0) if np.shape(all_fish) == size.shape else fish  # type: ignore[arg-type]
                    draft.set({f"{key}.min_sample_size": least or None})
    if np.isnan(size).all() and run.number(term_name(name)) != 0:
        draft.gaps.append(f"{name} has no sample sizes, so it is not fitted. Enter them in its table.")
    counted = (totals[:, 0] > 0) | (size >= max(draft.get(f"{key}.min_sample_size") or 0, 1e-9))
    if len(short := years[counted & (totals[:, 0] < 1 - ROUNDING)]):
        reason = f"BAM uses the rows of {', '.join(map(str, short))} as given, though they sum to under 1"
        draft.guess(f"{key}.short_rows", "keep", reason)
    return CompositionRows(years, shares, size, fish)
