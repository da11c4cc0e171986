"""Every unit of length, weight and number. The model itself works in mm, tonnes and single fish."""

MM_IN = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
GRAMS_IN = {"g": 1.0, "kg": 1000.0, "t": 1e6, "lb": 453.59237}
TONNES_PER_UNIT = {unit: grams / GRAMS_IN["t"] for unit, grams in GRAMS_IN.items()}
TONNES_PER_UNIT |= {f"1000 {unit}": 1000 * TONNES_PER_UNIT[unit] for unit in ("lb", "t")}
FISH_IN = {"fish": 1.0, "1000 fish": 1e3, "million fish": 1e6}
FISH_PER_CATCH_UNIT = FISH_IN["1000 fish"]


def conversion(from_unit: str, to_unit: str) -> float:
    """What a weight is multiplied by."""
    return TONNES_PER_UNIT[from_unit] / TONNES_PER_UNIT[to_unit]
