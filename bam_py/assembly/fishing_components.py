"""The parts of the objective that hold the initial catches, and one year's F."""

import numpy as np

from bam_py.assembly.components import Component, Components
from bam_py.spec.schema import ModelFile


def initial_catch_components(spec: ModelFile) -> Components:
    return {
        f"initial.fleet.{name}.catch": Component("initial_catches", np.array([row]), stated.multiplier)
        for row, name in enumerate(spec.fleet)
        if (stated := spec.initial.fleet.get(name)) and stated.catch
    }


def prior_on_f_components(spec: ModelFile) -> Components:
    stated = spec.reproduction_only.prior_on_f
    return {"prior_on_f": Component("prior_on_f", np.array([0]), stated.multiplier)} if stated else {}
