import numpy as np
import pandas as pd
import pytest

from bam_py.io.shipped import shipped_folder
from bam_py.lifehistory import von_bertalanffy


@pytest.fixture(scope="session")
def fish_file():
    return shipped_folder("inputs") / "fish" / "simulated-fish.csv"


@pytest.fixture(scope="session")
def survey(fish_file):
    """The survey's fish of the simulated stock, with their true calendar ages. Copy before changing."""
    fish = pd.read_csv(fish_file.parent / "stock" / "simulated-fish.csv", comment="#").query(
        "source == 'survey'"
    )
    return fish.assign(age=fish["zones"] + (fish["edge"] == 4)).reset_index(drop=True)


@pytest.fixture
def fish(fish_file):
    return pd.read_csv(fish_file)


@pytest.fixture(scope="session")
def simulate():
    """Fish with Linf 800, K 0.2, t0 −0.5 and CV 0.1. The first `limited` share is kept only above `limit`."""

    def run(n=1000, seed=0, youngest=1, limit=0, limited=0.8, curve=(800, 0.2, -0.5)):
        random = np.random.default_rng(seed)
        age = youngest - 1 + random.geometric(0.25, n)
        length = von_bertalanffy(age, *curve) * random.normal(1, 0.1, n)
        limits = np.where(np.arange(n) < limited * n, limit, 0)
        return pd.DataFrame({"age": age, "length": length, "limit": limits}).query("length >= limit")

    return run
