from dataclasses import replace

import numpy as np
import pytest

import bam_py


@pytest.fixture(scope="session")
def sound(small_fit):
    """Data simulated from the fitted model."""
    return bam_py.simulate(small_fit).model


@pytest.fixture(scope="session")
def sound_fit(sound, small_fit):
    return bam_py.fit(sound, start=small_fit)


@pytest.fixture(scope="session")
def scaled():
    """Multiplies a series by a function of its years."""

    def scale(model, kind, name, factor):
        series = getattr(model.data, kind)[name]
        if kind == "compositions":
            shares = series.shares * factor(series.years[:, None], np.arange(series.shares.shape[1]))
            changed = replace(series, shares=shares / shares.sum(axis=1, keepdims=True))
        else:
            changed = replace(series, values=series.values * factor(series.years))
        return model.with_data(**{kind: {name: changed}})

    return scale
