"""The keys of a model file in the field's words, under the labels of their series."""

import re

from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import ModelFile

_WHOLE = {
    "mortality.m": "natural mortality",
    "mortality.scale": "multiplier of M",
    "natural_mortality.m": "natural mortality",
    "recruitment.log_r0": "ln R0",
    "recruitment.sigma": "SD of recruitment deviations",
    "recruitment.steepness": "steepness",
    "sexes.female_share": "female share of recruits",
    "weight.a": "coefficient of weight at length",
    "weight.b": "exponent of weight at length",
    "initial.f": "initial F",
}
_WORDS = {
    "a50": "age at 50%",
    "l50": "length at 50%",
    "fall_a50": "age at 50% of the fall",
    "fall_l50": "length at 50% of the fall",
    "fall_slope": "slope of the fall",
    "linf": "L∞",
    "log_f": "ln F",
    "first_log_f": "first ln F",
    "log_q": "ln q",
    "log_share": "ln share of recruits",
    "old_log_odds": "ln odds at the older age",
    "log_theta": "ln θ",
    "to_95": "distance from 50% to 95%",
    "sexes": "sex",
    "mortality": "natural mortality",
    "maturity_curve": "maturity",
    "release_mortality_curve": "release mortality",
    "reproduction_only": "",
    "times": "ratio",
    "log_times": "ln ratio",
    "plus": "difference",
}
_CAPITALS = re.compile(r"\b(cv|sd|f|m|k|r0|ssb|spr|msy|msst)\b")


def plain_words(key: str) -> str:
    """One part of a key."""
    if re.fullmatch(r"\d{4}", key):
        return f"from {key}"
    words = _WORDS.get(key, key.replace("log_", "ln_").replace("_", " "))
    return _CAPITALS.sub(lambda match: match[0].upper(), words)


def key_in_words(spec: ModelFile, key: str) -> str:
    """Such as "Trap survey, ln q" for `index.trap.log_q`."""
    key, _, label = key.removesuffix("]").partition("[")
    ending = {"": "", "all": ", as a whole"}.get(label, f" ({label})")
    if key in _WHOLE:
        return _WHOLE[key] + ending
    section, *parts = key.split(".")
    if parts and section in DATA_OF_SECTION and parts[0] in getattr(spec, section):
        owner = spec.label(section, parts.pop(0))
    elif parts and section == "growth" and parts[0] in spec.growth:
        name = spec.label(section, parts.pop(0))
        owner = "growth" if len(spec.growth) == 1 else f"growth ({name})"
    elif parts and section in ("area", "morph", "movement") and parts[0] in getattr(spec, section):
        owner = f"{section} {spec.label(section, parts.pop(0))}"
    elif parts and section in ("selectivity", "covariate", "parameters", "platform"):
        owner = f"{section.removesuffix('s')} {parts.pop(0)}"
    else:
        owner = plain_words(section)
    rest = " ".join(spec.label("fleet", part) if part in spec.fleet else plain_words(part) for part in parts)
    return ", ".join(filter(None, (owner, rest))) + ending


def sentence_case(words: str) -> str:
    """With a capital, unless they start with a symbol or a name, such as ln or `cHL`."""
    return words[0].upper() + words[1:] if re.match(r"(?!ln\b)[a-z]+\b(?![_.])", words) else words
