"""What each fleet's dead fish count as in reference points and projections."""

import numpy as np

from bam_py.spec.schema import ModelFile

LANDINGS = "landings"
DISCARDS = "discards"
BYCATCH = "bycatch"


def roles(spec: ModelFile) -> dict[str, str]:
    """By fleet: its kind, or BYCATCH if it or the fleet whose F it shares is held apart."""
    return {
        name: BYCATCH if spec.fleet[fleet.f_of or name].bycatch else fleet.kind
        for name, fleet in spec.fleet.items()
    }


def has_role(spec: ModelFile, role: str) -> np.ndarray:
    """[fleet]"""
    return np.array([own == role for own in roles(spec).values()])


def bycatch_fleets(spec: ModelFile) -> list[str]:
    return [name for name, role in roles(spec).items() if role == BYCATCH]


def weight_basis(spec: ModelFile) -> str:
    """Of the landings."""
    gutted = {spec.fleet[name].gutted for name, role in roles(spec).items() if role == LANDINGS}
    return "gutted and whole" if len(gutted) > 1 else "gutted" if True in gutted else "whole"


def whole_fleets(spec: ModelFile, counted: list[str]) -> np.ndarray:
    """[fleet, fleet]: whose Fs add up to each one's whole. A season not `counted` stands alone."""
    owners = np.array([fleet.f_of or name for name, fleet in spec.fleet.items()])
    wholes = np.array([(spec.fleet[name].part_of or name) if name in counted else name for name in owners])
    return (wholes[:, None] == wholes) & (owners == list(spec.fleet))
