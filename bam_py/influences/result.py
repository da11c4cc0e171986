"""The result of `influence`, and its leaders in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bam_py.fits.summary import quantity_labels
from bam_py.influences.answers import HEADLINE, QUANTITIES
from bam_py.influences.omissions import FILLED
from bam_py.io.results.table_sets import NamedTable
from bam_py.spec.keys_in_words import key_in_words, sentence_case
from bam_py.spec.schema import ModelFile
from bam_py.studies.study import Study
from bam_py.summaries import InfluenceSummary
from bam_py.wording import listed

NOT_LINEAR = "not linear"
_ROWS = {"inputs": "Input", "series": "Series", "observations": "Observation"}


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Study):
    """What drives a fit's status and next year's OFL. Each table has its largest effects first.

    Attributes
    ----------
    inputs
        Each fixed input's `key` and `value`, and the elasticities of `f_ratio`, `ssb_ratio`, `ofl` and
        `msst_ratio`: the change in percent for a rise of 1%. `linear` says whether they hold over 10%.
    observations
        Each `series` and `year`, and the relative changes without it. Trust only those that are `linear`.
    series
        The same, for each whole series.
    intervals
        Each quantity's 95% interval with the inputs' SDs, and from the fit alone.
    variance_shares
        The share of each quantity's variance that comes from the fit, and from each SD.
    """

    kind = "influence"

    summary: InfluenceSummary

    inputs = NamedTable()
    observations = NamedTable()
    series = NamedTable()
    intervals = NamedTable()
    variance_shares = NamedTable()


def answer_labels(summary: Mapping[str, Any]) -> dict[str, str]:
    labels = {**quantity_labels(summary), "ofl": f"OFL {summary['years'][1] + 1}"}
    return {name: labels[name] for name in QUANTITIES}


def row_names(table: pd.DataFrame, spec: ModelFile | None = None) -> pd.Series:
    """Of any of the three ranked tables: keys of the model file, or with its `spec` a reviewer's words."""
    names = table["key" if "key" in table else "series"]
    if spec is not None:
        names = names.map(lambda key: sentence_case(key_in_words(spec, key)))
    if "year" not in table:
        return names
    return names + " " + table["year"].astype(str) + np.where(table["without"] == FILLED, ", filled in", "")


def largest(table: pd.DataFrame, count: int) -> pd.DataFrame:
    return table[table[list(HEADLINE)].abs().max(axis=1) > 0].head(count)


def is_not_linear(table: pd.DataFrame) -> pd.Series:
    """False for a row that was not checked."""
    return table["linear"].astype(str) == "False"


def findings(tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]) -> Iterator[str]:
    """A finding on each table's leader among the linear rows, and one on any intervals with SDs."""
    labels = answer_labels(summary)

    def effects(row: pd.Series, digits: int, per: float) -> str:
        known = [name for name in HEADLINE if np.isfinite(row[name])]
        return ", ".join(f"{labels[name]} by {per * row[name]:+.{digits}f}%" for name in known)

    for name, opening, digits, per in (
        ("inputs", "The fixed input that matters most{} is {}. A rise of 1% in it moves", 2, 1.0),
        ("series", "The series that matters most{} is {}. Doing without it moves", 1, 100.0),
        ("observations", "The observation that matters most{} is {}. Doing without it moves", 1, 100.0),
    ):
        table = largest(tables[name], len(tables[name]))
        # No number is quoted that is not linear, since it may be far out.
        rough = int(is_not_linear(table).cummin().sum())
        names = row_names(table).str.replace(", filled in", " (filled in)")
        others = f"{listed(names[:rough])} may matter more, which only a refit can show."
        if rough < len(table):
            leader = opening.format(", of those that are linear," if rough else "", names.iloc[rough])
            yield f"{leader} {effects(table.iloc[rough], digits, per)}." + (f" But {others}" if rough else "")
        elif rough:
            yield f"No effect among the {name} is linear. The largest seem to be those of {listed(names)}."
    if sds := summary["sd"]:
        spans = [
            f"{labels[row.quantity]} {row.lower:.3g} to {row.upper:.3g} "
            f"(without: {row.lower_of_fit:.3g} to {row.upper_of_fit:.3g})"
            for row in tables["intervals"].dropna().itertuples()
            if row.quantity in HEADLINE
        ]
        stated = " and ".join(f"{sd:g} for {key}" for key, sd in sds.items())
        yield f"With an SD of {stated}, the 95% intervals are: {'; '.join(spans)}."


def leaders(result: Influence, name: str, count: int, in_words: bool = False) -> pd.DataFrame:
    """The top of a ranked table, for reading: in percent, under the quantities' labels."""
    table = largest(result.tables[name], count)
    labels = answer_labels(result.summary)
    shown = pd.DataFrame({_ROWS[name]: row_names(table, result.model.settings if in_words else None)})
    for quantity in HEADLINE:
        shown[labels[quantity]] = table[quantity] if name == "inputs" else 100 * table[quantity]
    return shown.assign(Caution=np.where(is_not_linear(table), NOT_LINEAR, ""))
