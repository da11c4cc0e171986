"""The control file's fishing mortality and catchability."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.ss3.reading.data import BYCATCH
from bam_py.interop.ss3.reading.parameters import CATCHABILITY, INITIAL_F, Ss3ParameterReader
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.stream import MOST_ROWS

HYBRID_PHASE = 99
_UNCHANGED = -999
DEPLETION_UNITS = 34
_LINK_PARAMETERS = {1: [], 2: [], 3: ["power"], 4: ["offset"], 5: ["offset"], 6: ["offset", "power"]}


@dataclass
class Ss3Fishing:
    ballpark: float
    ballpark_year: int  # negative if there is none
    method: int  # 1 Pope, 2 parameters, 3 hybrid, 4 by fleet
    most_f: float
    tuning_steps: int
    # Methods 2 and 4: fleet, year, season, start, phase, hybrid and estimate, for each positive catch.
    parameters: pd.DataFrame
    initial: dict[tuple[int, int], ParameterRow]  # by fleet and season


@dataclass
class Ss3Catchability:
    place: str
    link: int  # 1 simple, 2 mirror, 3 power, 4 mirror with offset, 5 offset, 6 offset and power
    link_info: int  # the fleet mirrored, or whatever else the link or the units take
    bias_adjusted: bool
    floats: bool
    log_q: ParameterRow
    power: ParameterRow | None
    offset: ParameterRow | None
    extra_sd: ParameterRow | None


def read_fishing(reader: Ss3ParameterReader) -> Ss3Fishing:
    stream = reader.stream
    data = reader.data
    ballpark = stream.number("F ballpark")
    ballpark_year = stream.integer("year of the F ballpark")
    method = stream.option("F method", range(1, 5))
    most_f = stream.number("largest F")
    by_fleet = dict.fromkeys(data.fleets, (0.05, HYBRID_PHASE))
    details = np.empty((0, 6))
    steps = 4 if method == 2 else 0
    if method == 2:
        start, phase, count = stream.numbers(3, "start, phase and number of details of F")
        by_fleet = dict.fromkeys(data.fleets, (start, stream.whole(phase)))
        details = stream.matrix(stream.within(max(count, 0), 0, MOST_ROWS), 6, "details of F")
    if method == 4:
        for fleet, start, phase in stream.listed(3, "start and phase of F", lambda first: first < 0):
            by_fleet[stream.whole(fleet)] = (start, stream.whole(phase))
    has_details = method == 4 and stream.peek(-3) == -9998
    if method in (3, 4):
        steps = stream.count("number of tuning steps of F", 100)
    if has_details:
        details = np.array(list(stream.listed(6, "details of F", lambda first: first < 0)))
    parameters = _f_parameters(reader, by_fleet if method in (2, 4) else {}, details)
    initial = {}
    for catch in data.equilibrium_catches.sort_values(["season", "fleet"]).itertuples():
        if catch.catch != 0 and data.fleets[catch.fleet].catches:
            row = reader.short(INITIAL_F, f"initial F of {data.fleets[catch.fleet].name}")
            initial[catch.fleet, catch.season] = row
            if catch.catch < 0:
                row.start = 0.0
                row.phase = -1
    return Ss3Fishing(ballpark, ballpark_year, method, most_f, steps, parameters, initial)


def _f_parameters(
    reader: Ss3ParameterReader, by_fleet: dict[int, tuple[float, int]], details: np.ndarray
) -> pd.DataFrame:
    """Also puts the details' standard errors into the table of catches, as SS3 does."""
    data = reader.data
    catches = data.catches
    fishing = [number for number, fleet in data.fleets.items() if fleet.catches and number in by_fleet]
    table = catches.loc[(catches["catch"] > 0) & catches["fleet"].isin(fishing), ["fleet", "year", "season"]]
    starts = np.array([by_fleet[fleet][0] for fleet in table["fleet"]], dtype=float)
    given = {fleet: 1 if data.fleets[fleet].kind == BYCATCH else by_fleet[fleet][1] for fleet in fishing}
    phases = np.array(
        [min(given[fleet] or HYBRID_PHASE, HYBRID_PHASE) for fleet in table["fleet"]], dtype=int
    )
    fleets, years, seasons = table.to_numpy().T
    errors = catches["se"].to_numpy().copy()
    for fleet, year, season, start, se, phase in details:
        chosen = (fleets == fleet) & (years == year if year > 0 else years >= -year)
        starts[chosen & (seasons == season)] = start
        if phase != _UNCHANGED:
            phases[chosen] = reader.stream.whole(phase)
        if se != _UNCHANGED:
            errors[table.index[chosen]] = se
    catches["se"] = errors
    reached = [-1 if phase == HYBRID_PHASE else reader.phase(phase) for phase in phases]
    table = table.assign(start=starts, phase=np.array(reached, dtype=int), hybrid=phases == HYBRID_PHASE)
    return table.assign(estimate=np.nan).reset_index(drop=True)


def read_catchability(reader: Ss3ParameterReader) -> dict[int, Ss3Catchability]:
    stream = reader.stream
    data = reader.data
    settings = {}
    for row in stream.listed(6, "catchability settings", lambda first: first <= 0):
        fleet = stream.within(row[0], 1, len(data.fleets), "the fleet")
        stream.known(stream.whole(row[1]), _LINK_PARAMETERS, "link")
        settings[fleet] = (stream.place, [stream.whole(value) for value in row[1:]])
    observed = set(data.indices["fleet"])
    for fleet in sorted(observed ^ settings.keys()):
        name = data.fleets[fleet].name
        if fleet in observed:
            raise stream.refuse(f"{name} has an index, and no row in this list.")
        raise InputError(settings[fleet][0], f"{name} has no index in the data file.")
    result = {}
    for fleet, (place, (link, info, extra, bias, floats)) in sorted(settings.items()):
        name = data.fleets[fleet].name
        log_q = reader.long(CATCHABILITY, f"ln q of {name}")
        more = {part: reader.long(CATCHABILITY, f"{part} of q of {name}") for part in _LINK_PARAMETERS[link]}
        extra_sd = reader.long(CATCHABILITY, f"extra SD of {name}") if extra > 0 else None
        depletion = data.fleets[fleet].index_units == DEPLETION_UNITS
        if depletion and info == 1:
            raise InputError(place, "a depletion index of type 1, which fits only R0, cannot be imported.")
        if floats == 1 or depletion:
            log_q.phase = min(log_q.phase, -1)
        result[fleet] = Ss3Catchability(
            place,
            link,
            info,
            bias > 0,
            floats == 1 and not depletion,
            log_q,
            more.get("power"),
            more.get("offset"),
            extra_sd,
        )
        for unvarying in filter(None, [*more.values(), extra_sd]):
            # SS3 lets only q itself vary.
            unvarying.environment = unvarying.deviation_link = unvarying.block_pattern = 0
    reader.read_variation(CATCHABILITY)
    return result
