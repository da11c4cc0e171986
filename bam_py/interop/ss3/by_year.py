"""Compares a series by year with SS3's."""

import numpy as np

from bam_py.interop.comparison import Quantity
from bam_py.interop.ss3.reading.results import Ss3Results


def furthest(name: str, ours: np.ndarray, years: range, results: Ss3Results, label: str) -> Quantity:
    """The year in which the two differ most, among those that SS3 reported under `label`."""
    stored = results.series(label)
    theirs = np.array([stored[year].value if year in stored else np.nan for year in years])
    if not (theirs > 0).any():
        return Quantity(name, float(ours[-1]), np.nan)
    gaps = np.where(theirs > 0, np.nan_to_num(np.abs(ours / theirs - 1), nan=np.inf), -1.0)
    worst = int(gaps.argmax())
    return Quantity(f"{name} in {years[worst]}, its furthest year", float(ours[worst]), float(theirs[worst]))
