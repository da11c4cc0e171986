"""The verdict on Mohn's rho."""

import numpy as np

from bam_py.fits.fit import Fit
from bam_py.fits.solution import Solution
from bam_py.studies.diagnostics.statistics import error_directions, normal_p
from bam_py.studies.diagnostics.verdicts import WARN, Evidence, Part, Row, counted, judged
from bam_py.studies.retrospectives import QUANTITIES, Retrospective

# Hurtado-Ferro et al. (2015), for the SSB of longer-lived stocks.
LOWEST_RHO, HIGHEST_RHO = -0.15, 0.20
LABELS = {"ssb": "SSB", "f": "F", "recruits": "recruits"}
LEAST_ERROR = 0.01


def rho_errors(base: Fit, peels: list[Fit]) -> np.ndarray:
    """The SD that the mean revision of each log quantity has if the model is right.

    The covariance of two peels' revisions is that of their terminal years in the longer peel, less the same
    in the full model, because what later data change is independent of what remains unknown after them.
    """
    peels = sorted(peels, key=lambda peel: peel.model.settings.years[1])
    ends = [len(peel.model.settings.all_years) - 1 for peel in peels]

    def covariances(fit: Fit, count: int) -> np.ndarray:
        def logarithms(solution: Solution) -> np.ndarray:
            values = [getattr(solution.state, name)[ends[:count]] for name in QUANTITIES]
            return np.log(np.maximum(values, np.finfo(float).tiny))

        directions = error_directions(fit, logarithms)
        return np.einsum("dqi,dqj->qij", directions, directions)

    total = -covariances(base, len(ends)).sum(axis=(1, 2))
    for count, peel in enumerate(peels, start=1):
        with_last = covariances(peel, count)[:, -1]
        total += 2 * with_last.sum(axis=1) - with_last[:, -1]
    return np.sqrt(np.maximum(total / len(ends) ** 2, LEAST_ERROR**2))


def revisions(result: Retrospective) -> Part:
    peels = [peel for peel in result.fits.values() if peel.converged]
    errors = rho_errors(result.base, peels) if peels else np.full(len(QUANTITIES), np.nan)
    rho, evidence = result.mohns_rho.assign(sd=errors), []
    for name, value, error in zip(rho["quantity"], rho["rho"], errors, strict=True):
        if not peels:
            evidence.append(Evidence(name, value, "No peel converged"))
            continue
        found = f"Mohn's rho for {LABELS[name]} is {value:+.3f} over {counted(len(peels), 'peel')}"
        found += ", but the base has no standard errors" * bool(np.isnan(error))
        meaning = f"later data keep revising the last year {'down' if value > 0 else 'up'}"
        harmless = f"within {LOWEST_RHO:g} to {HIGHEST_RHO:g}" * bool(LOWEST_RHO <= value <= HIGHEST_RHO)
        evidence.append(Evidence(name, value, found, normal_p(np.log1p(value) / error), meaning, harmless))
    rows = judged("retro", evidence)
    for peel in result.peels[~result.peels["converged"]].itertuples():
        rows.append(
            Row("retro", f"peel to {peel.terminal_year}", np.nan, WARN, f"Left out of rho. {peel.note}")
        )
    return Part({"mohns_rho": rho, "retro_peels": result.peels, "retro_timeseries": result.timeseries}, rows)
