"""The values of a model file in words: numbers, lists, periods and parameters."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from bam_py.assembly.varying import link_of
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.keys_in_words import key_in_words
from bam_py.spec.parameter import TREND_PARAMETERS, Offset, Parameter
from bam_py.spec.schema import ModelFile

STATED_DIGITS = 8
ESTIMATED_DIGITS = 4
DOLLAR = "\ue000"  # stands for one in the user's text, since `$` marks a symbol in ours
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_OPERATIONS = {
    "plus": "{base} plus {amount}",
    "times": "{base} times {amount}",
    "log_times": "{base} times e to the power {amount}",
    "step": "a further step of {amount}",
}
_SCALES = {"log": "log", "logit": "logit", "identity": "natural"}


def literal(text: object) -> str:
    return str(text).replace("$", DOLLAR)


def number(value: float, digits: int = STATED_DIGITS) -> str:
    if 10**digits <= abs(value) < 1e7 or (10_000 <= abs(value) < 1e7 and float(value).is_integer()):
        return f"{value:,.0f}"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    power = f"10{str(int(exponent)).translate(_RAISED)}"
    return power if mantissa == "1" else f"{mantissa} × {power}"


def joined(items: Iterable[object], last: str = "and") -> str:
    *others, final = [str(item) for item in items] or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def span(ends: Any) -> str:
    return number(ends[0]) if ends[0] == ends[-1] else f"{number(ends[0])} to {number(ends[-1])}"


def by_age(values: tuple[float, ...], first_age: int) -> str:
    """A level that holds to the last age is given once."""
    changing = list(values)
    while len(changing) > 1 and changing[-2] == changing[-1]:
        changing.pop()
    if len(changing) == 1:
        return f"{number(values[0])} at every age"
    ages = f"at ages {first_age} to {first_age + len(changing) - 1}"
    return f"{joined(map(number, changing))} {ages}{' and over' * (len(changing) < len(values))}"


def by_period(periods: Mapping[int, Any], words: Callable[[Any], str]) -> str:
    return joined(
        words(value) + ("" if first == ALL_YEARS else f" from {first}") for first, value in periods.items()
    )


class ParameterWords:
    """`estimates` are the fit's, by name."""

    def __init__(self, spec: ModelFile, estimates: Mapping[str, float]) -> None:
        self.spec = spec
        self.estimates = estimates

    def __call__(self, key: str, stated: Parameter | Offset, base: str = "the usual value") -> str:
        if isinstance(stated, Offset):
            amount = self(f"{key}.{stated.operation}", stated.parameter)
            return _OPERATIONS[stated.operation].format(base=base, amount=amount)
        if stated.periods:
            level = joined(
                f"{self(f'{key}.{first}', own, 'the first value')} from {first}"
                for first, own in stated.periods.items()
            )
        elif stated.same_as is not None:
            level = f"the same as “{literal(key_in_words(self.spec, stated.same_as))}”"
        elif stated.fixed:
            level = f"{number(self.estimates.get(key, stated.start or 0.0))} (fixed)"
        elif key in self.estimates:
            level = f"{number(self.estimates[key], ESTIMATED_DIGITS)} (estimated)"
        else:
            level = "estimated"
        if trend := stated.trend:
            to, middle, width = (
                self(f"{key}.trend.{name}", getattr(trend, name)) for name in TREND_PARAMETERS
            )
            level += (
                f" in {trend.years[0]}, changing to {to} in {trend.years[1]} along a normal distribution "
                f"function "
                f"with its middle in {middle} and an SD in years of {width}"
            )
        if ways := list(self._ways_of_varying(key, stated)):
            return f"{level}, varying on the {_SCALES[link_of(key, stated)]} scale {' and '.join(ways)}"
        return level

    def _ways_of_varying(self, key: str, stated: Parameter) -> Iterator[str]:
        if deviations := stated.deviations:
            how = "as a random walk" if deviations.random_walk else "by yearly deviations"
            words = f"{how} in {span(deviations.years or self.spec.years)}"
            words += f" with an SD of {self(f'{key}.deviations.sd', deviations.sd)}"
            if not (deviations.autocorrelation.fixed and deviations.autocorrelation.start == 0):
                correlation = self(f"{key}.deviations.autocorrelation", deviations.autocorrelation)
                words += f" and an autocorrelation of {correlation}"
            yield words
        for name, slope in (stated.covariates or {}).items():
            label = literal(self.spec.label("covariate", name))
            yield f"with the covariate {label}, at a slope of {self(f'{key}.covariates.{name}', slope)}"


def stated_parameters(value: Any, key: str = "") -> Iterator[tuple[str, Parameter]]:
    """Every parameter within a model file or a part of it, by its key. One by period gives each period's."""
    if isinstance(value, Parameter) and not value.periods:
        yield key, value
    if isinstance(value, BaseModel | dict):
        for name, part in dict(value).items():
            yield from stated_parameters(part, key if name == "periods" else f"{key}.{name}".lstrip("."))
