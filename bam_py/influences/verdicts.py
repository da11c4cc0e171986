"""Whether an influence can be taken at face value, and the order of the tables."""

import numpy as np
import pandas as pd

from bam_py.influences.answers import HEADLINE, QUANTITIES

TRUSTED = 0.1  # of each change
NEGLIGIBLE = 1e-4  # in the logarithm of an answer


def doubtful(changes: np.ndarray, doubt: np.ndarray, defined: np.ndarray) -> list[str]:
    """The quantities that may be off by more than a tenth of their change, among those that the fit has."""
    sound = doubt <= TRUSTED * np.abs(changes) + NEGLIGIBLE
    return [name for name, is_doubtful in zip(QUANTITIES, defined & ~sound, strict=True) if is_doubtful]


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """By the largest effect on either status ratio or the OFL. Rows without any come last."""
    size = table[list(HEADLINE)].abs().max(axis=1).round(6)
    return table.loc[size.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
