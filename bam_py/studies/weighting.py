"""Standard deviations of normalised residuals (SDNRs), and the weights of Francis (2011) that make them 1."""

import numpy as np
import pandas as pd

from bam_py.fits import residuals
from bam_py.fits.result import Fit, solution_of
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.spec.series_schema import Composition, Index, Series

MEAN_COLUMNS = ["composition", "year", "observed", "predicted", "sd", "residual"]
SDNR_COLUMNS = ["series", "years", "sdnr", "weight", "francis_weight"]


def mean_residuals(fit: Fit) -> pd.DataFrame:
    """Each composition's mean age, length or share of males by year, with the SD from its likelihood."""
    rows = [
        (name, *row)
        for name, data in fit.model.data.compositions.items()
        if data.shares is not None
        for row in zip(*residuals.mean_residuals(solution_of(fit), name).values(), strict=True)
    ]
    return pd.DataFrame(rows, columns=MEAN_COLUMNS)


def sdnr(fit: Fit) -> pd.DataFrame:
    """For each index, composition and mean length: its fitted years, SDNR, weight, and the weight called for.

    A composition's weight multiplies its sample sizes, so it is divided by SDNR² (Francis's method TA1.8).
    So is that of mean lengths, whose SDNR is over all their rows. An index's weight divides its CVs, so it is
    divided by the SDNR. With one residual, both results are NaN. `francis_weight` is NaN too for a series
    that estimates its own spread, by a dispersion or an extra SD.
    """
    spec = fit.model.settings
    tables = {
        "index": fit.indices,
        "composition": mean_residuals(fit),
        "mean_length": fit.tables.get("mean_lengths"),
    }
    rows = []
    for section, table in tables.items():
        for name, series in getattr(spec, section).items():
            assert table is not None
            own = table[table[section] == name].dropna(subset="residual")
            spread = own["residual"].to_numpy(dtype=float).std(ddof=1) if len(own) > 1 else np.nan
            power = 1 if section == "index" else 2
            wanted = series.weight / spread**power if spread > 0 and not _finds_its_spread(series) else np.nan
            rows.append((f"{section}.{name}", own["year"].nunique(), spread, series.weight, wanted))
    return pd.DataFrame(rows, columns=SDNR_COLUMNS)


def _finds_its_spread(series: Series) -> bool:
    if isinstance(series, Composition):
        return LIKELIHOODS[series.likelihood].dispersion is not None
    return isinstance(series, Index) and series.extra_sd is not None and series.extra_sd.estimated
