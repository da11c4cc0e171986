"""Tables of residuals, their summary statistics, and effective sample sizes."""

from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.seeds import random_generator
from bam_py.fits.checks.rows import mean_in_words
from bam_py.fits.residuals import joint_residuals
from bam_py.fits.result import Fit, solution_of
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.formulas.tails import ROUNDING
from bam_py.spec.series_schema import Composition, Fleet, Index
from bam_py.studies import weighting
from bam_py.studies.diagnostics.statistics import rmse, runs_test

RESIDUAL_STREAM = 0  # of the seed
UNCATCHABLE = 1e-5  # a predicted share
RESIDUAL_COLUMNS = ["series", "measure", "year", "observed", "predicted", "sd", "residual"]
STRATA = ("sex", "length", "last_length", "age")  # the columns that only some models' compositions have
STATISTIC_COLUMNS = ["series", "years", "mean", "sdnr", "rmse", "runs", "runs_p"]


def residual_tables(fit: Fit, seed: int) -> dict[str, pd.DataFrame]:
    yearly = standardised_residuals(fit)
    by_bin = composition_residuals(fit, seed)
    statistics = residual_statistics(yearly)
    return {
        "residuals": yearly,
        "composition_residuals": by_bin,
        "residual_statistics": statistics,
        "effective_sizes": effective_sizes(fit, statistics),
    }


def standardised_residuals(fit: Fit) -> pd.DataFrame:
    """One a year for each series, and for mean lengths one for each `age` too.

    `sd` is that of the `measure`: a logarithm or a logit, or a mean age, length or share of males.
    """
    spec = fit.model.settings
    parts = [
        table.rename(columns={"log_sd": "sd"}).assign(
            series=[f"{section}.{name}" for name in table[section]],
            measure=[_scale_of(getattr(spec, section)[name]) for name in table[section]],
        )
        for section, table in (("index", fit.indices), ("fleet", fit.removals))
    ]
    means = weighting.mean_residuals(fit)
    parts.append(
        means.assign(
            series=[f"composition.{name}" for name in means["composition"]],
            measure=[mean_in_words(spec.composition[name]) for name in means["composition"]],
        )
    )
    parts = [part[RESIDUAL_COLUMNS] for part in parts if len(part)]
    if (lengths := fit.tables.get("mean_lengths")) is not None:
        series = [f"mean_length.{name}" for name in lengths["mean_length"]]
        parts.append(lengths.assign(series=series, measure="length at age")[[*RESIDUAL_COLUMNS, "age"]])
    return pd.concat(parts).dropna(subset="residual").reset_index(drop=True)


def _scale_of(series: Fleet | Index) -> str:
    scale = "logit" if isinstance(series, Fleet) and series.as_share else "log"
    scale = "relative" if series.errors == "normal" else scale
    return f"{scale}, Student's t" if series.degrees_of_freedom else scale


class Midpoints:
    """Stands in for a random generator, to put each residual in the middle of its count's probability."""

    def random(self, shape: tuple[int, ...] = ()) -> np.ndarray:
        return np.full(shape, 0.5)


def composition_residuals(fit: Fit, seed: int) -> pd.DataFrame:
    """Pearson and one-step-ahead residuals of the fitted rows. The last bin has none of the second kind."""
    table = _fitted_cells(fit).rename(columns={"residual": "pearson"})
    columns = [
        "composition",
        "kind",
        "year",
        *table.columns.intersection(STRATA),
        "bin",
        "observed",
        "predicted",
        "pearson",
    ]
    return table[columns].assign(
        osa=_one_step(fit, random_generator(seed, RESIDUAL_STREAM)), osa_midpoint=_one_step(fit, Midpoints())
    )


def _one_step(fit: Fit, random: Any) -> np.ndarray:
    solution = solution_of(fit)
    spec = fit.model.settings
    cells = []
    for name, placed in solution.layout.compositions.items():
        series = spec.composition[name]
        data = fit.model.data.compositions[name]
        predicted = solution.predicted_composition(name)
        dispersion = solution.values[placed.dispersion]
        assert data.shares is not None
        for row in np.flatnonzero(placed.fitted):
            size = data.sample_size[row] * series.weight
            sample = Sample(
                data.shares[row], size, np.ones(1), spec.offsets.dirichlet, spec.offsets.multinomial
            )
            family = LIKELIHOODS[series.likelihood]
            residuals = np.r_[family.one_step_residuals(random, sample, predicted[row], dispersion), np.nan]
            testable = _testable(data.shares[row], predicted[row])
            testable &= _between_tails(data.shares[row], predicted[row], series)
            cells += np.where(testable, residuals, np.nan).tolist()
    return np.array(cells, dtype=float)


def _testable(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """By bin. One that cannot be caught is bound to be empty, and the last that can be is fixed by the rest.

    Their residuals would be the random numbers alone, which water the tests down.
    """
    possible = (predicted > UNCATCHABLE) | (observed > 0)
    return possible & (np.cumsum(possible) < possible.sum())


def _between_tails(observed: np.ndarray, predicted: np.ndarray, series: Composition) -> np.ndarray:
    """The bins after the one that takes in the lower tail, as far as the one that takes in the upper.

    A residual is unbiased only if the earlier bins decide whether it counts. So the lower end bin, which was
    chosen for holding fish, has none; and in a joint row the females end where the model expects them to.
    """
    sexes = 2 if series.sex == "joint" else 1
    bins = len(observed) // sexes
    below_last = np.tile(np.arange(bins) < bins - (series.compress_last or 0), sexes)
    if series.compress_tails is None:
        return below_last
    shares = (observed / observed.sum()).reshape(sexes, -1)
    before = np.cumsum(np.pad(shares, ((0, 0), (1, 0))), axis=1)[:, :-1]
    known = np.vstack([predicted.reshape(sexes, -1)[:-1], shares[-1]])
    from_here = np.cumsum(known[:, ::-1], axis=1)[:, ::-1]
    return below_last & (np.minimum(before, from_here) > series.compress_tails * (1 + ROUNDING)).ravel()


def _fitted_cells(fit: Fit) -> pd.DataFrame:
    return fit.compositions[fit.compositions["fitted"].astype(bool)].reset_index(drop=True)


def log_errors(rows: pd.DataFrame) -> np.ndarray:
    """ln(observed / predicted), after any bias correction."""
    logged = rows["measure"] == "log"
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(logged, rows["residual"] * rows["sd"], np.log(rows["observed"] / rows["predicted"]))


def residual_statistics(yearly: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for series, own in yearly.groupby("series", sort=False):
        z = own["residual"]
        years, by_year = joint_residuals(own["year"].to_numpy(), z.to_numpy(dtype=float))
        # A year without males has no log error.
        errors = log_errors(own)
        error = rmse(errors[np.isfinite(errors)]) if np.isfinite(errors).any() else np.nan
        rows.append((series, len(years), z.mean(), z.std(), error, *runs_test(by_year)))
    return pd.DataFrame(rows, columns=STATISTIC_COLUMNS)


def effective_sizes(fit: Fit, statistics: pd.DataFrame) -> pd.DataFrame:
    """For each year: the size that its likelihood assumes, and those that the misfit implies.

    Where a year has several rows, these are their totals.
    """
    cells = _fitted_cells(fit)
    bins = {name: len(placed.bins) for name, placed in solution_of(fit).layout.compositions.items()}
    is_first = cells.groupby("composition").cumcount() % cells["composition"].map(bins) == 0
    size = cells["sample_size"]
    parts = {
        "sample_size": size.where(is_first),
        "assumed": cells["effective_size"].where(is_first),
        "variance": size * cells["predicted"] * (1 - cells["predicted"]),
        "misfit": (size * (cells["observed"] - cells["predicted"])) ** 2,
    }
    by_year = cells[["composition", "year"]].assign(**parts).groupby(["composition", "year"], sort=False)
    rows = by_year.sum(min_count=1).reset_index()
    sdnr = statistics.set_index("series")["sdnr"].reindex(
        [f"composition.{name}" for name in rows["composition"]]
    )
    rows["francis"] = rows["assumed"] / sdnr.to_numpy() ** 2
    rows["mcallister_ianelli"] = rows["sample_size"] * rows.pop("variance") / rows.pop("misfit")
    return rows
