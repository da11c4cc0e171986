"""The forecast file: benchmarks, and the forecast. Every year in it has been made a calendar year."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bam_py.interop.ss3.reading.data import MOST_YEARS, Ss3Data
from bam_py.interop.ss3.reading.stream import Ss3Stream

BENCHMARK_AVERAGES = ("biology", "selectivity", "relative_f", "recruitment_distribution", "stock_recruit")
# By SS3's code, from 1.
FORECAST_AVERAGES = (
    *("mortality", "growth", "weight", "recruitment_distribution", "movement", "ageing_error"),
    *("catch_multiplier", "sex_change", "unused", "selectivity", "relative_f", "recruitment"),
)
_FIRST_YEAR = -999
_AVERAGES_ARE_LISTED = -12345


@dataclass
class Ss3ForecastCatch:
    year: int
    season: int
    fleet: int
    value: float
    basis: int  # 2 dead catch, 3 retained catch, 99 F

    @property
    def part(self) -> tuple[int, int]:
        return self.season, self.fleet


@dataclass
class Ss3Forecast:
    """The defaults are what SS3 takes when the file asks for no forecast."""

    path: Path
    benchmarks: int  # 0 none, 1 SPR, biomass and MSY; 2 with F0.1 for biomass; 3 with a limit too
    msy_option: int  # 1 F at SPR, 2 found, 3 F at the biomass target, 4 last year's F, 5 economic
    msy_units: int | None  # for option 5
    spr_target: float
    biomass_target: float
    biomass_limit: float | None  # for benchmarks 3
    benchmark_years: dict[str, tuple[int, int]]  # by BENCHMARK_AVERAGES
    benchmark_relative_f_basis: int  # 1 those years, 2 as in the forecast
    option: int  # −1 none, 0 one year, 1 F at SPR, 2 at MSY, 3 at the biomass target, 4 recent, 5 given
    years: range
    f_multiplier: float = 1.0
    averages: dict[str, tuple[int, int]] = field(default_factory=dict)  # by FORECAST_AVERAGES
    selectivity_varies: bool = False  # it follows its parameters, and is not a mean of years
    control_rule: int = 0
    rule_top: float = 0.001  # negative for Bmsy over unfished SSB
    rule_bottom: float = 0.0001
    rule_cutoff: float | None = None
    buffers: dict[int, float] = field(default_factory=dict)  # by year
    loops: int = 2
    recruitment_option: int = 0  # 0 the curve, 1 a multiple of it, 2 a multiple of R0, 4 a mean of years
    recruitment_multiplier: float = 1.0
    rule_anchor: int = 2
    first_year_of_caps: int = 0
    implementation_sd: float = 0.0
    rebuilder: bool = False
    relative_f_basis: int = 1  # 1 from years, 2 `relative_f`
    catch_basis: int = 2  # of caps and allocations
    relative_f: dict[tuple[int, int], float] = field(default_factory=dict)  # by season and fleet
    fleet_caps: dict[int, float] = field(default_factory=dict)
    area_caps: dict[int, float] = field(default_factory=dict)
    allocation_groups: dict[int, int] = field(default_factory=dict)  # by fleet
    allocations: dict[int, np.ndarray] = field(default_factory=dict)  # from each year on, by group
    catches: list[Ss3ForecastCatch] = field(default_factory=list)

    @property
    def last_year(self) -> int:
        """Of the forecast, or of the model if there is none."""
        return self.years.stop - 1


def read_forecast(path: Path, data: Ss3Data) -> Ss3Forecast:
    stream = Ss3Stream(path)
    with stream.tracing_slips():
        forecast = _read_benchmarks(stream, data)
        if forecast.option > 0:
            _read_years(stream, data, forecast)
            _read_rule(stream, forecast)
            _read_shares(stream, data, forecast)
            forecast.catches = [one for one in _read_catches(stream, data) if one.year in forecast.years]
            stream.finish()
    return forecast


def _year(given: int, data: Ss3Data) -> int:
    if given == _FIRST_YEAR:
        return data.first_year
    return min(max(given + data.last_year if given <= 0 else given, data.first_year), data.last_year)


def _ranges(names: tuple[str, ...], given: list[int], data: Ss3Data) -> dict[str, tuple[int, int]]:
    pairs = zip(names, given[::2], given[1::2], strict=True)
    return {name: (_year(first, data), _year(last, data)) for name, first, last in pairs}


def _read_benchmarks(stream: Ss3Stream, data: Ss3Data) -> Ss3Forecast:
    benchmarks = stream.option("benchmarks", range(4))
    msy_option = stream.option("MSY option", range(6))
    msy_units = None
    if msy_option == 5:
        msy_units = stream.integer("units of MSY")
        list(stream.listed(4, "costs and prices"))
    spr_target = stream.number("SPR target")
    biomass_target = stream.number("biomass target")
    limit = stream.number("biomass limit") if benchmarks == 3 else None
    years = _ranges(BENCHMARK_AVERAGES, stream.integers(10, "benchmark years"), data)
    basis = stream.option("basis of relative F in benchmarks", range(3))
    option = stream.option("forecast option", range(-1, 6))
    last = data.last_year
    return Ss3Forecast(
        stream.path,
        benchmarks or int(option in (1, 2, 3)),
        msy_option or 1,
        msy_units,
        spr_target,
        biomass_target,
        limit,
        years,
        basis,
        option,
        range(last + 1, last + 1 + (option == 0)),
        averages={"selectivity": (last, last), "relative_f": (last, last), "recruitment": (last, last)},
        buffers={last + 1: 1.0} if option == 0 else {},
        first_year_of_caps=last + 1,
    )


def _read_years(stream: Ss3Stream, data: Ss3Data, forecast: Ss3Forecast) -> None:
    count = stream.count("number of forecast years", MOST_YEARS)
    forecast.years = range(data.last_year + 1, data.last_year + 1 + count)
    forecast.f_multiplier = stream.number("multiplier of F")
    if stream.peek() != _AVERAGES_ARE_LISTED:
        forecast.averages = _ranges(FORECAST_AVERAGES[-3:], stream.integers(6, "forecast years"), data)
        forecast.selectivity_varies = stream.option("forecast selectivity", (0, 1)) == 1
        return
    stream.number("forecast years")
    forecast.selectivity_varies = True
    for row in stream.listed(4, "averages of the forecast", lambda first: first == -9999 or first > 12):
        name = FORECAST_AVERAGES[stream.within(row[0], 1, 12, "the factor") - 1]
        first = _year(stream.whole(row[2]), data)
        last = data.last_year if row[3] == _FIRST_YEAR else _year(stream.whole(row[3]), data)
        if name == "selectivity":
            forecast.selectivity_varies = bool(row[1] == 0)
        if row[1] > 0 or name in forecast.averages:
            forecast.averages[name] = (first, max(first, last))


def _read_rule(stream: Ss3Stream, forecast: Ss3Forecast) -> None:
    forecast.control_rule = stream.option("control rule", range(5))
    forecast.rule_top = stream.number("biomass above which F is constant")
    bottom = stream.number("biomass below which there is no fishing")
    forecast.rule_bottom = abs(bottom)
    if bottom < 0:
        forecast.rule_cutoff = stream.number("cutoff of the control rule")
    buffer = stream.number("buffer")
    forecast.buffers = dict.fromkeys(forecast.years, max(buffer, 0.0))
    if buffer < 0:
        for first, value in stream.listed(2, "buffers by year", lambda first: first < 0):
            start = min(first, forecast.last_year)
            forecast.buffers |= {year: float(value) for year in forecast.years if year >= start}
    forecast.loops = stream.integer("number of forecast loops")
    stream.number("first loop with random recruitment")
    option = stream.integer("forecast recruitment")
    multiplier = stream.number("multiplier of forecast recruitment")
    forecast.recruitment_option = 4 if option == 3 else max(option, 0)
    forecast.recruitment_multiplier = 1.0 if option == 3 or option < 0 else multiplier
    anchor = stream.integer("anchor of the control rule")
    forecast.rule_anchor = anchor if anchor > 0 else 2
    forecast.first_year_of_caps = stream.integer("first year of caps and allocations")
    forecast.implementation_sd = stream.number("implementation error")
    forecast.rebuilder = stream.integer("output for the rebuilder") > 0
    stream.number("rebuilder's year of declaration")
    stream.number("rebuilder's first year")


def _read_shares(stream: Ss3Stream, data: Ss3Data, forecast: Ss3Forecast) -> None:
    def fleet(number: float) -> int:
        return stream.within(number, 1, len(data.fleets), "the fleet")

    forecast.relative_f_basis = stream.option("basis of relative F", (1, 2))
    forecast.catch_basis = stream.option("basis of caps and allocations", range(2, 7))
    if forecast.relative_f_basis == 2:
        rows = stream.listed(3, "relative F")
        forecast.relative_f = {(stream.whole(row[0]), fleet(row[1])): float(row[2]) for row in rows}
    forecast.fleet_caps = {fleet(row[0]): float(row[1]) for row in stream.listed(2, "caps by fleet")}
    forecast.area_caps = {stream.whole(row[0]): float(row[1]) for row in stream.listed(2, "caps by area")}
    forecast.allocation_groups = {
        fleet(row[0]): stream.within(row[1], 0, len(data.fleets), "the group")
        for row in stream.listed(2, "allocation groups")
    }
    if groups := max(forecast.allocation_groups.values(), default=0):
        rows = stream.listed(1 + groups, "allocations")
        forecast.allocations = {stream.whole(row[0]): row[1:] for row in rows}


def _read_catches(stream: Ss3Stream, data: Ss3Data) -> Iterator[Ss3ForecastCatch]:
    basis = stream.integer("basis of forecast catches")
    for row in stream.listed(5 if basis == -1 else 4, "forecast catches"):
        yield Ss3ForecastCatch(
            stream.whole(row[0]),
            stream.whole(row[1]),
            stream.within(row[2], 1, len(data.fleets), "the fleet"),
            float(row[3]),
            stream.whole(row[4]) if basis == -1 else basis,
        )
