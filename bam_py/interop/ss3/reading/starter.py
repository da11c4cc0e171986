"""The starter file."""

from dataclasses import dataclass
from pathlib import Path

from bam_py.interop.ss3.reading.stream import END_OF_FILE, MOST_ROWS, OLD_VERSION, Ss3Stream

VERSION = 3.3


@dataclass
class Ss3Starter:
    path: Path
    data_file: str
    control_file: str
    reads_par: bool
    priors_of_fixed: bool  # whether the priors of fixed parameters count
    soft_bounds: bool
    last_phase: int  # as given; 0 or less means that the saved run was not a fit
    jitter: float
    retrospective: int  # years, 0 or negative
    summary_age: int
    depletion_basis: float  # tens are years of averaging, and a fraction asks for the log
    depletion_level: float
    spr_basis: int
    f_units: int
    f_ages: tuple[int, int] | None  # for units 4 and 5
    f_basis: float  # coded as `depletion_basis` is
    varying_biology_in_recruitment: int  # the compatibility switch of 3.30.24; 0 in older files


def read_starter(path: Path) -> Ss3Starter:
    stream = Ss3Stream(path)
    with stream.tracing_slips(strict=True):
        return _read(stream)


def _read(stream: Ss3Stream) -> Ss3Starter:
    data_file = stream.take(1, "name of the data file")[0]
    control_file = stream.take(1, "name of the control file")[0]
    reads_par = stream.integer("whether to read the .par file") > 0
    stream.integer("detail of the display")
    if stream.integer("detail of the report") == 3:
        while stream.integers(1, "sections of the report", whole_lines=False) != [-999]:
            pass
    for item in ("detail of the echo", "trace of parameters", "cumulative report"):
        stream.integer(item)
    priors_of_fixed = stream.option("priors of fixed parameters", (0, 1)) == 1
    soft_bounds = stream.option("soft bounds", (0, 1)) == 1
    stream.integer("number of data files to write")
    last_phase = stream.integer("last phase")
    stream.integer("MCMC burn-in")
    stream.integer("MCMC thinning")
    jitter = stream.number("jitter")
    stream.integer("first year of standard errors")
    stream.integer("last year of standard errors")
    stream.numbers(stream.count("number of extra years of standard errors", MOST_ROWS), "extra years")
    stream.number("convergence criterion")
    retrospective = min(stream.integer("retrospective year"), 0)
    summary_age = stream.count("first age of summary biomass", 1000)
    depletion_basis = stream.number("depletion basis")
    depletion_level = stream.number("fraction for the depletion basis")
    spr_basis = stream.option("SPR basis", range(6))
    f_units = stream.option("units of reported F", range(6))
    f_ages = stream.integers(2, "ages of reported F") if f_units in (4, 5) else None
    f_basis = stream.number("basis of reported F")
    return Ss3Starter(
        stream.path,
        data_file,
        control_file,
        reads_par,
        priors_of_fixed,
        soft_bounds,
        last_phase,
        jitter,
        retrospective,
        summary_age,
        depletion_basis,
        depletion_level,
        spr_basis,
        f_units,
        (f_ages[0], f_ages[1]) if f_ages else None,
        f_basis,
        _read_ending(stream),
    )


def _read_ending(stream: Ss3Stream) -> int:
    """Later versions added values before the closing 3.30. Gives the last, the compatibility switch."""
    values: list[float] = []
    for item in (
        "detail of MCMC output",
        "ALK tolerance",
        "random seed",
        "compatibility",
        "the closing 3.30",
    ):
        value = stream.number(item)
        if value == END_OF_FILE and not values:
            raise stream.refuse(OLD_VERSION)
        if value == VERSION and len(values) >= 2:
            return stream.whole(values[3]) if len(values) == 4 else 0
        if value == VERSION:
            raise stream.refuse("the closing 3.30 comes too soon. A value is missing above.")
        values.append(value)
    raise stream.refuse(
        f"the file should close with 3.30 here, but has {value:g}. Is there a value too many?"
    )
