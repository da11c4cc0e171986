"""Whether an influence can be taken at face value, and the order of the tables."""

import numpy as np
import pandas as pd

from bam_py.influences.answers import HEADLINE, QUANTITIES

TRUSTED = 0.1  # of each change
SLIGHT = 3e-3  # in the logarithm of an answer
NEGLIGIBLE = 3e-4


def allowed_error(changes: np.ndarray) -> np.ndarray:
    """A tenth of each change. There is a floor where all are slight, or one is next to nothing."""
    sizes = np.abs(changes)
    return TRUSTED * np.maximum(sizes, NEGLIGIBLE if (sizes > SLIGHT).any() else SLIGHT)


def doubtful(changes: np.ndarray, doubt: np.ndarray, defined: np.ndarray) -> list[str]:
    """The quantities that may be off by more than a tenth of their change, among those that the fit has."""
    sound = doubt <= allowed_error(changes)
    return [name for name, is_doubtful in zip(QUANTITIES, defined & ~sound, strict=True) if is_doubtful]


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """By the largest effect on either status ratio or the OFL. Rows without any come last."""
    size = table[list(HEADLINE)].abs().max(axis=1).round(6)
    return table.loc[size.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)
