"""What `update` did, as tables and in words."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from bam_py.io.printing import PrintsAnywhere
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.extension import Move
from bam_py.spec.named_tables import SECTION_OF_TABLE
from bam_py.spec.reading import efforts_of
from bam_py.spec.study_files import toml_value
from bam_py.updating.copy import Copy
from bam_py.updating.doubtful_rows import partly_given, spliced_series
from bam_py.updating.new_rows import REVISION_COLUMNS
from bam_py.updating.row_tests.predictions import PREDICTION_COLUMNS
from bam_py.updating.row_tests.verdicts import TEST_COLUMNS
from bam_py.wording import counted, years_in_words

RECORD_FILE = "update.txt"
TABLES = ("revisions", "predictions", "tests")  # each is a CSV file in the copy, unless it is empty
WARNING = "WARNING: "
WIDTH = 100  # columns
DORMANT_AFTER = 5  # years without data, after which an index or a composition is taken to have ended
REQUIRED = "required"
IF_SAMPLED = "if there are any"


@dataclass(frozen=True, eq=False, repr=False)
class Update(PrintsAnywhere):
    """What was done to bring a model to a later year. Printing it gives the whole record.

    Attributes
    ----------
    folder
        The copy, to use as a model.
    through
        Its last year.
    settings
        Each setting that holds a year: its `file` and `key`, the `old` and `new` values as TOML, whether it
        `changed`, `why`, and whether the analyst should `review` it.
    added
        The `table`, `series` and `year` of each new row.
    revisions
        Each old value that the new data give otherwise, or that the model lacked: its `table`, `series`,
        `year` and `column`, and the `old` and `new` values.
    revisions_accepted
        Whether the copy has the new values.
    needs
        For each `table` and `series`, the `years` that it still lacks, and the `need` of them.
    notes
        Sentences on anything that was passed over or is in doubt. Those that start "WARNING" are `warnings`.
    faults
        What `check` finds wrong with the copy and its study files. It is not run while rows are required.
    predictions
        Each new catch, index value, and mean age or length: its `series`, `year` and `measure`, and the
        `observed` value beside last year's model's `predicted` one, with a 95% range from `lower` to `upper`.
        A composition also has the measure "share" for each `bin`. A catch is predicted at the last old F.
    tests
        For each `series`, whether its new or its revised `rows` in these `years` have `passed`, with the
        `chi_square`, `df`, `overdispersion`, `p` and `p_given_others`. Empty if nothing could be tested.
    """

    folder: Path
    through: int
    settings: pd.DataFrame
    added: pd.DataFrame
    revisions: pd.DataFrame
    revisions_accepted: bool
    needs: pd.DataFrame
    notes: list[str]
    faults: list[str]
    predictions: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PREDICTION_COLUMNS))
    tests: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=TEST_COLUMNS))

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the new or revised rows, or that they could not be tested."""
        return [note.removeprefix(WARNING) for note in self.notes if note.startswith(WARNING)]

    @property
    def ready(self) -> bool:
        """Whether the copy and its study files can be run as they are."""
        return not self.faults and not (self.needs["need"] == REQUIRED).any()

    def __repr__(self) -> str:
        settings = self.settings
        needs = self.needs
        plain = settings[~settings["review"]]
        revised = "ACCEPTED" if self.revisions_accepted else "NOT TAKEN (--accept-revisions takes them)"
        parts = {
            "Changed": _settings_lines(plain[plain["changed"]]),
            "Left alone": _settings_lines(plain[~plain["changed"]]),
            "For you to judge": _settings_lines(settings[settings["review"]]),
            "Rows added": [f"{name}: {_years(rows['year'])}" for name, rows in _by_series(self.added)],
            f"Revised old values, {revised}": [_revised(*pair) for pair in _by_series(self.revisions)],
            "Data still needed": [
                f"{name}: {rows['years'].item()}, {rows['need'].item()}"
                for name, rows in _by_series(needs[needs["need"].isin([REQUIRED, IF_SAMPLED])])
            ],
            "No data expected": [
                f"{name}: {rows['need'].item()}"
                for name, rows in _by_series(needs[~needs["need"].isin([REQUIRED, IF_SAMPLED])])
            ],
        }
        shown = {heading: list(map(_indented, lines)) for heading, lines in parts.items()}
        means = self.predictions[self.predictions["bin"].isna()].drop(columns="bin")
        shown["The new rows, and what last year's model predicted, with 95% ranges"] = _table_lines(means)
        tests = self.tests.drop(columns=["years", "overdispersion"]).round({"chi_square": 1, "df": 1})
        for column in ("p", "p_given_others"):
            tests[column] = tests[column].map(lambda p: float(f"{p:.2g}"))
        shown["Tests against last year's model"] = _table_lines(tests)
        shown["Notes"] = [_indented(note) for note in self.notes if not note.startswith(WARNING)]
        shown["Check before you go on"] = list(map(_indented, as_warnings(self.warnings)))
        shown["Faults to correct"] = list(map(_indented, self.faults))
        blocks = ["\n".join([heading, *lines]) for heading, lines in shown.items() if lines]
        return "\n\n".join([*blocks, self._conclusion()])

    def _conclusion(self) -> str:
        runs = f"The model runs through {self.through}"
        if not self.ready:
            return f"{runs}, but is NOT READY. See above, and then run `check` on it."
        valid = f"{runs}, and it and its study files are valid."
        return f"{valid} But see {counted(len(self.warnings), 'warning')} above." if self.warnings else valid

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(repr(self))}</pre>'


def record_of(copy: Copy, folder: Path) -> Update:
    merges = copy.merges.values()
    added = [pd.DataFrame(columns=REVISION_COLUMNS[:3]), *(merge.added for merge in merges)]
    revised = [pd.DataFrame(columns=REVISION_COLUMNS), *(merge.revisions for merge in merges)]
    additions, revisions = (
        pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        for parts in (added, revised)
    )
    settings = pd.DataFrame(
        [_setting(file, move) for file, move in copy.moves],
        columns=["file", "key", "old", "new", "changed", "why", "review"],
    )
    notes = [*copy.notes, *as_warnings([*spliced_series(copy, additions, revisions), *partly_given(copy)])]
    return Update(folder, copy.years[2], settings, additions, revisions, copy.accept, _needs(copy), notes, [])


def _setting(file: str, move: Move) -> tuple[Any, ...]:
    old, new = ("" if value is None else toml_value(value) for value in (move.old, move.new))
    return file, move.key, old, new, move.old != move.new, move.why, move.review


def _needs(copy: Copy) -> pd.DataFrame:
    _, old_last, last = copy.years
    rows = []
    for table, frame in copy.frames.items():
        if "year" not in frame or frame["year"].dtype.kind != "i":
            continue
        for series in frame.iloc[:, 0].unique() if table in SECTION_OF_TABLE else [""]:
            own = frame[frame.iloc[:, 0] == series] if series else frame
            latest = int(own["year"].max())
            lag = copy.lag_of(series) if table == "removals" else 0
            if not (lacking := sorted(set(range(old_last + 1 - lag, last + 1 - lag)) - set(own["year"]))):
                continue
            if _is_required(copy, table, series):
                need = REQUIRED
                lacking = [*range(latest + 1, old_last + 1 - lag), *lacking]
            elif (table != "removals" or copy.still_fishes(series)) and latest > old_last - DORMANT_AFTER:
                need = IF_SAMPLED
            else:
                need = f"it ended in {latest}"
            rows.append((table, series, _years(pd.Series(lacking)), need))
    return pd.DataFrame(rows, columns=["table", "series", "years", "need"])


def _is_required(copy: Copy, table: str, series: str) -> bool:
    """Whether the model would be wrong, or not valid, without a row for every year."""
    spec = copy.spec
    if table == "removals":
        return copy.needs_every_year(series) and not efforts_of(spec, series)
    if table == "indices":
        fleet = spec.index[series].fleet if spec.index[series].units == "effort" else None
        return fleet is not None and copy.still_fishes(fleet) and copy.last_year_fished(fleet) < copy.years[2]
    optional = [covariate_table(name) for name, one in spec.covariate.items() if one.otherwise is not None]
    return table in copy.model.data.tables and table not in optional


def as_warnings(texts: Iterable[str]) -> list[str]:
    """For an update's `notes`."""
    return [f"{WARNING}{text}" for text in texts]


def _table_lines(table: pd.DataFrame) -> list[str]:
    """Never wrapped, since that would part a number from its column."""
    text = table.to_string(index=False, na_rep="", float_format=lambda value: f"{value:.4g}")
    return [f"  {line.rstrip()}" for line in text.splitlines()] if len(table) else []


def _settings_lines(settings: pd.DataFrame) -> list[str]:
    lines = []
    for file, rows in settings.groupby("file", sort=False):
        lines.append(f"{file}")
        # Settings that were left alone for one reason are listed together.
        for (changed, why), alike in rows.groupby(["changed", "why"], sort=False):
            if changed:
                lines += [
                    f"  {row.key}: {row.old or '(none)'} -> {row.new or '(removed)'}; {why}"
                    for row in alike.itertuples()
                ]
            else:
                shown = [
                    f"{row.key} ({textwrap.shorten(str(row.old), 40, placeholder=' ...')})"
                    for row in alike.itertuples()
                ]
                lines.append(f"  {', '.join(shown)}: {why}")
    return lines


def _by_series(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    groups = table.groupby(["table", "series"], sort=False)
    return [(f"{name}, {series}" if series else str(name), rows) for (name, series), rows in groups]


def _revised(name: str, rows: pd.DataFrame) -> str:
    known = rows.dropna(subset="old")
    late = rows[rows["old"].isna()]
    parts = [f"values for {_years(late['year'])} that the model lacked"] if len(late) else []
    if len(known):
        gap = (known["new"] - known["old"]).abs() / (known["new"].abs() + known["old"].abs())
        most = known.iloc[gap.to_numpy().argmax()]
        change = f"'{most['column']}' in {most['year']}, from {most['old']:.6g} to {most['new']:.6g}"
        parts.insert(
            0,
            change
            if len(known) == 1
            else f"{len(known)} values in {_years(known['year'])}; most of all {change}",
        )
    return f"{name}: {'; '.join(parts)}"


def _years(years: pd.Series) -> str:
    return years_in_words(sorted(set(years)))


def _indented(line: str) -> str:
    indent = " " * (2 + len(line) - len(line.lstrip()))
    return textwrap.fill(
        line.strip(),
        WIDTH,
        initial_indent=indent,
        subsequent_indent=f"{indent}    ",
        break_on_hyphens=False,
        break_long_words=False,
    )
