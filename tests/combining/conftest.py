import numpy as np
import pytest

from bam_py.fits.members import Members, member_record
from bam_py.fits.result import solution_of
from bam_py.fits.spread import summarise_members
from bam_py.studies.ensembles.result import Ensemble
from tests.projections.conftest import one, truth, variant  # noqa: F401

IN_POUNDS = 2204.6226218487757 / 1000  # 1000 lb in a tonne


@pytest.fixture(scope="session")
def ensemble_of():
    """An ensemble of the given evaluations, which needs no fitting. It cannot be saved."""

    def build(base, fits):
        records = [member_record(solution_of(fit)) for fit in fits]
        stocks = Members.from_records(base.model, range(1, len(fits) + 1), records)
        spread, tables = summarise_members(stocks, solution_of(base))
        summary = base.summary | spread | {"converged": True, "warnings": [], "n": len(fits)}
        return Ensemble(summary, tables, base, stocks, None)

    return build


@pytest.fixture(scope="session")
def spread_of(variant, ensemble_of):  # noqa: F811
    """A model, with members that differ in M."""

    def build(settings, scales, **values):
        members = [variant(settings | {"mortality.scale": float(scale)}, **values) for scale in scales]
        return ensemble_of(
            variant(settings | {"mortality.scale": float(np.median(scales))}, **values), members
        )

    return build


@pytest.fixture(scope="session")
def low(spread_of):
    return spread_of({}, np.linspace(0.7, 1.1, 5))


@pytest.fixture(scope="session")
def high(spread_of):
    return spread_of({"recruitment.steepness": 0.9}, np.linspace(0.9, 1.5, 10))
