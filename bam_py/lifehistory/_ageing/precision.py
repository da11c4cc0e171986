"""`precision`: how well repeated age readings agree, whether one is biased, and the ageing-error matrix."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.mortality import OLDEST_AGE
from bam_py.lifehistory._ageing.ageing_error import fit_ageing_error
from bam_py.lifehistory._ageing.reading_checks import examine_readings, readers_differ
from bam_py.lifehistory._compositions.for_model import tables_of_ages
from bam_py.lifehistory.arguments import Names, names
from bam_py.lifehistory.intervals import (
    holm,
    means_by,
    t_multiplier,
    two_sided_p,
    wilson_percent,
)
from bam_py.lifehistory.model_folder import MATRIX_FILE, ModelFolder, open_model
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.tallies import warn_of_tally

ACCEPTABLE_APE = 5.0
FEWEST_IN_BIAS_TEST = 3


@analysis
def precision(
    data: Data,
    *,
    readings: Names,
    reference: str | None = None,
    known_age: bool = False,
    first_age: int | None = None,
    last_age: int | None = None,
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Agreement and bias of repeated age readings, and an ageing-error matrix.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    readings : str or list of str
        The columns of repeated readings.
    reference : str, optional
        The column of a consensus or a better structure; by default the first reading. It counts as a
        reading only if it is listed among them, or if there is just one other.
    known_age : bool
        Take the reference as the true age, so that the matrix holds the readings' bias too.
    first_age, last_age : int, optional
        The ages that the matrix covers. By default those of the model, or else those that were read.
    into : str or Path, optional
        A model folder, all of whose age compositions are to use the matrix.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the tables precision, pairs, bias, agreement, reading_error, ageing_error and dropped; with
        `into`, changes.
    """
    if known_age and reference is None:
        raise InputError("known_age", "name the column of known ages as `reference`")
    if model := open_model(into):
        first_age, last_age = model.ages(first_age, last_age)
    sample = FishTable(data, [*names(readings), reference], where, sheet)
    warn_of_tally(sample)
    listed = names(map(sample.table.find, names(readings)))
    reference = sample.table.find(reference) if reference else next(iter(listed), None)
    repeats = listed if len(listed) > 1 else names([reference, *listed])
    if reference is None or len(repeats) < 2:
        raise InputError("readings", "name two or more columns of ages, or one and a `reference`")
    columns = {column: sample.ages(column, optional=True) for column in names([reference, *repeats])}
    present = sum(np.isfinite(columns[column]) for column in repeats)
    sample.drop(np.asarray(present) < 2, "it has fewer than two readings")
    if known_age:
        sample.drop(np.isnan(columns[reference]), f"{reference} is missing")
    sample.settle()
    read = pd.DataFrame(columns)[sample.kept]
    if len(read) < FEWEST_IN_BIAS_TEST:
        raise InputError(sample.table.name, f"only {len(read)} fish have two readings{sample.why_dropped()}")
    others = [column for column in repeats if column != reference]
    against = pd.concat(
        [
            pd.DataFrame({"reading": name, "reference_age": read[reference], "read_age": read[name]})
            for name in others
        ]
    )
    against = against.dropna().astype({"reference_age": int, "read_age": int})
    if against.empty:
        raise InputError(sample.table.name, f"no fish has both a reading and '{reference}'")

    first = int(read.min().min()) if first_age is None else first_age
    last = int(read.max().max()) if last_age is None else last_age
    if not 0 <= first <= last <= OLDEST_AGE:
        raise InputError("first_age", f"ages must rise from 0 to at most {OLDEST_AGE}, not {first} to {last}")
    fitted = read[others if known_age else repeats].to_numpy()
    known = read[reference].to_numpy() if known_age else None
    error = fit_ageing_error(fitted, known)
    examine_readings(sample, fitted, known, error)
    if model:
        sample.notes += model.warn_of_fish_ages(read[reference].dropna().to_numpy())
    true = np.arange(first, last + 1)
    mean, sd = error.at(true)
    pairs = [(one, other, read[[one, other]].dropna()) for one, other in combinations(read.columns, 2)]
    tables = {
        "precision": _statistics(read[repeats].to_numpy()),
        "pairs": pd.DataFrame(
            {"first": one, "second": other, "n": len(both), **_headline(_statistics(both.to_numpy()))}
            for one, other, both in pairs
            if len(both) > 1
        ),
        "bias": _bias(against),
        "agreement": against.groupby(list(against.columns)).size().reset_index(name="n"),
        "reading_error": pd.DataFrame({"true_age": true, "mean_reading": mean, "sd": sd}),
        "ageing_error": error.matrix(first, last),
        "dropped": sample.dropped(),
    }
    summary = {**sample.counts(), **_headline(tables["precision"]), "reference": reference}
    shown = {f"Precision of {', '.join(repeats)}, in percent, with 95% intervals": tables["precision"]}
    if len(pairs) > 1:
        shown["Each pair"] = tables["pairs"]
    shown[f"Age bias: reading minus {reference}, with 95% intervals"] = tables["bias"].drop(
        columns=["sd", "se", "p"]
    )

    notes = [
        *sample.notes,
        f"The ageing-error matrix covers ages {first} to {last}, which must be the model's (`first_age`, "
        f"`last_age`). A reading's SD goes from {error.sd[0]:.3g} years at age {error.ages[0]:g} to "
        f"{error.sd[1]:.3g} at age {error.ages[1]:g}.",
    ]
    if first < error.ages[0] or last > error.ages[1]:
        notes.append(
            "Outside those ages there are no readings, and the matrix keeps the error of the nearest."
        )
    if summary["ape"] > ACCEPTABLE_APE:
        notes.append(f"APE is over {ACCEPTABLE_APE:g}%, the usual limit of acceptable precision.")
    if not known_age and readers_differ(against, tables["bias"]):
        notes.append(
            "WARNING: the readings differ systematically at some ages, but the matrix assumes that none is "
            "biased. If the reference is the true age, give `known_age`."
        )
    if not error.converged:
        notes.append("NOT CONVERGED: do not use the ageing-error matrix.")
    title = f"Ageing precision: {sample.label}"
    result = Result("precision", title, tables, summary, shown, notes, converged=error.converged)
    if model and model.accepts(result, usable=error.converged):
        model.write(result, lambda: _edit(model, result))
    return result


def _edit(model: ModelFolder, result: Result) -> None:
    aged = tables_of_ages(model)
    if not aged:
        raise InputError("into", "the model has no age composition for an ageing-error matrix to apply to")
    model.add_table(MATRIX_FILE, result.tables["ageing_error"])
    for key in aged:
        model.set(key, {"ageing_error_file": MATRIX_FILE})


def _statistics(readings: np.ndarray) -> pd.DataFrame:
    """APE = 100 mean|x − m| / m and CV = 100 sd(x) / m, averaged over fish; all zeros score 0."""
    n = len(readings)
    mean = np.nanmean(readings, axis=1)
    scale = 100 / np.where(mean > 0, mean, 1.0)
    by_fish = {
        "ape": scale * np.nanmean(np.abs(readings - mean[:, None]), axis=1),
        "cv": scale * np.nanstd(readings, axis=1, ddof=1),
    }
    rows = []
    for name, values in by_fish.items():
        half = t_multiplier(n - 1) * values.std(ddof=1) / np.sqrt(n)
        rows.append((name, n, values.mean(), max(values.mean() - half, 0.0), values.mean() + half))
    gap = np.nanmax(readings, axis=1) - np.nanmin(readings, axis=1)
    for name, years in {"agreement": 0, "within_one_year": 1}.items():
        rows.append((name, n, *wilson_percent(np.sum(gap <= years), n)))
    return pd.DataFrame(rows, columns=["statistic", "n", "estimate", "lower", "upper"])


def _headline(statistics: pd.DataFrame) -> dict[str, float]:
    return dict(zip(statistics["statistic"], statistics["estimate"], strict=True))


def _bias(against: pd.DataFrame) -> pd.DataFrame:
    """One-sample t tests of reading − reference at each reference age, Holm-adjusted within each reading."""
    differences = against.assign(difference=against["read_age"] - against["reference_age"])
    table = means_by(differences, "difference", ["reading", "reference_age"])
    tested = (table["n"] >= FEWEST_IN_BIAS_TEST) & (table["sd"] > 0)
    table.loc[~tested, ["lower", "upper"]] = np.nan
    table.insert(3, "mean_age", table["reference_age"] + table["mean"])
    table["t"] = table["mean"] / table["se"].where(tested)
    table["p"] = two_sided_p(table["t"], table["n"] - 1)
    table["p_holm"] = table.groupby("reading")["p"].transform(holm)
    return table.rename(columns={"mean": "difference"})
