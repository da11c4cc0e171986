"""Tables of residuals, their summary statistics, and effective sample sizes."""

from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.seeds import random_generator
from bam_py.fits.result import Fit, solution_of
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.studies import weighting
from bam_py.studies.diagnostics.statistics import rmse, runs_test

RESIDUAL_STREAM = 0  # of the seed
UNCATCHABLE = 1e-5  # a predicted share
RESIDUAL_COLUMNS = ["series", "measure", "year", "observed", "predicted", "sd", "residual"]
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
    """One a year for each series. `sd` is that of the `measure`: a logarithm, or a mean age or length."""
    parts = [
        table.rename(columns={"log_sd": "sd"}).assign(
            series=[f"{section}.{name}" for name in table[section]], measure="log"
        )
        for section, table in (("index", fit.indices), ("fleet", fit.removals))
    ]
    means = weighting.mean_residuals(fit)
    stated = fit.model.settings.composition
    parts.append(
        means.assign(
            series=[f"composition.{name}" for name in means["composition"]],
            measure=[f"mean {stated[name].kind}" for name in means["composition"]],
        )
    )
    whole = pd.concat([part[RESIDUAL_COLUMNS] for part in parts if len(part)])
    return whole.dropna(subset="residual").reset_index(drop=True)


class Midpoints:
    """Stands in for a random generator, to put each residual in the middle of its count's probability."""

    def random(self, shape: tuple[int, ...] = ()) -> np.ndarray:
        return np.full(shape, 0.5)


def composition_residuals(fit: Fit, seed: int) -> pd.DataFrame:
    """Pearson and one-step-ahead residuals of the fitted rows. The last bin has none of the second kind."""
    table = _fitted_cells(fit).rename(columns={"residual": "pearson"})
    columns = ["composition", "kind", "year", "bin", "observed", "predicted", "pearson"]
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
            cells += np.where(_testable(data.shares[row], predicted[row]), residuals, np.nan).tolist()
    return np.array(cells, dtype=float)


def _testable(observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """By bin. One that cannot be caught is bound to be empty, and the last that can be is fixed by the rest.

    Their residuals would be the random numbers alone, which water the tests down.
    """
    possible = (predicted > UNCATCHABLE) | (observed > 0)
    return possible & (np.cumsum(possible) < possible.sum())


def _fitted_cells(fit: Fit) -> pd.DataFrame:
    return fit.compositions[fit.compositions["fitted"].astype(bool)].reset_index(drop=True)


def log_errors(rows: pd.DataFrame) -> np.ndarray:
    """ln(observed / predicted) for an index or a fleet; the same for a mean age or length."""
    logged = rows["measure"] == "log"
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(logged, rows["residual"] * rows["sd"], np.log(rows["observed"] / rows["predicted"]))


def residual_statistics(yearly: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for series, own in yearly.groupby("series", sort=False):
        z = own["residual"]
        rows.append((series, len(z), z.mean(), z.std(), rmse(log_errors(own)), *runs_test(z.to_numpy())))
    return pd.DataFrame(rows, columns=STATISTIC_COLUMNS)


def effective_sizes(fit: Fit, statistics: pd.DataFrame) -> pd.DataFrame:
    """For each row: the size that its likelihood assumes, and those that the misfit implies."""
    cells = _fitted_cells(fit)
    cells = cells.assign(
        variance=cells["predicted"] * (1 - cells["predicted"]),
        misfit=(cells["observed"] - cells["predicted"]) ** 2,
    )
    rows = cells.groupby(["composition", "year"], sort=False).agg(
        sample_size=("sample_size", "first"),
        assumed=("effective_size", "first"),
        variance=("variance", "sum"),
        misfit=("misfit", "sum"),
    )
    rows = rows.reset_index()
    sdnr = statistics.set_index("series")["sdnr"][[f"composition.{name}" for name in rows["composition"]]]
    rows["francis"] = rows["assumed"] / sdnr.to_numpy() ** 2
    rows["mcallister_ianelli"] = rows.pop("variance") / rows.pop("misfit")
    return rows
