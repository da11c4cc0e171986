"""Reads the control file's parameter rows, and the short rows that make them vary over time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from bam_py.errors import InputError
from bam_py.interop.ss3.reading.data import MOST_YEARS, Ss3Data
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.stream import Ss3Stream

# The sections, by their names in the .par file.
BIOLOGY = "MGparm"
STOCK_RECRUIT = "SRparm"
CYCLE = "recdev_cycle_parm"
INITIAL_F = "init_F"
CATCHABILITY = "Q_parm"
SELECTIVITY = "selparm"
TAGS = "TG_parm"

MOST_PARAMETERS = 20_000

_PROFILED = -9999  # as a phase
_GENERATE = -12345  # as a lower bound
_DEVIATION_LINKS = {0} | {tens + link for tens in (0, 10, 20, 30) for link in range(1, 7)}
_TREND_WIDTH = (1, 20, 3, 3, 3, 6, 4)
_SLOPES: dict[int, list[Sequence[float]]] = {
    1: [(-10, 10, 1, 1, 0.5, 6, 4)],
    2: [(-10, 10, 1, 1, 0.5, 6, 4)],
    3: [(-1.8, 1.8, 1, 1, 0.5, 6, 4)],
    4: [(-0.9, 0.9, 0, 0, 0.5, 6, 4)] * 2,
}


class Ss3ParameterReader:
    """Keeps every row that it reads, in the order of the .par file."""

    def __init__(self, stream: Ss3Stream, data: Ss3Data, horizon: int, last_phase: int) -> None:
        self.stream = stream
        self.data = data
        self.horizon = horizon  # the last year of the forecast
        self.last_phase = last_phase
        self.highest_phase = 1
        self.sections: dict[str, list[ParameterRow]] = defaultdict(list)
        self.deviating: list[ParameterRow] = []
        self.block_patterns: list[list[tuple[int, int]]] = []
        self.bound_method = 1
        self._generation: dict[str, int] = {}

    def phase(self, given: float) -> int:
        """−1 for a phase that the run never reaches. A run that stops before phase 1 sets no limit."""
        phase = self.stream.whole(given) or 1  # ADMB estimates a parameter of phase 0 from the start
        if 0 < self.last_phase < phase:
            return -1
        self.highest_phase = max(self.highest_phase, phase)
        return phase

    def read_time_settings(self) -> None:
        stream = self.stream
        patterns = stream.count("number of block patterns", MOST_YEARS)
        counts = [stream.within(one, 0, MOST_YEARS) for one in stream.numbers(patterns, "blocks per pattern")]
        for number, count in enumerate(counts, 1):
            years = stream.integers(2 * count, f"years of block pattern {number}")
            self.block_patterns.append(
                [self._block(*pair) for pair in zip(years[::2], years[1::2], strict=True)]
            )
        self.bound_method = stream.option("how varying parameters keep to their bounds", (1, 2, 3))
        codes = [stream.known(code, (0, 1, 2)) for code in stream.integers(5, "generation of varying rows")]
        self._generation = dict(
            zip((BIOLOGY, STOCK_RECRUIT, CATCHABILITY, TAGS, SELECTIVITY), codes, strict=True)
        )

    def _block(self, first: int, last: int) -> tuple[int, int]:
        last = min({-1: self.data.last_year, -2: self.horizon}.get(last, last), self.horizon)
        first = self.data.first_year if first < self.data.first_year - 1 else first
        if last < first:
            raise self.stream.refuse(f"the block from {first} ends before it begins, in {last}.")
        return first, last

    def _row(self, section: str, name: str, place: str, values: Sequence[float]) -> ParameterRow:
        if sum(map(len, self.sections.values())) >= MOST_PARAMETERS:
            raise InputError(place, f"the model has more parameters than the limit of {MOST_PARAMETERS:,}.")
        if values[6] == _PROFILED:
            raise InputError(place, "phase −9999 takes the value from profilevalues.ss. Give the value here.")
        low, high, start, mean, sd = (float(value) for value in values[:5])
        prior = max(self.stream.whole(values[5]), 0)  # a negative type is no prior
        row = ParameterRow(place, low, high, start, mean, sd, prior, self.phase(values[6]), name=name)
        self.sections[section].append(row)
        return row

    def short(self, section: str, name: str) -> ParameterRow:
        values = self.stream.numbers(7, name).tolist()
        return self._row(section, name, self.stream.place, values)

    def long(self, section: str, name: str) -> ParameterRow:
        stream = self.stream
        values = stream.numbers(14, name).tolist()
        row = self._row(section, name, stream.place, values)
        row.environment = stream.whole(values[7])
        row.deviation_link = stream.known(max(stream.whole(values[8]), 0), _DEVIATION_LINKS, "deviation link")
        if row.deviation_link:
            first = max(stream.whole(values[9]), self.data.first_year)
            row.deviation_years = (first, min(stream.whole(values[10]), self.horizon))
            row.deviation_phase = self.phase(values[11])
        row.block_pattern = stream.within(values[12], -3, len(self.block_patterns), "the block pattern")
        row.block_form = stream.whole(values[13])
        if row.block_pattern > 0:
            stream.known(row.block_form, range(4), "block function")
        if row.environment:
            stream.known(abs(row.environment) // 100, _SLOPES, "environmental link")
        return row

    def longs(self, section: str, what: str, count: int) -> list[ParameterRow]:
        return [self.long(section, f"{what}, parameter {number}") for number in range(1, count + 1)]

    def named(self, section: str, whose: str, names: Iterable[str]) -> list[ParameterRow]:
        return [self.long(section, f"{name}{whose}") for name in names]

    def read_variation(self, section: str, parents: Iterable[ParameterRow] | None = None) -> None:
        """The short rows that follow a section, for all its rows so far unless `parents` are named."""
        for row in list(self.sections[section] if parents is None else parents):
            if row.block_pattern > 0:
                row.blocks = [
                    (first, last, self._varying(section, row, f"block from {first}", _block_row(row)))
                    for first, last in self.block_patterns[row.block_pattern - 1]
                ]
            elif row.block_pattern < 0:
                parts = zip(("end", "inflection", "width"), self._trend_rows(row), strict=True)
                row.trend = [self._varying(section, row, f"{part} of trend", made) for part, made in parts]
            if row.environment:
                slopes = _SLOPES[abs(row.environment) // 100]
                row.slopes = [self._varying(section, row, "environmental link", made) for made in slopes]
            if row.deviation_link:
                row.deviation_sd = self._varying(
                    section, row, "SD of deviations", (1e-4, 2, 0.5, 0.5, 0.5, 6, -5)
                )
                made = (-0.99, 0.99, 0, 0, 0.5, 6, -6)
                row.deviation_correlation = self._varying(section, row, "autocorrelation of deviations", made)
                self.deviating.append(row)

    def _varying(self, section: str, parent: ParameterRow, part: str, made: Sequence[float]) -> ParameterRow:
        name = f"{parent.name}, {part}"
        generation = self._generation[section]
        if generation == 1 or (generation == 2 and self.stream.peek() != _GENERATE):
            return self.short(section, name)
        if generation == 2:
            self.stream.numbers(7, name)
        if not all(map(math.isfinite, made)):
            raise InputError(parent.place, f"SS3 cannot make up the row for its {part} from these bounds.")
        return self._row(section, name, f"{parent.place}, {part}", made)

    def _trend_rows(self, row: ParameterRow) -> list[Sequence[float]]:
        if row.block_pattern == -1:
            return [(-4, 4, 0, 0, 0.5, 6, 4), (-4, 4, 0, 0, 0.5, 6, 4), _TREND_WIDTH]
        if row.block_pattern == -2:
            first = self.data.first_year
            middle = (first + self.data.last_year) / 2
            return [_as_short(row), (first, self.data.last_year, middle, middle, 0.5, 6, 4), _TREND_WIDTH]
        share = (row.start - row.low) / (row.high - row.low) if row.high > row.low else math.nan
        return [(1e-4, 0.999, share, share, 0.5, 6, 4), (1e-4, 0.999, 0.5, 0.5, 0.5, 6, 4), _TREND_WIDTH]


def _as_short(row: ParameterRow) -> Sequence[float]:
    return row.low, row.high, row.start, row.prior_mean, row.prior_sd, row.prior_type, row.phase


def _block_row(row: ParameterRow) -> Sequence[float]:
    """What SS3 makes up for a block."""
    if row.block_form == 2:
        return _as_short(row)
    ends = (row.low, row.high)
    if row.block_form == 0:
        low, high = (math.log(end / row.start) if min(*ends, row.start) > 0 else math.nan for end in ends)
    else:
        low, high = (end - row.start for end in ends)
    return low, high, 0, 0, (high - low) / 4, 6, 4
