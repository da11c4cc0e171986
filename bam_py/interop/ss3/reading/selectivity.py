"""The control file's selectivity section, which also holds retention and the Dirichlet parameters."""

import math
from dataclasses import dataclass, field

import numpy as np

from bam_py.errors import InputError
from bam_py.interop.ss3.reading.data import MOST_AGES, MOST_YEARS, Ss3Data
from bam_py.interop.ss3.reading.observations import MOST_BINS
from bam_py.interop.ss3.reading.parameters import SELECTIVITY, Ss3ParameterReader
from bam_py.interop.ss3.reading.rows import ParameterRow

# How many parameters each pattern takes, before those that its special value or the ages add.
_COUNTS = {
    0: 0,
    1: 2,
    2: 6,
    3: 6,
    4: 0,
    5: 2,
    6: 2,
    7: 8,
    8: 8,
    9: 6,
    10: 0,
    11: 2,
    12: 2,
    13: 8,
    14: 0,
    15: 0,
}
_COUNTS |= {16: 2, 17: 0, 18: 8, 19: 6, 20: 6, 21: 0, 22: 4, 23: 6, 24: 6, 25: 3, 26: 3, 27: 3}
_COUNTS |= {41: 2, 42: 5, 43: 4, 44: 2, 45: 2}
_RETENTION = {1: 4, 2: 4, 4: 7}
_PLACES_KNOTS = (1, 2, 11, 12)
_TWEEDIE = 3


@dataclass
class Ss3Curve:
    """A fleet's selectivity by size, or by age."""

    place: str
    pattern: int
    discard_option: (
        int  # 1 retention, 2 with discard mortality, 3 all dead, 4 domed; negative mirrors a fleet
    )
    male_option: int
    special: int
    first_age: int = 0  # the hundreds of an age pattern: younger fish are not selected
    parameters: list[ParameterRow] = field(default_factory=list)
    retention: list[ParameterRow] = field(default_factory=list)
    discard_mortality: list[ParameterRow] = field(default_factory=list)
    male_offsets: list[ParameterRow] = field(default_factory=list)  # females', under options 2 and 4


@dataclass
class Ss3SelectivityField:
    """Deviations of selectivity by year and by age or length (2D AR)."""

    place: str
    fleet: int
    years: range
    bins: range  # ages, or length bins
    by_age: bool
    phase: int
    before: int  # the rule for earlier years
    after: int
    sigmas: list[ParameterRow]
    correlations: list[ParameterRow]  # between years and between bins, or none
    deviations: np.ndarray | None = None  # year × bin, from the .par file


@dataclass
class Ss3Selectivity:
    size: dict[int, Ss3Curve]  # by fleet
    age: dict[int, Ss3Curve]
    dirichlet: dict[int, list[ParameterRow]]  # by the number that the data file gives; Tweedie has two rows
    fields: list[Ss3SelectivityField]


def read_selectivity(reader: Ss3ParameterReader) -> Ss3Selectivity:
    fleets = reader.data.fleets
    size = {number: _read_pattern(reader, number, "size") for number in fleets}
    age = {number: _read_pattern(reader, number, "age") for number in fleets}
    for kind, curves in (("size", size), ("age", age)):
        for number, curve in curves.items():
            _read_rows(reader, curve, kind, fleets[number].name)
    dirichlet = {
        number: reader.longs(SELECTIVITY, f"Dirichlet {number}", 2 if error == _TWEEDIE else 1)
        for number, error in _dirichlet_errors(reader.data).items()
    }
    reader.read_variation(SELECTIVITY)
    return Ss3Selectivity(size, age, dirichlet, _read_fields(reader))


def _read_pattern(reader: Ss3ParameterReader, fleet: int, kind: str) -> Ss3Curve:
    stream = reader.stream
    fleets = reader.data.fleets
    code, discard, male, special = stream.integers(4, f"{kind} selectivity of {fleets[fleet].name}")
    first_age, pattern = divmod(code, 100) if code > 0 else (0, code)
    return Ss3Curve(
        stream.place,
        stream.known(pattern, _COUNTS, "pattern"),
        stream.within(discard, -len(fleets), 4, "the discard option"),
        stream.within(male, 0, 4, "the male option"),
        stream.within(special, -MOST_BINS, MOST_BINS, "the special value"),
        first_age if kind == "age" else 0,
    )


def _count(curve: Ss3Curve, data: Ss3Data) -> int:
    added = {
        6: curve.special,
        14: data.oldest_age + 1,
        17: (abs(curve.special) or data.oldest_age) + 1,
        21: 2 * curve.special,
        27: 2 * curve.special,
        44: data.sexes * (1 + curve.special),
    }
    like = {41: 17, 42: 27, 43: 6, 45: 44}.get(curve.pattern, curve.pattern)
    return _COUNTS[curve.pattern] + added.get(like, 0)


def _read_rows(reader: Ss3ParameterReader, curve: Ss3Curve, kind: str, fleet: str) -> None:
    def rows(what: str, count: int) -> list[ParameterRow]:
        return reader.longs(SELECTIVITY, f"{what} of {fleet}", count)

    males = 4 if curve.male_option else 0
    if curve.male_option >= 3:
        males = ({1: 3, 2: 5, 24: 5} if kind == "size" else {20: 5}).get(curve.pattern, 0)
        if not males:
            raise InputError(
                curve.place, f"pattern {curve.pattern} cannot take male option {curve.male_option}."
            )
    curve.parameters = rows(f"{kind} selectivity", _count(curve, reader.data))
    curve.retention = rows(f"retention by {kind}", _RETENTION.get(curve.discard_option, 0))
    curve.discard_mortality = rows(f"discard mortality by {kind}", 4 * (curve.discard_option in (2, 4)))
    curve.male_offsets = rows(f"offset by sex to {kind} selectivity", males)
    if curve.pattern == 27 and curve.parameters and int(curve.parameters[0].start) in _PLACES_KNOTS:
        cause = "SS3 places this spline's knots itself. Copy its rows from control.ss_new, and make this one"
        raise InputError(curve.parameters[0].place, f"{cause} {int(curve.parameters[0].start) // 10 * 10}.")
    if kind == "size" and curve.retention and curve.retention[2].low >= 0:
        _to_logit(curve.retention[2])
    if curve.pattern == 11 or (curve.pattern == 5 and kind == "size"):
        # These are bins or ages, which SS3 never estimates.
        for row in curve.parameters:
            row.prior_type = 0
            row.phase = -99


def _to_logit(row: ParameterRow) -> None:
    """SS3 takes a height of retention with no negative bound for a proportion, as it was in 3.24."""

    def logit(value: float) -> float:
        if not row.low < value < row.high:
            return -10.0 if value <= row.low else 10.0
        return math.log(value / (1 - value)) if value < 1 else 999.0

    row.restate(-10, 10, logit(row.start), logit(row.prior_mean), row.prior_sd, row.prior_type, row.phase)


def _dirichlet_errors(data: Ss3Data) -> dict[int, int]:
    """The kind of error of each parameter, from its first use."""
    uses = [*data.lengths.settings.values(), *data.ages.settings.values()]
    pairs = [(use.parameter, use.error) for use in uses]
    errors: dict[int, int] = {}
    for parameter, error in pairs + [(use.parameter, use.error) for use in data.size_frequencies]:
        if parameter > len(errors) + 1:
            raise InputError(data.path, f"Dirichlet parameter {parameter} is used before {len(errors) + 1}.")
        if parameter > len(errors):
            errors[parameter] = error
    return errors


def _read_fields(reader: Ss3ParameterReader) -> list[Ss3SelectivityField]:
    stream = reader.stream
    if stream.option("whether there is 2D AR selectivity", (0, 1)) == 0:
        return []
    fields = []
    for row in stream.listed(11, "2D AR selectivity", lambda first: first < 0):
        fleet, first, last, low, high, last_sigma, correlated, kind, phase, before, after = map(
            stream.whole, row
        )
        stream.within(fleet, 1, len(reader.data.fleets), "the fleet")
        stream.within(last, first, first + MOST_YEARS, "the last year")
        stream.within(high, low, low + max(MOST_AGES, MOST_BINS), "the last bin")
        place = stream.place
        name = f"2D AR selectivity of {reader.data.fleets[fleet].name}"
        count = min(max(last_sigma, low), high) - low + 1
        sigmas = [reader.short(SELECTIVITY, f"SD of {name}") for _ in range(count)]
        correlations = [
            reader.short(SELECTIVITY, f"correlation of {name}") for _ in range(2 * (correlated == 1))
        ]
        for correlation in correlations:
            correlation.phase = -1
        years = range(first, last + 1)
        bins = range(low, high + 1)
        fields.append(
            Ss3SelectivityField(
                place, fleet, years, bins, kind != 1, reader.phase(phase), before, after, sigmas, correlations
            )
        )
    return fields
