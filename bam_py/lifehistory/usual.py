"""The range that each quantity has among fish. A value outside it is probably on another scale."""

from typing import NamedTuple


class UsualRange(NamedTuple):
    low: float
    high: float
    question: str

    def warnings(self, name: str, value: float | None) -> list[str]:
        if value is None or self.low <= value <= self.high:
            return []
        return [
            f"WARNING: {name} is {value:.4g}, and is nearly always from {self.low:g} to {self.high:g}. "
            f"{self.question}"
        ]


MORTALITY = UsualRange(0.02, 3, "Is it a rate per year, and not a percentage or a rate per month?")
MAXIMUM_AGE = UsualRange(1, 120, "Is it in years, and no code for a missing value?")
GROWTH_RATE = UsualRange(0.02, 4, "Is it a rate per year, and are the ages in years?")
AGE_AT_NO_LENGTH = UsualRange(-10, 1.5, "Is it in years, and has it the right sign?")
LENGTH_CV = UsualRange(0.01, 0.4, "Is it a share, such as 0.1 for 10%?")
TEMPERATURE = UsualRange(-2, 32, "Is it in °C?")
LARGE_FISH_MM = UsualRange(20, 3500, "Check `length_unit`, and the unit in the column's name.")
LARGE_FISH_GRAMS = UsualRange(1, 5e5, "Check `weight_unit`, and the unit in the column's name.")
WEIGHT_EXPONENT = UsualRange(2, 4, "Are some rows in other units, or the columns swapped?")
CONDITION = UsualRange(0.03, 10, "Check `length_unit` and `weight_unit`.")  # 100 g/cm³; eels lie near 0.15
WEIGHT_FACTOR = UsualRange(0.7, 3.5, "It multiplies each weight, so 11% more is 1.11.")
SEASON_DAYS = UsualRange(14, 365, "Is it in days, and not in months or a share of the year?")
INDICATOR_HOURS = UsualRange(4, 240, "Is it in hours, and not in days or minutes?")
M_TIMES_MAXIMUM_AGE = UsualRange(1, 20, "Is M a rate per year, and the maximum age in years?")
