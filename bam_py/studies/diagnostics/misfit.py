"""Verdicts on the residuals. All are one-sided, since fitting makes residuals smaller than the errors."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from bam_py.fits.checks.rows import bin_in_words, mean_in_words
from bam_py.fits.result import Fit
from bam_py.spec.series_schema import MEAN_SIZES
from bam_py.studies.diagnostics.residuals import STRATA, log_errors
from bam_py.studies.diagnostics.statistics import largest_p, rmse, spread_p, squares_p
from bam_py.studies.diagnostics.verdicts import Evidence
from bam_py.wording import counted

LARGE_RMSE = 0.3
FEWEST_YEARS_FOR_RUNS = 5  # with fewer, no order of signs is unlikely

Tables = Mapping[str, pd.DataFrame]


def in_objective(fit: Fit, series: str) -> bool:
    section, name = series.split(".")
    return getattr(fit.model.settings, section)[name].multiplier > 0


def _series(fit: Fit, table: pd.DataFrame, *sections: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for series, rows in table.groupby("series", sort=False):
        if series.split(".")[0] in sections and in_objective(fit, series):
            yield series, rows


def _statistics(fit: Fit, tables: Tables, fewest_years: int, *sections: str) -> Iterator[pd.Series]:
    for _, rows in _series(fit, tables["residual_statistics"], *sections):
        if rows["years"].iloc[0] >= fewest_years:
            yield rows.iloc[0]


def _cells(fit: Fit, tables: Tables) -> Iterator[tuple[str, pd.DataFrame]]:
    cells = tables["composition_residuals"].dropna(subset="osa")
    named = cells.assign(series=[f"composition.{name}" for name in cells["composition"]])
    return _series(fit, named, "composition")


def _cell_in_words(fit: Fit, cell: pd.Series) -> str:
    words = bin_in_words(fit.model.settings.composition[cell["composition"]], cell.get("sex"), cell["bin"])
    among = [f" for {column} {cell[column]:g}" for column in ("length", "age") if pd.notna(cell.get(column))]
    return words + "".join(among)


def outliers(fit: Fit, tables: Tables) -> Iterator[Evidence]:
    meaning = "too large for its stated error"
    for series, rows in _series(fit, tables["residuals"], "index", "fleet", "mean_length"):
        worst = rows.loc[rows["residual"].abs().idxmax()]
        at_age = f"at age {worst['age']:g} " if series.startswith("mean_length.") else ""
        found = f"The largest of {len(rows)} is {worst['residual']:+.2f}, {at_age}in {worst['year']}"
        yield Evidence(series, worst["residual"], found, largest_p(rows["residual"].to_numpy()), meaning)
    for series, rows in _cells(fit, tables):
        # The random part of a residual could make an outlier of an ordinary empty bin.
        z = rows["osa_midpoint"]
        worst = rows.loc[z.abs().idxmax()]
        found = (
            f"The largest of {len(rows)} is {worst['osa_midpoint']:+.2f} (Pearson {worst['pearson']:+.2f}), "
            f"at {_cell_in_words(fit, worst)} in {worst['year']}"
        )
        yield Evidence(series, worst["osa_midpoint"], found, largest_p(z.to_numpy()), meaning)


def sdnr(fit: Fit, tables: Tables) -> Iterator[Evidence]:
    for row in _statistics(fit, tables, 2, "index", "fleet"):
        found = f"The SDNR is {row['sdnr']:.2f} over {row['years']} years"
        p = spread_p(row["sdnr"], row["years"])
        yield Evidence(row["series"], row["sdnr"], found, p, "more scatter than its CVs allow")
    for series, rows in _series(fit, tables["residuals"], "mean_length"):
        # About zero, since no catchability takes up a constant error.
        z = rows["residual"].to_numpy()
        found = f"The root mean square of {counted(len(z), 'residual')} is {rmse(z):.2f}"
        yield Evidence(series, rmse(z), found, squares_p(z), "further off than its numbers of fish allow")


def index_rmse(fit: Fit, tables: Tables) -> Iterator[Evidence]:
    groups = dict(_series(fit, tables["residuals"], "index"))
    indices = fit.model.settings.index
    of_abundance = [rows for series, rows in groups.items() if indices[series.split(".")[1]].is_abundance]
    if len(of_abundance) > 1:
        groups["all indices"] = pd.concat(of_abundance)
    for series, rows in groups.items():
        value = rmse(log_errors(rows))
        expected = rmse(rows["sd"].to_numpy())
        # An error that is small for an abundance is gross for a mean size.
        is_size = series.startswith("index.") and indices[series.split(".")[1]].units in MEAN_SIZES
        yield Evidence(
            series,
            value,
            f"The RMSE of the logarithms is {value:.2f} over {counted(len(rows), 'value')}, "
            f"and the CVs imply {expected:.2f}",
            squares_p(rows["residual"].to_numpy()),
            "the fit is poor, and the CVs do not excuse it",
            f"not above {LARGE_RMSE:g}" if value <= LARGE_RMSE and not is_size else "",
        )


def runs(fit: Fit, tables: Tables) -> Iterator[Evidence]:
    """Not for removals: with an F a year their residuals are tiny, and follow the other data's pull."""
    for row in _statistics(fit, tables, FEWEST_YEARS_FOR_RUNS, "index", "composition", "mean_length"):
        found = f"{counted(row['runs'], 'run')} in {row['years']} years"
        meaning = "the residuals keep their sign too long, so a trend is being missed"
        yield Evidence(row["series"], row["runs"], found, row["runs_p"], meaning)


def one_step_ahead(fit: Fit, tables: Tables) -> Iterator[Evidence]:
    """Two tests: of the residuals' size, and of whether some bins are always too high or too low."""
    for series, rows in _cells(fit, tables):
        z = rows["osa"].to_numpy()
        by_bin = rows.groupby([*rows.columns.intersection(STRATA), "bin"], dropna=False)["osa"]
        means = by_bin.mean()
        size_p = squares_p(z)
        bins_p = squares_p((means * np.sqrt(by_bin.size())).to_numpy())
        is_divided = rows.filter(["length", "age"]).notna().any(axis=None)
        of_rows = by_bin.transform("mean")
        # Rows by length or age are many, and the mean of one with few years is mostly noise.
        evidence = of_rows * np.sqrt(by_bin.transform("size")) if is_divided else of_rows
        worst = evidence.abs().idxmax()
        found = (
            f"The root mean square of {len(z)} residuals is {rmse(z):.2f}, and the mean furthest from 0 is "
            f"{of_rows[worst]:+.2f}, at {_cell_in_words(fit, rows.loc[worst])}"
        )
        meaning = (
            "some bins are missed year after year, so check selectivity, growth and M"
            if bins_p <= size_p
            else "more scatter than the likelihood allows"
        )
        yield Evidence(series, rmse(z), found, 2 * min(size_p, bins_p), meaning)


def effective_size(fit: Fit, tables: Tables) -> Iterator[Evidence]:
    for row in _statistics(fit, tables, 2, "composition"):
        name = row["series"].split(".")[1]
        sizes = tables["effective_sizes"][tables["effective_sizes"]["composition"] == name]
        measure = mean_in_words(fit.model.settings.composition[name])
        found = f"The SDNR of {measure} is {row['sdnr']:.2f} over {row['years']} years"
        if sizes["assumed"].notna().all():
            assumed, francis, by_bin = 1 / (1 / sizes[["assumed", "francis", "mcallister_ianelli"]]).mean()
            found += (
                f", and the harmonic mean size is {assumed:.0f} as assumed, {francis:.0f} by Francis "
                f"and {by_bin:.0f} by McAllister-Ianelli"
            )
        p = spread_p(row["sdnr"], row["years"])
        yield Evidence(row["series"], row["sdnr"] ** -2, found, p, "the series has too much weight")


CHECKS: dict[str, Callable[[Fit, Tables], Iterator[Evidence]]] = {
    "residuals": outliers,
    "sdnr": sdnr,
    "rmse": index_rmse,
    "runs": runs,
    "osa": one_step_ahead,
    "effective_size": effective_size,
}
