"""`simulate`: new observations from a model, with the errors that its likelihoods assume."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.seeds import random_generator
from bam_py.fits.drawing import (
    RandomIn,
    drawn_mean_lengths,
    drawn_shares,
    drawn_values,
    medians_as_reported,
    with_values,
)
from bam_py.fits.fit import solution_at
from bam_py.fits.new_deviations import with_new_recruitment
from bam_py.fits.parameter_values import Values
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.fits.summary import true_values
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.io.results.folders import new_folder
from bam_py.spec.assessment import ESTIMATES_FILE, TRUTH_FILE, Assessment, Model, load_model
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows, MeanLengthRows, TimeSeries
from bam_py.spec.writing import write_estimates, write_model, write_rows


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data, and the truth behind them.

    Attributes
    ----------
    model
        The model with the simulated observations. It can be fitted like any other.
    truth
        The true status, reference points and trajectories, by quantity.
    parameters
        The true value of each parameter.
    """

    model: Assessment
    truth: pd.DataFrame
    parameters: pd.DataFrame


def simulate(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    seed: int = 1,
    parameters: Fit | Values | None = None,
    settings: Mapping[str, Any] | None = None,
    new_recruitment: bool = False,
) -> Simulation:
    """Simulate every series in the years that it has, with the errors that its likelihood assumes.

    Parameters
    ----------
    model
        A fit, whose estimates are then the truth, or a model's folder, file, name or `Assessment`.
    out
        A new folder to write the simulated model in. By default nothing is written.
    seed
        Of the random numbers.
    parameters
        The true values: a fit, or a table or mapping by name. By default the model's estimates.csv.
    settings
        Changes to the model file, by dotted key.
    new_recruitment
        Whether to draw the stock's deviations afresh too: those of recruitment, and any of survival, M,
        growth, maturity or sex. F, selectivity and catchability stay as they were.

    Returns
    -------
    Simulation
        The simulated model and its truth.
    """
    random = random_generator(seed)
    if isinstance(model, Fit):
        unchanged = parameters is None and not settings
        solution = (
            solution_of(model) if unchanged else solution_at(model.model, parameters or model, settings)
        )
    else:
        solution = solution_at(model, parameters, settings)
    if new_recruitment:
        solution = with_new_recruitment(solution, random)
    name = solution.layout.spec.name.split(", simulated with seed ")[0]
    simulated = simulated_model(solution, random).with_settings(
        {"name": f"{name}, simulated with seed {seed}"}
    )
    truth = true_values(solution)
    values = solution.layout.parameters.by_name(solution.values)
    if out is not None:
        with new_folder(out) as folder:
            write_model(simulated, folder)
            write_estimates(folder / ESTIMATES_FILE, values, simulated=True)
            write_rows(folder / TRUTH_FILE, ("quantity", "truth"), truth.items(), simulated=True)
        simulated = load_model(out)
    return Simulation(
        simulated,
        pd.DataFrame(truth.items(), columns=["quantity", "truth"]),
        pd.DataFrame(values.items(), columns=["parameter", "truth"]),
    )


def simulated_model(solution: Solution, random: np.random.Generator) -> Assessment:
    assessment = solution.layout.assessment
    spec = assessment.settings
    shared: dict[str, RandomIn] = {}
    for platform in spec.platform.values():
        shared |= dict.fromkeys(platform.indices, partial(random_generator, int(random.integers(2**31))))
    drawn = assessment.with_data(
        removals={name: _series(solution, "fleet", name, lambda year: random) for name in spec.fleet},
        indices={
            name: _series(solution, "index", name, shared.get(name, lambda year: random))
            for name in spec.index
        },
        compositions={name: _composition(solution, name, random) for name in spec.composition},
        mean_lengths={name: _mean_lengths(solution, name, random) for name in spec.mean_length},
    )
    return replace(drawn.with_settings({"simulated": True}), truth_on_file=False)


def _series(solution: Solution, section: str, name: str, random_in: RandomIn) -> TimeSeries:
    key = f"{section}.{name}"
    placed = solution.layout.catch_and_indices[key]
    rows = getattr(solution.layout.assessment.data, DATA_OF_SECTION[section])[name]
    medians = medians_as_reported(solution, key, rows.years)
    values = drawn_values(solution, key, rows.years, medians, random_in)
    fitted = placed.fitted[np.isin(placed.years, rows.years)]
    return with_values(solution.layout.spec, key, rows, np.where(fitted, values, rows.values))


def _mean_lengths(solution: Solution, name: str, random: np.random.Generator) -> MeanLengthRows:
    rows = solution.layout.assessment.data.mean_lengths[name]
    lengths = np.full(len(rows.years), np.nan)
    lengths[rows.fitted] = drawn_mean_lengths(
        solution, name, np.flatnonzero(rows.fitted), lambda year: random
    )
    return replace(rows, lengths=lengths)


def _composition(solution: Solution, name: str, random: np.random.Generator) -> CompositionRows:
    stated = solution.layout.spec.composition[name]
    rows = solution.layout.assessment.data.compositions[name]
    predicted = np.maximum(solution.predicted_composition(name), 0.0)
    if rows.shares is None:
        sampled = rows.large_enough(0.0)
    else:
        sampled = rows.fitted(0.0)
        predicted = LIKELIHOODS[stated.likelihood].given_zeros(rows.shares, predicted)
    shares = np.zeros_like(predicted)
    shares[sampled] = drawn_shares(solution, name, np.flatnonzero(sampled), predicted, lambda year: random)
    fish = np.maximum(np.round(rows.sample_size * stated.weight), 1.0)
    return replace(rows, shares=shares, fish=np.where(sampled, fish, np.nan))
