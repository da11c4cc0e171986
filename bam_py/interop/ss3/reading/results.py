"""What SS3 reported: ss_summary.sso, Report.sso and CompReport.sso, plain or gzipped."""

import gzip
import io
import re
import zlib
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bam_py.errors import InputError, did_you_mean
from bam_py.interop.admb import parse_number
from bam_py.interop.ss3.reading.files import find_file
from bam_py.io.text import MEGABYTE, decode, read_bytes

MOST_REPORT_BYTES = 300 * MEGABYTE
_HEADING = re.compile(r"^(\S+) report:\d+.*$|^([A-Z][A-Z_0-9]{4,})(?: +[-+.\deE]+)? *$", re.M)
_RESPELT = {"TOTAL_LogL": "TOTAL", "InitEQ_regime": "InitEQ_Regime", "Gen_Size_Comp": "SizeFreq"}
# Labels of older versions.
_OLD_LABELS = (
    ("^SPB_", "SSB_"),
    ("^Fstd_", "annF_"),
    ("_Unfished$", "_unfished"),
    ("SPRtgt$", "SPR"),
    ("^TotYield_", "Dead_Catch_"),
    ("^RetYield_", "Ret_Catch_"),
)


class Ss3Quantity(NamedTuple):
    value: float
    se: float | None  # None without a Hessian


class Ss3Report:
    """Report.sso or CompReport.sso, section by section."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = _read_output(path)
        headings = list(_HEADING.finditer(self.text))
        # Since 3.30.16 headings are numbered, and other lines in capitals are parts of a section.
        headings = [one for one in headings if one[1]] or headings
        ends = [one.start() for one in headings[1:]] + [len(self.text)]
        self._spans: dict[str, tuple[int, int]] = {}
        for heading, end in zip(headings, ends, strict=False):
            self._spans.setdefault(heading[1] or heading[2], (heading.end(), end))

    @property
    def sections(self) -> list[str]:
        return list(self._spans)

    def rows(self, section: str | None = None) -> list[list[str]]:
        """The words of each line of a section, or of the whole file."""
        if section is not None and section not in self._spans:
            raise InputError(
                self.path, f"there is no section {section}. {did_you_mean(section, self._spans)}"
            )
        start, end = (0, len(self.text)) if section is None else self._spans[section]
        return [words for line in self.text[start:end].split("\n") if (words := line.split())]

    def table(self, section: str | None = None, header: str | None = None) -> pd.DataFrame:
        """A section's table, with numbers as numbers and SS3's `_` and `NA` as NaN.

        `header` is the first word of its line of column names. By default it is the largest table.
        """
        rows = [words for words in self.rows(section) if not words[0].startswith("#")]
        least = 2 if header else _usual_length(rows)
        start = next((index for index, words in enumerate(rows) if words[0] == header), None)
        if header is None and rows:
            start = _header_of(rows, least)
        if start is None:
            raise InputError(self.path, f"{section or 'the file'} has no such table.")
        names = rows[start]
        body = [words for words in rows[start + 1 :] if len(words) >= least and words != names]
        cells = [(words + ["_"] * len(names))[: len(names)] for words in body]
        table = pd.DataFrame(cells, columns=range(len(names))).apply(_as_numbers)
        return table.set_axis(names, axis="columns")


def _usual_length(rows: list[list[str]]) -> int:
    lengths = Counter(map(len, rows))
    return max(lengths, key=lambda length: lengths[length] * length, default=0)


def _header_of(rows: list[list[str]], length: int) -> int:
    """The first row of this length or, if that holds data, the longer one above it that does not."""
    first = next(index for index, words in enumerate(rows) if len(words) == length)
    for index in range(first, -1, -1):
        if len(rows[index]) >= length and all(parse_number(word) is None for word in rows[index][:2]):
            return index
    return first


def _as_numbers(column: pd.Series) -> pd.Series:
    blank = column.isna() | column.isin(["_", "NA", "nan", "-nan"])
    numbers = pd.to_numeric(column.mask(blank), errors="coerce")
    if (numbers.notna() | blank).all():
        return numbers
    return column.astype(object).mask(numbers.notna(), numbers)


@dataclass
class Ss3Results:
    """Labels are SS3's, as Report.sso spells them today."""

    folder: Path
    source: Path  # the file that the numbers came from
    version: str
    objective: float  # to 15 digits if the .par file is of the same run, and otherwise to 6
    likelihoods: dict[str, float]  # times their lambdas: TOTAL, Catch, Survey, Length_comp, ...
    parameters: list[tuple[str, Ss3Quantity]]  # in the order of the .par file
    quantities: dict[str, Ss3Quantity]  # SSB_Virgin, SSB_1990, annF_MSY, OFLCatch_2025, ...
    report_path: Path | None
    stale: list[str] = field(default_factory=list)  # why they are not of the same run as the .par file

    def has_objective(self, exact: float) -> bool:
        # The printed penalty for a crash can include the forecast's, which is no part of the fit.
        least = self.objective - self.likelihoods.get("Crash_Pen", 0.0)
        return agree(min(max(exact, least), self.objective), exact)

    def series(self, name: str) -> dict[int, Ss3Quantity]:
        """By year, for SSB, Recr, F, SPRratio, Bratio, OFLCatch, ForeCatch and the like."""
        matches = (re.fullmatch(rf"{re.escape(name)}_(\d+)", label) for label in self.quantities)
        return {int(match[1]): self.quantities[match[0]] for match in matches if match}

    @cached_property
    def report(self) -> Ss3Report | None:
        return Ss3Report(self.report_path) if self.report_path else None

    @cached_property
    def by_fleet(self) -> dict[str, dict[int, float]]:
        """Rows such as Surv_like (before lambdas) and Surv_lambda, by fleet. Only Report.sso has them."""
        rows = self.report.rows("LIKELIHOOD") if self.report else []
        count = next((len(words) - 2 for words in rows if words[0] == "Fleet:"), 0)
        result = {}
        for words in rows:
            values = [parse_number(word) for word in words[-count:]]
            if len(words) >= count + 2 and ":" in words[0] and words[0] != "Fleet:" and None not in values:
                label = "".join(words[: -count - 1]).rstrip(":;")
                result[label] = {fleet: value or 0.0 for fleet, value in enumerate(values, 1)}
        return result

    @cached_property
    def compositions(self) -> pd.DataFrame | None:
        """CompReport.sso's observed and expected values, a row for each bin."""
        path = _find_output(self.folder, "CompReport.sso")
        return Ss3Report(path).table(header="Yr") if path else None


def read_results(folder: Path, objective: float | None, notes: list[str]) -> Ss3Results | None:
    """If the summary and the report are of different runs, the one with this objective is used."""
    found = []
    for name, read in (("ss_summary.sso", _from_summary), ("Report.sso", _from_report)):
        try:
            if path := _find_output(folder, name):
                found.append(read(folder, path))
        except InputError as error:
            notes.append(f"{name} was not used: {error.problems[0].cause}")
    if len(found) < 2:
        return found[0] if found else None
    summary, report = found
    if agree(summary.objective, report.objective):
        summary.likelihoods |= report.likelihoods
        summary.quantities = report.quantities | summary.quantities
        summary.report_path = report.report_path
        return summary
    used, other = (report, summary) if objective is not None and report.has_objective(objective) else found
    notes.append(f"{other.source.name} is from another run than {used.source.name}, and was not used.")
    return used


def agree(printed: float, exact: float) -> bool:
    """To the six figures that SS3 prints."""
    return abs(printed - exact) <= 6e-6 * abs(exact) + 1e-12


def _find_output(folder: Path, name: str) -> Path | None:
    return find_file(folder, name, f"{name}.gz")


def _read_output(path: Path) -> str:
    raw = read_bytes(path, MOST_REPORT_BYTES)
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_REPORT_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(path, "this gzipped file is damaged or cut short.") from None
        if len(raw) > MOST_REPORT_BYTES:
            raise InputError(path, f"unpacked, it is over the limit of {MOST_REPORT_BYTES // MEGABYTE} MB.")
    return decode(raw, str(path))


def _from_summary(folder: Path, path: Path) -> Ss3Results:
    text = _read_output(path)
    parts: dict[str, list[list[str]]] = {"#_LIKELIHOOD": [], "#_PARAMETERS": [], "#_Derived_Quantities": []}
    rows: list[list[str]] = []
    for words in filter(None, map(str.split, text.split("\n"))):
        rows = parts.get(words[0], rows)
        rows.append(words)
    likelihoods, parameters, derived = parts.values()
    return _results(folder, path, text, likelihoods, parameters, derived)


def _from_report(folder: Path, path: Path) -> Ss3Results:
    report = Ss3Report(path)
    header, *rows = report.rows("PARAMETERS") or [[]]
    column = header.index("Parm_StDev") if "Parm_StDev" in header else None
    parameters = [
        words[1:3] + (words[column : column + 1] if column else []) for words in rows if words[0].isdigit()
    ]
    likelihoods = report.rows("LIKELIHOOD")
    results = _results(folder, path, report.text, likelihoods, parameters, report.rows("DERIVED_QUANTITIES"))
    results.report_path = path
    return results


def _results(
    folder: Path,
    path: Path,
    text: str,
    likelihood_rows: list[list[str]],
    parameter_rows: list[list[str]],
    derived_rows: list[list[str]],
) -> Ss3Results:
    likelihoods = {
        _RESPELT.get(label, label): one.value
        for label, one in _labelled(likelihood_rows)
        if not re.search(r":|info_only|Sum_recdevs", label)
    }
    quantities = {_modern(label): one for label, one in _labelled(derived_rows)}
    if "TOTAL" not in likelihoods or "SSB_Virgin" not in quantities:
        raise InputError(path, "this has no likelihood or no spawning biomass. Did SS3 finish its run?")
    version = re.search(r"3\.\d\d[.\w]*", text[:200])
    parameters = _labelled(parameter_rows)
    return Ss3Results(
        folder,
        path,
        version[0] if version else "",
        likelihoods["TOTAL"],
        likelihoods,
        parameters,
        quantities,
        None,
    )


def _modern(label: str) -> str:
    for old, new in _OLD_LABELS:
        label = re.sub(old, new, label)
    return label


def _labelled(rows: list[list[str]]) -> list[tuple[str, Ss3Quantity]]:
    """The rows that are a label, a value and perhaps a standard error."""
    result = []
    for label, *words in rows:
        value = parse_number(words[0]) if words else None
        if value is not None and not label.startswith("#"):
            se = parse_number(words[1]) if len(words) > 1 else None
            result.append((label, Ss3Quantity(value, se or None)))
    return result
