"""Standard deviations of normalised residuals (SDNRs), and the weights of Francis (2011) that make them 1."""

import numpy as np
import pandas as pd

from bam_py.fits import data_tables
from bam_py.fits.result import Fit, solution_of
from bam_py.formulas.compositions import LIKELIHOODS

MEAN_COLUMNS = ["composition", "year", "observed", "predicted", "sd", "residual"]
SDNR_COLUMNS = ["series", "years", "sdnr", "weight", "francis_weight"]


def mean_residuals(fit: Fit) -> pd.DataFrame:
    """Each fitted composition row's mean age or length, with the SD that its likelihood gives it."""
    rows = [
        (name, *row)
        for name, data in fit.model.data.compositions.items()
        if data.shares is not None
        for row in zip(*data_tables.mean_residuals(solution_of(fit), name).values(), strict=True)
    ]
    return pd.DataFrame(rows, columns=MEAN_COLUMNS)


def sdnr(fit: Fit) -> pd.DataFrame:
    """For each index and composition: its fitted years, SDNR, weight, and the weight that the SDNR calls for.

    A composition's weight multiplies its sample sizes, so it is divided by SDNR² (Francis's method TA1.8).
    An index's weight divides its CVs, so it is divided by the SDNR. With one year, both results are NaN.
    `francis_weight` is NaN too for a series that estimates its own spread, by a dispersion or an extra SD.
    """
    spec = fit.model.settings
    rows = []
    for section, residuals in (("index", fit.indices), ("composition", mean_residuals(fit))):
        for name, series in getattr(spec, section).items():
            own = residuals.loc[residuals[section] == name, "residual"].dropna().to_numpy(dtype=float)
            spread = own.std(ddof=1) if len(own) > 1 else np.nan
            power = 1 if section == "index" else 2
            if section == "index":
                adjustable = spread > 0 and not (series.extra_sd and series.extra_sd.estimated)
            else:
                adjustable = spread > 0 and not LIKELIHOODS[series.likelihood].dispersion
            wanted = series.weight / spread**power if adjustable else np.nan
            rows.append((f"{section}.{name}", len(own), spread, series.weight, wanted))
    return pd.DataFrame(rows, columns=SDNR_COLUMNS)
