"""The verdict on Mohn's rho."""

from dataclasses import replace

import numpy as np

from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import STEP
from bam_py.model.state import StockState
from bam_py.spec.reduction import is_predicted
from bam_py.studies.diagnostics.statistics import error_directions, normal_p
from bam_py.studies.diagnostics.verdicts import WARN, Evidence, Findings, Row, judged
from bam_py.studies.retro import HIGHEST_RHO, LOWEST_RHO, QUANTITIES, Retrospective
from bam_py.wording import counted

LABELS = {"ssb": "SSB", "f": "F", "recruits": "recruits"}
LEAST_ERROR = 0.01
CATCH_ROUNDS = 15


def rho_errors(base: Fit, peels: list[Fit]) -> np.ndarray:
    """The SD that the mean revision of each log quantity has if the model is right.

    The covariance of two peels' revisions is that of their terminal years in the longer peel, less the same
    in the full model, because what later data change is independent of what remains unknown after them.
    """
    peels = sorted(peels, key=lambda peel: peel.model.settings.years[1])
    ends = [len(peel.model.settings.all_years) - 1 for peel in peels]

    def covariances(fit: Fit, count: int) -> np.ndarray:
        parts = error_directions(fit, _logarithms), _unestimated_directions(base, fit)
        directions = np.concatenate([part[..., ends[:count]] for part in parts])
        return np.einsum("dqi,dqj->qij", directions, directions)

    total = -covariances(base, len(ends)).sum(axis=(1, 2))
    for count, peel in enumerate(peels, start=1):
        with_last = covariances(peel, count)[:, -1]
        total += 2 * with_last.sum(axis=1) - with_last[:, -1]
    return np.sqrt(np.maximum(total / len(ends) ** 2, LEAST_ERROR**2))


def _unestimated_years(base: Fit, peel: Fit) -> list[int]:
    """The peel's years that have a recruitment deviation only in the base, as the window moved back."""
    spec = peel.model.settings
    return [
        year
        for year in base.model.settings.deviation_years
        if year in spec.all_years and year not in spec.deviation_years
    ]


def _unestimated_directions(base: Fit, peel: Fit) -> np.ndarray:
    """[deviation, quantity, year]: the errors in the log quantities that the peel's covariance leaves out."""
    solution = solution_of(base)
    inputs = solution.layout.inputs
    sigma = solution.prediction.stock.sigma
    uncentred = inputs._replace(recruitment=inputs.recruitment._replace(sum_to_zero=0.0))
    layout = replace(solution.layout, inputs=uncentred)
    log_f = inputs.fishing.log_f.ravel()
    sets_f = [not is_predicted(layout.spec, name) for name in layout.spec.fleet]
    caught = np.flatnonzero(
        layout.parameters.estimated[log_f] & np.repeat(sets_f, len(layout.spec.all_years))
    )
    rows = inputs.rows.catches
    centre = Solution(layout, solution.values)

    def direction(year: int) -> np.ndarray:
        values = solution.values.copy()
        values[layout.parameters.slot(f"recruitment.deviation[{year}]")] += STEP * sigma
        # The catches are known, so each F gives way until it takes the same catch.
        for _ in range(CATCH_ROUNDS):
            catches = Solution(layout, values.copy()).prediction.catch_and_indices[rows][caught]
            values[log_f[caught]] -= np.log(catches / centre.prediction.catch_and_indices[rows][caught])
        return (_logarithms(Solution(layout, values).state) - _logarithms(centre.state)) / STEP

    directions = [direction(year) for year in _unestimated_years(base, peel)]
    return np.reshape(directions, (len(directions), *_logarithms(centre.state).shape))


def _logarithms(state: StockState) -> np.ndarray:
    """[quantity, year]"""
    return np.log(np.maximum([getattr(state, name) for name in QUANTITIES], np.finfo(float).tiny))


def revisions(result: Retrospective) -> Findings:
    peels = [peel for peel in result.fits.values() if peel.converged]
    errors = rho_errors(result.base, peels) if peels else np.full(len(QUANTITIES), np.nan)
    rho = result.mohns_rho.assign(sd=errors)
    evidence = []
    for name, value, used, error in zip(rho["quantity"], rho["rho"], rho["peels"], errors, strict=True):
        if not used:
            evidence.append(
                Evidence(name, value, "It is zero in every peel" if peels else "No peel converged")
            )
            continue
        found = f"Mohn's rho for {LABELS[name]} is {value:+.3f} over {counted(used, 'peel')}"
        if np.isnan(error):
            found += ", but the base has no standard errors"
        meaning = f"later data keep revising the last year {'down' if value > 0 else 'up'}"
        harmless = f"within {LOWEST_RHO:g} to {HIGHEST_RHO:g}" if LOWEST_RHO <= value <= HIGHEST_RHO else ""
        if name == "recruits" and any(
            peel.model.settings.years[1] in _unestimated_years(result.base, peel) for peel in peels
        ):
            harmless = "not judged, since `deviation_years` leaves a peel's last recruitment unestimated"
        evidence.append(Evidence(name, value, found, normal_p(np.log1p(value) / error), meaning, harmless))
    rows = judged("retro", evidence)
    for peel in result.peels[~result.peels["converged"]].itertuples():
        rows.append(
            Row("retro", f"peel to {peel.terminal_year}", np.nan, WARN, f"Left out of rho. {peel.note}")
        )
    for peel in result.peels[result.peels["other_minimum"]].itertuples():
        reason = "It lies in another minimum than the base run, so rho mixes two."
        rows.append(Row("retro", f"peel to {peel.terminal_year}", np.nan, WARN, reason))
    return Findings(
        {"mohns_rho": rho, "retro_peels": result.peels, "retro_timeseries": result.timeseries}, rows
    )
