import numpy as np
import pandas as pd
import pytest

import bam_py


@pytest.fixture
def with_tables(small_folder):
    """The small stock with tables by year and age, given as {key: array}, and any other settings."""

    def load(tables, settings=None):
        files = {}
        for key, values in tables.items():
            frame = pd.DataFrame(np.atleast_2d(values), columns=range(1, 9))
            frame.insert(0, "year", range(1991, 1991 + len(frame)) if len(frame) > 1 else "all")
            files[key] = f"{key}.csv"
            frame.to_csv(small_folder / files[key], index=False, float_format="%.17g")
        return bam_py.load_model(small_folder, (settings or {}) | files)

    return load
