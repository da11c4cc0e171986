"""Which parameters are random effects, and the model in which they have a proper density. No JAX here."""

from typing import Any

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import RECRUITMENT, Family, deviation_families
from bam_py.spec.documents import value_at
from bam_py.spec.schema import ModelFile

# BAM's ways of steadying penalised deviations, each with the setting that turns it off.
_RESTRAINTS = {"sum_to_zero": False, "shifted_penalty": False, "early_penalty": None, "late_penalty": None}


def families(spec: ModelFile) -> list[Family]:
    """The families of deviations that are random effects."""
    return [family for family in deviation_families(spec) if family.random and family.parameter.estimated]


def laplace_settings(assessment: Assessment) -> dict[str, Any]:
    """The changes that leave each random effect with its normal density alone. None removes a key."""
    changes: dict[str, Any] = {}
    for family in families(assessment.settings):
        if family.key == RECRUITMENT:
            stated = assessment.settings.recruitment
            changes |= {f"recruitment.{key}": off for key, off in _RESTRAINTS.items() if getattr(stated, key)}
        for key in (f"{family.key}.bounds", f"{family.key}.prior"):
            if value_at(assessment.document, key) is not None:
                changes[key] = None
        if family.sd_key and value_at(assessment.document, family.sd_key) is None:
            changes[family.sd_key] = {}
    return changes


def random_slots(layout: Layout) -> np.ndarray:
    """A deviation that a profile holds is not among them."""
    table = layout.parameters
    slots = np.array([slot for one in families(layout.spec) for slot in table.family(one.key)], dtype=int)
    return np.sort(slots[table.estimated[slots]])


def variance_slots(layout: Layout) -> np.ndarray:
    """The parameters of the random effects' own distributions, whether estimated or not."""
    keys = [
        "recruitment.autocorrelation",
        *(family.sd_key for family in families(layout.spec) if family.sd_key),
    ]
    return np.array([layout.parameters.slot(key) for key in keys])


def missing_constant(layout: Layout, values: np.ndarray) -> float:
    """The objective leaves out ln SD where the SD is fixed. A likelihood that AIC compares needs it."""
    deviations = layout.inputs.deviations
    if deviations is None or "log_sd" in layout.spec.constants.deviations:
        return 0.0
    lacking = np.isin(deviations.value, random_slots(layout)) & (deviations.normalised == 0)
    return float(np.log(values[deviations.sd[lacking]]).sum())
