"""The control file's stock-recruit curve and recruitment deviations."""

from dataclasses import dataclass, field

from bam_py.interop.ss3.reading.data import MOST_YEARS
from bam_py.interop.ss3.reading.parameters import CYCLE, STOCK_RECRUIT, Ss3ParameterReader
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.stream import MOST_ROWS

_SHAPE_PARAMETERS = {2: 1, 3: 1, 4: 1, 5: 2, 6: 1, 7: 2, 8: 2, 9: 2, 10: 3}


@dataclass
class Ss3Deviations:
    """One group of recruitment deviations."""

    years: range
    phase: int  # SS3's phase 0 for late deviations has become the phase after all others
    starts: dict[int, float] = field(default_factory=dict)  # those that the control file gives
    estimates: dict[int, float] = field(default_factory=dict)  # from the .par file

    @property
    def estimated(self) -> bool:
        return self.phase > 0 and len(self.years) > 0

    @property
    def values(self) -> dict[int, float]:
        """At which SS3 evaluated the model."""
        return {year: self.estimates.get(year, self.starts.get(year, 0.0)) for year in self.years}


@dataclass
class Ss3Recruitment:
    curve: (
        int  # 2 Ricker, 3 Beverton-Holt, 4 none, 5 hockey stick, 6 flat-topped, 7 survival, 8 Shepherd, ...
    )
    steepness_in_equilibrium: bool
    log_r0: ParameterRow
    shape: list[ParameterRow]  # steepness, or whatever else the curve takes
    sigma: ParameterRow
    regime: ParameterRow
    autocorrelation: ParameterRow
    deviation_option: int  # 0 none, 1 summing to zero, 2 free, 3 and 4 from R0
    early: Ss3Deviations
    main: Ss3Deviations
    late: Ss3Deviations  # from the year after the main ones to the end of the forecast
    late_lambda: float  # on those up to the last year
    ramp_years: tuple[float, ...]  # four
    ramp_height: float
    deviation_bounds: tuple[float, float]
    cycle: list[ParameterRow]


def read_recruitment(reader: Ss3ParameterReader) -> Ss3Recruitment:
    stream = reader.stream
    data = reader.data
    curve = stream.option("stock-recruit curve", _SHAPE_PARAMETERS)
    in_equilibrium = stream.option("steepness in the initial equilibrium", (0, 1)) == 1
    stream.number("unused option of the stock-recruit curve")
    log_r0 = reader.long(STOCK_RECRUIT, "ln R0")
    shape = reader.longs(STOCK_RECRUIT, "stock-recruit curve", _SHAPE_PARAMETERS[curve])
    names = ["sigmaR", "recruitment regime", "autocorrelation of recruitment"]
    sigma, regime, autocorrelation = reader.named(STOCK_RECRUIT, "", names)
    reader.read_variation(STOCK_RECRUIT, [log_r0, *shape, regime])
    for row in (sigma, autocorrelation):
        # SS3 does not look at these.
        row.environment = row.deviation_link = row.block_pattern = 0

    option = stream.option("recruitment deviation option", range(5))
    earliest = data.first_year - data.oldest_age
    first = max(stream.integer("first year of main deviations"), earliest)
    given_last = stream.integer("last year of main deviations")
    last = max(min(given_last, data.last_fitted_year), earliest - 1)
    phase = stream.integer("phase of main deviations")
    advanced: list[float] = [0, -4, 0, 1, data.first_year - 1000, earliest, given_last, data.last_year + 1]
    advanced += [1, 0, -5, 5, 0]
    if stream.option("whether advanced options follow", (0, 1)):
        advanced = [stream.number(item) for item in _ADVANCED]
    early_first = stream.whole(advanced[0])
    early_first = max(early_first + first if early_first < 0 else early_first or first, earliest)
    groups = [
        _group(reader, range(early_first, first), advanced[1] if option else -1),
        _group(reader, range(first, last + 1) if option else range(0), phase),
        _group(reader, range(last + 1, reader.horizon + 1) if option else range(0), advanced[2]),
    ]
    if advanced[2] == 0 and groups[2].years:
        groups[2].phase = 0  # after all others, which are not yet read
    cycle = reader.longs(
        CYCLE, "cycle of recruitment", stream.within(advanced[9], 0, MOST_YEARS, "the cycle")
    )
    count = stream.within(advanced[12], 0, MOST_ROWS)
    for year, value in stream.matrix(count, 2, "given recruitment deviations"):
        for group in groups:
            if int(year) in group.years:
                group.starts[int(year)] = float(value)
    return Ss3Recruitment(
        curve,
        in_equilibrium,
        log_r0,
        shape,
        sigma,
        regime,
        autocorrelation,
        option,
        groups[0],
        groups[1],
        groups[2],
        advanced[3],
        tuple(advanced[4:8]),
        advanced[8],
        (advanced[10], advanced[11]),
        cycle,
    )


_ADVANCED = (
    *("first year of early deviations", "phase of early deviations", "phase of late deviations"),
    *("lambda of late deviations", "last year before the bias ramp", "first year of full bias adjustment"),
    *("last year of full bias adjustment", "first year after the bias ramp", "height of the bias ramp"),
    *("period of the cycle", "lower bound of deviations", "upper bound of deviations"),
    "number of given deviations",
)


def _group(reader: Ss3ParameterReader, years: range, phase: float) -> Ss3Deviations:
    return Ss3Deviations(years, reader.phase(phase) if years else -1)
