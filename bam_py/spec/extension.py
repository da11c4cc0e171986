"""Moves a model's last year later, with every setting that is tied to it. Peels are the reverse."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.documents import Document
from bam_py.spec.periods import first_years_of
from bam_py.spec.schema import MOST_YEARS, ModelFile
from bam_py.spec.year_keys import update_rule

MOST_YEARS_SHORT = 5
FOLLOWS = "it is counted from the last year, and moves by itself"


class Move(NamedTuple):
    """What became of one setting. `new` equals `old` if it was left alone, and is None if it was removed."""

    key: str
    old: Any
    new: Any
    why: str
    review: bool = False  # whether the analyst must judge it


class Extension:
    """Rewrites settings for a later last year, and notes in `moves` what it did with each and why."""

    def __init__(self, spec: ModelFile, last_year: int) -> None:
        first, self.old = spec.years
        if not self.old <= last_year < first + MOST_YEARS:
            cause = (
                f"must be from {self.old}, the model's last year, to {first + MOST_YEARS - 1}, not "
                f"{last_year}"
            )
            raise InputError("the new last year", cause)
        self.spec = spec
        self.new = last_year
        self.added = last_year - self.old
        self.moves: list[Move] = []

    def note(self, key: str, old: Any, new: Any, why: str, review: bool = False) -> Any:
        self.moves.append(Move(key, old, new, why, review))
        return new

    def settings(self, table: Document, shown: str = "", within: str = "") -> Document:
        """A model file, or part of one. Its keys are noted after `shown`."""
        moved = {}
        for name, value in table.items():
            key = f"{within}{name}"
            if rule := update_rule(key, value):
                value = getattr(self, rule)(f"{shown}{key}", value)
            moved[name] = self.settings(value, shown, f"{key}.") if isinstance(value, dict) else value
        return moved

    def to_the_end(self, key: str, span: Any) -> Any:
        """A window that reached the last year still does."""
        end = _end_of(span)
        if not _is_year(end):
            return self.note(key, span, span, FOLLOWS) if span else span
        if end == self.old:
            return self.note(key, span, _with_end(span, self.new), "it ended in the last year")
        side = "before" if end < self.old else "after"
        return self.note(key, span, span, f"it ends {side} {self.old}, so it is not tied to the last year")

    def with_lag(self, key: str, span: Any) -> Any:
        end = _end_of(span)
        if not _is_year(end) or end >= self.old:
            return self.to_the_end(key, span)
        why = "it ends as many years before the last as it did. If it marks a fixed period, put it back"
        return self.note(key, span, _with_end(span, end + self.added), why, review=True)

    def _is_recent(self, year: Any) -> bool:
        """Whether it stops short of the last year only to leave out year classes that are poorly known."""
        earliest = min(max(self.spec.deviation_years, default=self.old), self.old - MOST_YEARS_SHORT)
        return _is_year(year) and earliest <= year <= self.old

    def recruit_years(self, key: str, span: Any) -> Any:
        return self.with_lag(key, span) if self._is_recent(_end_of(span)) else self.to_the_end(key, span)

    def recent_mean(self, key: str, year: Any) -> Any:
        if not _is_year(year):
            return self.note(key, year, year, FOLLOWS)
        why = "the recent mean keeps its number of years. If a new regime began then, put it back"
        return self.note(key, year, year + self.added, why, review=True)

    def present(self, key: str, span: Any) -> Any:
        """Years that stand for the present slide, and keep their number."""
        if not self._is_recent(_end_of(span)):
            return self.to_the_end(key, span)
        moved = [year + self.added if _is_year(year) else year for year in span]
        return self.note(key, span, moved, "these years stand for the present, and keep their number")

    def periods(self, key: str, table: Document) -> Document:
        starts = first_years_of(table)
        begun = [name for name in starts if starts[name] <= self.old]
        for name in starts:
            if self.old < starts[name] <= self.new:
                why = "this period was in the future, and now applies to data. Did it come about as assumed?"
                self.note(f"{key}.{name}", table[name], table[name], why, review=True)
        last = max(starts, key=starts.__getitem__)
        if (ending := re.fullmatch(r"[0-9]+\s*[-–]\s*([0-9]+)", last)) and self.old <= int(
            ending[1]
        ) < self.new:
            renamed = self.note(
                key, last, f"{starts[last]}-{self.new}", "its last period ended in the last year"
            )
            return {renamed if name == last else name: value for name, value in table.items()}
        if begun and not any(self.old < start <= self.old + 1 for start in starts.values()):
            start = max(starts[name] for name in begun)
            self.note(key, start, start, "the period from this year carries on into the new years")
        return table

    def pooled(self, key: str, rows: Document) -> Document:
        for year, samples in rows.items():
            if _reaches(samples, self.old - 2):
                why = "if the new years join this row, give their weights in a table 'pooled'"
                self.note(f"{key}.{year}", samples, samples, why, review=True)
            else:
                self.note(f"{key}.{year}", samples, samples, "it pools past years")
        return rows

    def count(self, key: str, years: Any) -> Any:
        return self.note(key, years, years, "it is a number of years from the end, and moves by itself")

    def historical(self, key: str, year: Any) -> Any:
        return self.note(key, year, year, "it describes the start of the series")

    def settled(self, key: str, span: Any) -> Any:
        why = "the parameter keeps the value that it has reached. Move the end if it is still changing"
        return self.note(key, span, span, why, review=True)

    def stated_output(self, key: str, values: Any) -> Any:
        why = "it stands in for the life history of the present. Work it out again if that has changed"
        return self.note(key, values, values, why, review=True)

    def ramp(self, key: str, span: Any) -> Any:
        why = "the ramp falls as long before the last year as it did. See what the new fit suggests"
        return self.note(key, span, [year + self.added for year in span], why, review=True)

    def baseline(self, key: str, baseline: Any) -> Any:
        if baseline != "mean":
            return self.note(key, baseline, baseline, "it is a number, and does not move with the new rows")
        why = (
            "the mean takes in the new years, which moves the conditions that a fixed parameter and the "
            "reference points stand for. To keep them, give the old mean as a number"
        )
        return self.note(key, baseline, baseline, why, review=True)

    def interim(self, key: str, rule: Any) -> Any:
        why = "it stands in for every new year without a row. Add the known catches, and renew any number"
        return self.note(key, rule, rule, why, review=True)

    def regulation(self, key: str, curve: Any) -> Any:
        why = "the new years keep the last retention. If a size limit or a season has changed, add a period"
        return self.note(key, curve, curve, why, review=True)


def extended(assessment: Assessment, last_year: int) -> Assessment:
    """The model through `last_year`, with no new observations.

    Tables by year go on as projections do: with the mean life history of their years, and the last releases.
    A covariate goes on at its baseline, which leaves its mean as it was.
    """
    spec = assessment.settings
    extension = Extension(assessment.settings, last_year)
    document = extension.settings(assessment.document)
    first, last = (year - spec.years[0] for year in spec.years_used("projections"))
    tables = dict(assessment.data.tables)
    baselines = {covariate_table(name): stated.baseline for name, stated in spec.covariate.items()}
    for key, values in tables.items():
        if len(values) > 1:
            future = values[-1] if key.endswith("released_file") else values[first : last + 1].mean(axis=0)
            if key in baselines:
                future = values.mean() if baselines[key] == "mean" else baselines[key]
            tables[key] = np.vstack([values, np.tile(future, (extension.added, 1))])
    data = replace(assessment.data, tables=tables)
    return replace(assessment, settings=read_spec(document, assessment.path), data=data, document=document)


def _is_year(value: Any) -> bool:
    return type(value) in (int, float)


def _reaches(samples: Any, year: int) -> bool:
    return isinstance(samples, dict) and any(name.isdigit() and int(name) >= year for name in samples)


def _end_of(span: Any) -> Any:
    return span[-1] if isinstance(span, list) and span else span


def _with_end(span: Any, end: int) -> Any:
    return [*span[:-1], end] if isinstance(span, list) else end
