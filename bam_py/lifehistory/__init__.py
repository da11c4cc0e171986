"""From otoliths to an assessment's inputs: ages, growth, mortality, reproduction and compositions.

Names load on first use, so that one analysis does not import the others.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES: dict[str, str] = {
    "mortality": "lifehistory._mortality.mortality",
    "growth": "lifehistory._growth.growth",
    "compare_growth": "lifehistory._growth.compare_growth",
    "morphs": "lifehistory._morphs.morphs",
    "length_weight": "lifehistory._growth.length_weight",
    "length_length": "lifehistory._growth.length_length",
    "ages": "lifehistory._ageing.ages",
    "precision": "lifehistory._ageing.precision",
    "back_calculate": "lifehistory._ageing.back_calculate",
    "age_length_key": "lifehistory._ageing.age_length_key",
    "catch_curve": "lifehistory._mortality.catch_curve",
    "longevity": "lifehistory._mortality.longevity",
    "maturity": "lifehistory._reproduction.maturity",
    "fecundity": "lifehistory._reproduction.fecundity",
    "compositions": "lifehistory._compositions.compositions",
    "example": "lifehistory._example",
    "Result": "lifehistory.result",
    "von_bertalanffy": "formulas.growth",
    "weight_at_length": "formulas.growth",
    "constant_mortality": "formulas.mortality",
    "mortality_at_age": "formulas.mortality",
}

if TYPE_CHECKING:  # the same names, as editors and mypy see them
    from bam_py.formulas.growth import von_bertalanffy as von_bertalanffy
    from bam_py.formulas.growth import weight_at_length as weight_at_length
    from bam_py.formulas.mortality import constant_mortality as constant_mortality
    from bam_py.formulas.mortality import mortality_at_age as mortality_at_age
    from bam_py.lifehistory._ageing.age_length_key import age_length_key as age_length_key
    from bam_py.lifehistory._ageing.ages import ages as ages
    from bam_py.lifehistory._ageing.back_calculate import back_calculate as back_calculate
    from bam_py.lifehistory._ageing.precision import precision as precision
    from bam_py.lifehistory._compositions.compositions import compositions as compositions
    from bam_py.lifehistory._example import example as example
    from bam_py.lifehistory._growth.compare_growth import compare_growth as compare_growth
    from bam_py.lifehistory._growth.growth import growth as growth
    from bam_py.lifehistory._growth.length_length import length_length as length_length
    from bam_py.lifehistory._growth.length_weight import length_weight as length_weight
    from bam_py.lifehistory._morphs.morphs import morphs as morphs
    from bam_py.lifehistory._mortality.catch_curve import catch_curve as catch_curve
    from bam_py.lifehistory._mortality.longevity import longevity as longevity
    from bam_py.lifehistory._mortality.mortality import mortality as mortality
    from bam_py.lifehistory._reproduction.fecundity import fecundity as fecundity
    from bam_py.lifehistory._reproduction.maturity import maturity as maturity
    from bam_py.lifehistory.result import Result as Result
else:
    __all__ = [*_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module("bam_py.arguments.whole_numbers").taking_whole_floats(
            getattr(import_module(f"bam_py.{_HOMES[name]}"), name)
        )

    def __dir__() -> list[str]:
        return sorted(__all__)
