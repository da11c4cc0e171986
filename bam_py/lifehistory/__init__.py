"""From otoliths to an assessment's inputs: growth, natural mortality, ageing and catch curves.

Names load on first use, so that the catch-age model can share the formulas without importing the rest.
"""

from importlib import import_module
from typing import Any

_HOMES: dict[str, str] = {
    "mortality": "mortality_analysis",
    "growth": "growth_analysis",
    "compare_growth": "growth_comparison",
    "morphs": "morph_analysis",
    "length_weight": "conversions",
    "length_length": "conversions",
    "ages": "age_assignment",
    "precision": "age_precision",
    "back_calculate": "back_calculation",
    "age_length_key": "age_keys",
    "catch_curve": "total_mortality",
    "example": "example_data",
    "Result": "result",
    "von_bertalanffy": "curves",
    "weight_at_length": "curves",
    "constant_mortality": "mortality_formulas",
    "mortality_at_age": "mortality_formulas",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
