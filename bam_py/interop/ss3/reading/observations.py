"""The lists of observations in the data file, with SS3's signs turned into flags."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.ss3.reading.stream import MOST_ROWS, Ss3Stream
from bam_py.wording import counted

MOST_BINS = 1000
OVERRIDE = 1000  # added to a month, it makes a fishery's sample one of that moment
_WHOLE = {"year", "fleet", "sex", "partition", "ageing_error", "type"}


@dataclass
class Ss3CompositionSettings:
    tail_compression: float
    constant: float
    combined_bins: int  # up to which males are counted with females
    compressed_bins: int
    error: int  # 0 multinomial, 1 and 2 Dirichlet-multinomial, 3 Tweedie
    parameter: int  # which of the control file's `dirichlet`, from 1
    least_sample_size: float


@dataclass
class Ss3Compositions:
    """`rows` has the columns of `Ss3Observer.table`, and sex, partition and sample_size.

    Ages also have ageing_error (from 1), and low_bin and high_bin: population bins, from 1, both included.
    """

    bins: np.ndarray  # lower edges
    rows: pd.DataFrame
    values: np.ndarray  # row × sex × bin, as given
    settings: dict[tuple[int, int], Ss3CompositionSettings] = field(default_factory=dict)  # fleet, partition


@dataclass
class Ss3SizeFrequency:
    """One method of generalised size compositions."""

    units: int  # 1 biomass, 2 numbers
    scale: int  # of the bins: 1 kg, 2 lb, 3 cm, 4 inches
    omits_small: bool  # fish below the first bin are left out, unless its edge is given with a minus sign
    constant: float
    error: int
    parameter: int
    compositions: Ss3Compositions


@dataclass
class Ss3SizeAtAge:
    rows: pd.DataFrame  # with sex, partition, ageing_error and is_weight
    means: np.ndarray  # row × sex × age bin
    sample_sizes: np.ndarray


@dataclass
class Ss3Observer:
    """Reads the lists whose rows begin with a year, a month and a fleet."""

    stream: Ss3Stream
    first_year: int
    last_fitted_year: int
    fleets: int
    sexes: int
    notes: list[str]

    def table(
        self, item: str, columns: list[str], more: int = 0, rows: Iterable[np.ndarray] | None = None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The named columns, and `more` values of each row as an array.

        Every table has line, year, month (without its sign or 1000), fleet (without its sign), fitted,
        timing_override and super_period (0, or a number shared by the rows of one).
        Rows before the first year are left out, as in SS3.
        """
        names = ["year", "month", "fleet", *columns]
        kept = []
        lines = []
        early = 0
        for row in self.stream.listed(len(names) + more, item) if rows is None else rows:
            if self.stream.whole(row[0]) < self.first_year:
                early += 1
                continue
            self._check(dict(zip(names, row, strict=False)))
            kept.append(row)
            lines.append(self.stream.line)
        if early:
            self.notes.append(
                f"SS3 ignores the {item} dated before the first year ({counted(early, 'row')})."
            )
        values = np.array(kept).reshape(len(kept), len(names) + more)
        given = {
            name: column.astype(int) if name in _WHOLE else column
            for name, column in zip(names, values.T, strict=False)
        }
        month = np.abs(given["month"])
        table = pd.DataFrame({"line": np.array(lines, dtype=int), **given})
        table["month"] = np.where(month >= OVERRIDE, month - OVERRIDE, month)
        table["fleet"] = np.abs(given["fleet"])
        table["fitted"] = (given["fleet"] > 0) & (given["year"] <= self.last_fitted_year)
        table["timing_override"] = month >= OVERRIDE
        table["super_period"] = self._super_periods(table, given["month"] < 0, item)
        return table, values[:, len(names) :]

    def _check(self, row: dict[str, float]) -> None:
        stream = self.stream
        stream.within(row["year"], self.first_year, 9998, "the year")
        stream.within(abs(row["fleet"]), 1, self.fleets, "the fleet")
        if abs(row["month"]) % OVERRIDE >= 13:
            raise stream.refuse(f"the month is {row['month']:g}, and must be less than 13.")
        stream.within(row.get("sex", 0), 0, 3, "the sex code")
        stream.within(row.get("partition", 0), 0, 2, "the partition")
        for name in _WHOLE & row.keys():
            stream.whole(row[name])
        for name in ("sample_size", "se"):
            if row.get(name, 0) < 0:
                what = "standard error" if name == "se" else "sample size"
                raise stream.refuse(f"the {what} is negative. Only a negative fleet leaves a row unfitted.")

    def _super_periods(self, table: pd.DataFrame, marked: np.ndarray, item: str) -> np.ndarray:
        periods = np.zeros(len(table), dtype=int)
        fleets = table["fleet"].to_numpy()
        for fleet in np.unique(fleets[marked]):
            ends = np.flatnonzero(marked & (fleets == fleet))
            if len(ends) % 2:
                place = self.stream.place_of(table["line"].iloc[ends[-1]], item)
                raise InputError(place, "a negative month opens a super-period, and none closes it.")
            for first, last in ends.reshape(-1, 2):
                periods[first + np.flatnonzero(fleets[first : last + 1] == fleet)] = periods.max() + 1
        return periods

    def compositions(
        self, item: str, bins: np.ndarray, columns: list[str], rows: Iterable[np.ndarray] | None = None
    ) -> Ss3Compositions:
        names = ["sex", "partition", *columns, "sample_size"]
        table, values = self.table(item, names, self.sexes * len(bins), rows)
        return Ss3Compositions(bins, table, values.reshape(len(table), self.sexes, len(bins)))

    def bins(self, count: int, item: str) -> np.ndarray:
        edges = self.stream.numbers(count, item)
        if np.any(np.diff(edges) <= 0):
            raise self.stream.refuse("each bin must be larger than the one before.")
        return edges

    def settings_by_fleet(self, item: str) -> dict[tuple[int, int], Ss3CompositionSettings]:
        by_fleet = [self._settings(self.stream.numbers(7, item)) for _ in range(self.fleets)]
        return {(fleet, part): one for fleet, one in enumerate(by_fleet, 1) for part in range(3)}

    def listed_settings(self, item: str) -> dict[tuple[int, int], Ss3CompositionSettings]:
        """A negative fleet stands for every partition of that fleet and of those after it."""
        settings = self._unset()
        for row in self.stream.listed(9, item):
            fleet = self.stream.within(abs(row[0]), 1, self.fleets, "the fleet")
            if row[0] < 0:
                keys = [key for key in settings if key[0] >= fleet]
            else:
                keys = [(fleet, self.stream.within(row[1], 0, 2, "the partition"))]
            settings |= dict.fromkeys(keys, self._settings(row[2:]))
        return settings

    def _unset(self) -> dict[tuple[int, int], Ss3CompositionSettings]:
        unset = self._settings(np.zeros(7))
        return {(fleet, part): unset for fleet in range(1, self.fleets + 1) for part in range(3)}

    def _settings(self, row: np.ndarray) -> Ss3CompositionSettings:
        stream = self.stream
        return Ss3CompositionSettings(
            float(row[0]),
            float(row[1]),
            stream.whole(row[2]),
            stream.whole(row[3]),
            stream.within(row[4], 0, 3, "the kind of error"),
            stream.within(row[5], 0, MOST_BINS, "the number of the Dirichlet parameter"),
            max(float(row[6]), 0.001),
        )

    def size_at_age(self, age_bins: int) -> Ss3SizeAtAge:
        present = self.stream.integer("whether there are sizes at age") > 0
        columns = ["sex", "partition", "ageing_error", "unused"]
        width = 2 * self.sexes * age_bins
        table, values = self.table("sizes at age", columns, width, None if present else [])
        table["is_weight"] = table["ageing_error"] < 0
        table["ageing_error"] = table["ageing_error"].abs()
        values = values.reshape(len(table), 2, self.sexes, age_bins)
        return Ss3SizeAtAge(table.drop(columns="unused"), values[:, 0], values[:, 1])

    def size_frequencies(self) -> list[Ss3SizeFrequency]:
        stream = self.stream
        item = "size-frequency methods"
        code = stream.count(f"number of {item}", 100, least=-1)
        methods = stream.count(f"number of {item}", 100) if code < 0 else code
        counts = [stream.within(count, 1, MOST_BINS) for count in stream.numbers(methods, f"bins of {item}")]
        units = [stream.known(unit, (1, 2)) for unit in stream.integers(methods, f"units of {item}")]
        scales = [stream.known(one, range(1, 5)) for one in stream.integers(methods, f"scales of {item}")]
        constants = stream.numbers(methods, f"constants of {item}")
        sizes = [stream.within(size, 0, MOST_ROWS) for size in stream.numbers(methods, f"rows of {item}")]
        errors = stream.integers(methods, f"errors of {item}") if code < 0 else [0] * methods
        parameters = stream.integers(methods, f"parameters of {item}") if code < 0 else [0] * methods
        edges = [stream.numbers(count, f"bins of {item}") for count in counts]
        result = []
        for index, bins in enumerate(edges):
            name = f"size frequencies of method {index + 1}"
            # SS3 goes by the counts, and never looks at the method that begins a row.
            rows = (stream.numbers(7 + self.sexes * len(bins), name)[1:] for _ in range(sizes[index]))
            compositions = self.compositions(name, np.abs(bins), [], rows)
            result.append(
                Ss3SizeFrequency(
                    units[index],
                    scales[index],
                    bool(bins[0] >= 0),
                    float(constants[index]),
                    errors[index],
                    parameters[index],
                    compositions,
                )
            )
        return result
