"""The control file as a whole, and its last part: the weights of the likelihood."""

from dataclasses import dataclass
from pathlib import Path

from bam_py.interop.ss3.reading.biology import Ss3Biology, Ss3Structure, read_biology, read_structure
from bam_py.interop.ss3.reading.data import Ss3Data
from bam_py.interop.ss3.reading.fishing import (
    DEPLETION_UNITS,
    Ss3Catchability,
    Ss3Fishing,
    read_catchability,
    read_fishing,
)
from bam_py.interop.ss3.reading.forecast import Ss3Forecast
from bam_py.interop.ss3.reading.parameters import TAGS, Ss3ParameterReader
from bam_py.interop.ss3.reading.recruitment import Ss3Recruitment, read_recruitment
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.selectivity import Ss3Selectivity, read_selectivity
from bam_py.interop.ss3.reading.stream import MOST_ROWS, Ss3Stream

# Both by SS3's code, from 1.
ADJUSTMENTS = ("index", "discard", "mean_size", "length", "age", "size_at_age", "size_frequency")
COMPONENTS = (
    *("index", "discard", "mean_size", "length", "age", "size_frequency", "size_at_age", "catch"),
    *("equilibrium_catch", "recruitment", "priors", "parameter_deviations", "crash", "morphs"),
    *("tag_composition", "tag_total", "f_ballpark", "regime"),
)
_BY_FLEET = (*COMPONENTS[:9], "tag_composition", "tag_total")
_ADDED = ADJUSTMENTS[:3]


@dataclass
class Ss3Control:
    path: Path
    structure: Ss3Structure
    block_patterns: list[list[tuple[int, int]]]
    bound_method: (
        int  # for varying parameters: 1 and 3 leave them free, 2 keeps them within the base's bounds
    )
    biology: Ss3Biology
    recruitment: Ss3Recruitment
    fishing: Ss3Fishing
    catchability: dict[int, Ss3Catchability]  # by fleet, for those with an index
    selectivity: Ss3Selectivity
    adjustments: dict[tuple[str, int], float]  # those given, by kind and fleet
    sd_offset: float  # 1 if the likelihoods include ln SD
    lambdas: dict[tuple[str, int, int], float]  # those given, by component, fleet and size-frequency method
    lambdas_change_by_phase: bool
    sections: dict[str, list[ParameterRow]]  # every row, by the .par file's names and in its order
    deviating: list[ParameterRow]  # the rows with deviations, in that order

    def adjustment(self, kind: str, fleet: int) -> float:
        """A variance adjustment: added for the first three of ADJUSTMENTS, and a multiplier for the rest."""
        if kind not in ADJUSTMENTS:
            raise KeyError(kind)
        return self.adjustments.get((kind, fleet), 0.0 if kind in _ADDED else 1.0)

    def weight(self, component: str, fleet: int = 0, method: int = 0) -> float:
        """The lambda of one of COMPONENTS in the run's last phase."""
        if component not in COMPONENTS:
            raise KeyError(component)
        return self.lambdas.get(_lambda_key(component, fleet, method), 1.0)


def read_control(path: Path, data: Ss3Data, forecast: Ss3Forecast, last_phase: int) -> Ss3Control:
    stream = Ss3Stream(path)
    with stream.tracing_slips():
        return _read(Ss3ParameterReader(stream, data, forecast.last_year, last_phase), forecast)


def _read(reader: Ss3ParameterReader, forecast: Ss3Forecast) -> Ss3Control:
    stream = reader.stream
    structure = read_structure(stream, reader.data)
    reader.read_time_settings()
    biology = read_biology(reader, structure)
    recruitment = read_recruitment(reader)
    fishing = read_fishing(reader)
    catchability = read_catchability(reader)
    selectivity = read_selectivity(reader)
    _read_tags(reader)
    units = {number: fleet.index_units for number, fleet in reader.data.fleets.items()}
    if any(units[fleet] == DEPLETION_UNITS and one.link_info == 0 for fleet, one in catchability.items()):
        recruitment.log_r0.phase = 1  # SS3 fits R0 to such an index first, whatever its phase
    if forecast.option < 0:
        recruitment.late.phase = -1
    elif recruitment.late.phase == 0:
        recruitment.late.phase = reader.highest_phase + 1
    adjustments = {}
    for kind, fleet, value in stream.listed(3, "variance adjustments"):
        name = ADJUSTMENTS[stream.within(kind, 1, len(ADJUSTMENTS), "the factor") - 1]
        adjustments[name, stream.within(fleet, 1, len(reader.data.fleets), "the fleet")] = float(value)
    last_lambda_phase = max(stream.integer("last phase of lambdas"), 1)
    sd_offset = stream.option("SD offset", (0, 1))
    final_phase = min(last_lambda_phase, max(reader.highest_phase, recruitment.late.phase))
    lambdas, by_phase = _read_lambdas(stream, final_phase)
    _skip_reporting(stream)
    stream.finish()
    return Ss3Control(
        stream.path,
        structure,
        reader.block_patterns,
        reader.bound_method,
        biology,
        recruitment,
        fishing,
        catchability,
        selectivity,
        adjustments,
        sd_offset,
        lambdas,
        by_phase,
        dict(reader.sections),
        reader.deviating,
    )


def _read_tags(reader: Ss3ParameterReader) -> None:
    data = reader.data
    if reader.stream.option("whether tag parameters follow", (0, 1)) and data.tag_groups:
        reader.longs(TAGS, "tags", 3 * data.tag_groups + 2 * sum(one.catches for one in data.fleets.values()))


def _lambda_key(component: str, fleet: int, method: int) -> tuple[str, int, int]:
    return component, fleet if component in _BY_FLEET else 0, method if component == "size_frequency" else 0


def _read_lambdas(stream: Ss3Stream, final_phase: int) -> tuple[dict[tuple[str, int, int], float], bool]:
    """A row holds from its phase on, and overrules the rows above it."""
    lambdas = {}
    by_phase = False
    for code, fleet, phase, value, method in stream.listed(5, "lambdas"):
        if 1 <= code <= len(COMPONENTS) and phase <= final_phase:
            key = _lambda_key(COMPONENTS[int(code) - 1], stream.whole(fleet), stream.whole(method))
            lambdas[key] = float(value)
            by_phase |= bool(phase > 1)
    return lambdas, by_phase


def _skip_reporting(stream: Ss3Stream) -> None:
    item = "extra standard errors"
    form = stream.option(f"whether there are {item}", (0, 1, 2))
    if form == 0:
        return
    given = [*stream.integers(9 if form == 1 else 13, item, whole_lines=False), 0, 0]
    wanted = (given[0] > 0, given[4] > 0, given[6] != 0, given[9] > 0)
    for is_wanted, count in zip(wanted, (given[3], given[5], given[8], given[10]), strict=True):
        if is_wanted:
            stream.numbers(stream.within(max(count, 0), 0, MOST_ROWS), f"bins or ages of {item}")
