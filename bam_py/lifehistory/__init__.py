"""From otoliths to an assessment's inputs: growth, natural mortality, ageing and catch curves.

Names load on first use, so that one analysis does not import the others.
"""

from importlib import import_module
from typing import Any

_HOMES: dict[str, str] = {
    "mortality": "lifehistory._mortality.mortality",
    "growth": "lifehistory._growth.growth",
    "compare_growth": "lifehistory._growth.compare_growth",
    "morphs": "lifehistory._morphs.morphs",
    "length_weight": "lifehistory._growth.conversions",
    "length_length": "lifehistory._growth.conversions",
    "ages": "lifehistory._ageing.ages",
    "precision": "lifehistory._ageing.precision",
    "back_calculate": "lifehistory._ageing.back_calculate",
    "age_length_key": "lifehistory._ageing.age_length_key",
    "catch_curve": "lifehistory._mortality.catch_curve",
    "example": "lifehistory._example",
    "Result": "lifehistory.result",
    "von_bertalanffy": "formulas.growth",
    "weight_at_length": "formulas.growth",
    "constant_mortality": "formulas.mortality",
    "mortality_at_age": "formulas.mortality",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"bam_py.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
