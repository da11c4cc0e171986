"""`interim`: the interim rule alone, on a real fit with new values of an index."""

import warnings
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bam_py.closed_loops.index_rule import (
    adjusted,
    check_abundance,
    check_one_catchability,
    fitted_values,
    loose_cap,
    reference_years,
    years_averaged,
)
from bam_py.closed_loops.interim_scale import (
    Values,
    abc_unlike_landings,
    doubts_about_index,
    doubts_about_values,
    joined,
    old_reference,
)
from bam_py.closed_loops.interim_table import NewValues
from bam_py.closed_loops.procedures import IndexRule
from bam_py.errors import InputError, did_you_mean
from bam_py.fits.result import solution_of
from bam_py.io.atomic import atomic_file
from bam_py.io.results.tidy import write_csv
from bam_py.projections.sources import open_source
from bam_py.spec.documents import plain
from bam_py.spec.validation import validate
from bam_py.wording import years_in_words

if TYPE_CHECKING:
    from bam_py.fits.result import Fit
    from bam_py.projections.results.result import Projections
    from bam_py.studies.ensembles.result import Ensemble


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
        and after the cap. The last row is the current advice. Any `warnings` and `notes` are columns too, and
        each warning is also issued as a Python warning.
    """
    stated = {"index": index, "years": years, "exponent": exponent, "max_change": max_change}
    table, cautions = interim_advice(result, values, stated, abc, out, overwrite)
    for text in cautions["warnings"]:
        warnings.warn(text, stacklevel=3)  # past the wrapper that every public function has
    return table


def interim_advice(
    result: object,
    values: object,
    stated: Mapping[str, Any],
    abc: float,
    out: str | Path | None,
    overwrite: bool,
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The table, and its `warnings` and `notes`. `stated` has the keys of an `index_rule`."""
    base = open_source(result).base
    model = base.model
    last = model.settings.years[1]
    rule = validate(IndexRule, plain(stated), "the interim rule")
    if rule.index not in model.data.indices:
        hint = did_you_mean(rule.index, model.data.indices)
        raise InputError("index", f"the model has no index '{rule.index}'. {hint}")
    if isinstance(abc, bool) or not isinstance(abc, Real) or not 0 < float(abc) < np.inf:
        raise InputError("abc", f"must be a number above 0, not {abc!r}")
    check_abundance(rule, model, "index")
    check_one_catchability(rule, model, "years")
    fitted = fitted_values(model, rule.index)
    new = NewValues(values, rule.index, model.data.indices, last)
    series, source = joined(rule, fitted, new.values, new.table.name, last)
    reference = reference_years(rule, series, last)
    cautions = {
        "warnings": [
            *new.warnings(),
            *doubts_about_values(fitted, new.values, series, reference),
            *loose_cap(rule),
            *doubts_about_index(model.settings, rule.index, reference),
        ],
        "notes": [
            *old_reference(rule, reference, last),
            *abc_unlike_landings(float(abc), solution_of(base)),
            *new.notes(reference[0]),
        ],
    }
    table = pd.DataFrame(_rows(rule, series, source, last, float(abc)))
    if model.settings.simulated:
        table["simulated"] = True
    table = table.assign(**{name: " ".join(texts) for name, texts in cautions.items() if texts})
    if out is not None:
        with atomic_file(out, overwrite=overwrite) as file:
            write_csv(table, file)
    return table, cautions


def _rows(rule: IndexRule, series: Values, source: str, last: int, abc: float) -> Iterator[dict[str, Any]]:
    latest = abc
    for year in range(last + 1, max(series) + 1):
        found = adjusted(rule, series, last, year, abc, latest)
        yield {
            "data_through": year,
            "index": rule.index,
            "value": series.get(year, np.nan),
            "recent_years": years_in_words(years_averaged(rule, series, year)),
            "recent_mean": found.recent_index,
            "reference_years": years_in_words(reference_years(rule, series, last)),
            "reference_mean": found.reference_index,
            "reference_from": source,
            "reference_abc": abc,
            "uncapped_abc": found.uncapped,
            "abc": found.abc,
            "change": found.abc / latest - 1 if latest else np.nan,
        }
        latest = found.abc
