"""`interim`: the interim rule alone, on a real fit with new values of an index."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np
import pandas as pd

from bam_py.closed_loops.index_rule import adjusted, check_one_catchability, years_averaged
from bam_py.closed_loops.procedures import IndexRule
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.atomic import atomic_file
from bam_py.io.results.tidy import write_csv
from bam_py.io.tables.reader import Table, read_table
from bam_py.io.text import shown
from bam_py.projections.sources import open_source
from bam_py.spec.documents import plain
from bam_py.spec.fields import LARGEST_NUMBER
from bam_py.spec.validation import validate
from bam_py.wording import years_in_words

if TYPE_CHECKING:
    from bam_py.fits.result import Fit
    from bam_py.projections.result import Projections
    from bam_py.studies.ensembles.result import Ensemble

MOST_NEW_YEARS = 30
SAME = 1e-3  # allows for rounding
LARGEST_JUMP = 20  # times the old values' range, beyond which new ones must be on another scale


def interim(
    result: "Fit | Ensemble | Projections | str | Path",
    values: str | Path | pd.DataFrame | Mapping[int, float],
    out: str | Path | None = None,
    *,
    index: str,
    abc: float,
    years: int = 3,
    exponent: float = 1.0,
    max_change: float = 0.2,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Adjust the last assessment's ABC by an index, with no refit and no new catches.

    ABC = `abc` × (recent mean / reference mean) ^ `exponent`. The reference mean is over the assessment's
    last `years`, and the recent mean over the `years` that end in each new year.

    Parameters
    ----------
    result
        The last assessment: a fit or another result that rests on one, or its folder.
    values
        The index by year: a mapping, or a table or its file with `year` and `value`, and perhaps `index`. If
        the index was standardised again, include the reference years, which then replace the fit's.
    out
        A CSV file to save the table in.
    index
        The index's name in the model.
    abc
        The ABC that the assessment gave, in any unit.
    years
        How many years each mean covers.
    exponent
        Below 1, the ABC follows the index less closely.
    max_change
        The largest change from one year's ABC to the next, as a share.
    overwrite
        Whether to replace an earlier `out`.

    Returns
    -------
    pandas.DataFrame
        For each new year of the index, in `data_through`: both means, the years in each, and the ABC before
        and after the cap. The last row is the current advice.
    """
    model = open_source(result).base.model
    stated = {"index": index, "years": years, "exponent": exponent, "max_change": max_change}
    rule, last = validate(IndexRule, plain(stated), "the interim rule"), model.settings.years[1]
    if index not in model.data.indices:
        raise InputError(
            "index", f"the model has no index '{index}'. {did_you_mean(index, model.data.indices)}"
        )
    if isinstance(abc, bool) or not isinstance(abc, Real) or not 0 < float(abc) < np.inf:
        raise InputError("abc", f"must be a number above 0, not {abc!r}")
    check_one_catchability(rule, model, "years")
    old = model.data.indices[index]
    fitted = {
        int(year): float(value) for year, value in zip(old.years, old.values, strict=True) if value >= 0
    }
    series, source = _joined(rule, fitted, *_read(values, index, model.data.indices, last), last)
    rows, latest = [], float(abc)
    for year in range(last + 1, max(series) + 1):
        found = adjusted(rule, series, last, year, float(abc), latest)
        rows.append(
            {"data_through": year, "index": index, "value": series.get(year, np.nan)}
            | {
                "recent_years": years_in_words(years_averaged(rule, series, year)),
                "recent_mean": found.recent_index,
            }
            | {
                "reference_years": years_in_words(years_averaged(rule, series, last)),
                "reference_mean": found.reference_index,
            }
            | {"reference_from": source, "reference_abc": float(abc), "uncapped_abc": found.uncapped}
            | {"abc": found.abc, "change": found.abc / latest - 1 if latest else np.nan}
        )
        latest = found.abc
    table = pd.DataFrame(rows).assign(**({"simulated": True} if model.settings.simulated else {}))
    if out is not None:
        with atomic_file(out, overwrite=overwrite) as file:
            write_csv(table, file)
    return table


def _read(values: object, index: str, known: Collection[str], last: int) -> tuple[dict[int, float], str]:
    if isinstance(values, Mapping | pd.Series):
        values = pd.DataFrame(list(values.items()), columns=["year", "value"])
    if isinstance(values, pd.DataFrame):
        table = Table.from_frame(values, "values")
    elif isinstance(values, str | Path):
        table = read_table(values, required=("year", "value"))
    else:
        raise InputError(
            "values", f"should be a table, its file or a mapping by year, not {type(values).__name__}"
        )
    problems, found = Problems(), dict[int, float]()
    names = table.text("index") if table.find("index") else [index] * len(table)
    names = [index if name not in known and name.casefold() == index.casefold() else name for name in names]
    years, numbers = table.integers("year"), table.numbers("value")
    seen = set()
    for row in np.flatnonzero(np.array(names, dtype=object) == index).tolist():
        if not 1000 <= years[row] <= last + MOST_NEW_YEARS:
            problems.add(table.place(row, "year"), f"needs a year, no later than {last + MOST_NEW_YEARS}")
        elif years[row] in seen:
            problems.add(table.place(row, "year"), f"{years[row]:.0f} comes twice")
        elif numbers[row] < 0:
            problems.add(table.place(row, "value"), "an index cannot be negative; leave a missing year blank")
        elif numbers[row] > LARGEST_NUMBER:
            problems.add(table.place(row, "value"), f"an index can be at most {LARGEST_NUMBER:g}")
        elif not np.isnan(numbers[row]):
            found[int(years[row])] = float(numbers[row])
        seen.add(years[row])
    # Other indices may share the table, but a row that lost or mistyped its name must not pass for one.
    beside = {name for name, year in zip(names, years, strict=True) if name and year in seen}
    doubtful = {name for name in set(names) - beside - set(known) if _may_be(name, index)}
    first = min([last + 1, *found])
    for row, name in enumerate(names):
        if name in doubtful and years[row] >= first and years[row] not in seen and numbers[row] >= 0:
            cause = f"the model has no index {shown(name)}" if name else "the name is missing"
            problems.add(
                table.place(row, "index"),
                f"{cause}. If the row is of '{index}', write that; if not, remove it.",
            )
    problems.raise_any()
    if max(found, default=last) <= last:
        raise InputError(table.name, f"has no value of '{index}' after the assessment's last year, {last}")
    return found, table.name


def _may_be(name: str, index: str) -> bool:
    """Whether a name is blank, or as near to `index` as one wrong letter in three."""
    return not name or bool(
        get_close_matches(normalize("NFKC", name).casefold(), [index.casefold()], 1, 0.66)
    )


def _joined(
    rule: IndexRule, fitted: dict[int, float], given: dict[int, float], name: str, last: int
) -> tuple[dict[int, float], str]:
    """One series on one scale, and where its reference years came from."""
    reference = years_averaged(rule, fitted, last)
    if not any(fitted[year] for year in reference):
        raise InputError("index", f"'{rule.index}' has no value in the assessment's last {rule.years} years")
    if all(year in given for year in reference):
        if not any(given[year] for year in years_averaged(rule, given, last)):
            raise InputError(
                name, f"its values for {years_in_words(reference)} are all 0. Leave a missing year blank."
            )
        return given, "the new values"
    if changed := [
        year for year in given if year in fitted and abs(given[year] - fitted[year]) > SAME * fitted[year]
    ]:
        when = years_in_words(changed)
        cause = f"differs from the assessment's index in {when}, so it may be on another scale."
        raise InputError(name, f"{cause} Include all of {years_in_words(reference)}.")
    new = np.mean([value for year, value in given.items() if year > last])
    if new > LARGEST_JUMP * max(fitted.values()) or 0 < new < min(fitted.values()) / LARGEST_JUMP:
        cause = f"its values average {new:.3g}, and the assessment's at most {max(fitted.values()):.3g}."
        raise InputError(
            name, f"{cause} To show that they share a scale, include {years_in_words(reference)}."
        )
    return fitted | given, "the assessment"
