import pytest

import bam_py
from bam_py.closed_loops import sampling


@pytest.fixture(scope="module")
def truth(small):
    return bam_py.evaluate(small)


@pytest.fixture
def sampled(monkeypatch):
    """Fills with the sampler and the true years behind each use of an index rule."""
    calls = []
    index = sampling.Sampler.index

    def noting(sampler, name, future):
        calls.append((sampler, future))
        return index(sampler, name, future)

    monkeypatch.setattr(sampling.Sampler, "index", noting)
    return calls
