from types import SimpleNamespace

import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.members import Members, member_record
from bam_py.fits.result import solution_of
from bam_py.spec.reduction import without


@pytest.fixture(scope="session")
def truth(small):
    """The small stock at its true values. It has no covariance."""
    return bam_py.evaluate(small)


@pytest.fixture(scope="session")
def variant(small, truth):
    """The small stock with other settings, and any parameters that they add."""
    bare = without(small, [f"composition.{name}" for name in small.settings.composition])

    def build(settings, model=bare, **values):
        changed = model.with_settings(settings)
        table = assemble(changed).parameters
        known = truth.estimates | values
        estimated = [name for name, free in zip(table.names, table.estimated, strict=True) if free]
        return bam_py.evaluate(changed, parameters={name: known[name] for name in estimated})

    build.bare = bare
    return build


@pytest.fixture(scope="session")
def ensemble_of():
    """Something shaped like an ensemble, whose members are the given fits."""

    def build(base, fits):
        records = [member_record(solution_of(fit)) for fit in fits]
        return SimpleNamespace(base=base, stocks=Members.from_records(base.model, range(len(fits)), records))

    return build


@pytest.fixture(scope="session")
def members(variant):
    return [
        variant(
            {"mortality.scale": float(scale), "fleet.released.release_mortality": {1991: 0.4, 2012: rate}}
        )
        for scale, rate in zip(np.linspace(0.8, 1.2, 5), [0.2, 0.3, 0.25, 0.35, 0.15], strict=True)
    ]


@pytest.fixture(scope="session")
def ensemble(truth, members, ensemble_of):
    return ensemble_of(truth, members)


@pytest.fixture(scope="session")
def one():
    """Runs one scenario, given as keywords; deterministic unless `replicates` says otherwise."""

    def run(result, replicates=0, seed=1, **scenario):
        scenarios = {"it": {"last_year": 2030, **scenario}}
        return bam_py.project(result, scenarios=scenarios, replicates=replicates, seed=seed)

    return run
