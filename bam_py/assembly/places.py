"""The parameters and arrays for morphs, areas, movement and seasons."""

from collections.abc import Mapping

import numpy as np

from bam_py.assembly.parameter_table import ZERO, Declarations, ParameterTable
from bam_py.assembly.sizes import settled_before
from bam_py.assembly.varying import Variations
from bam_py.errors import InputError
from bam_py.formulas.seasons import UNDIVIDED, Seasons
from bam_py.formulas.selectivity import Default
from bam_py.model.inputs.places import MovementInputs, MovementOdds, Places
from bam_py.spec.area_schema import Movement, Recruiting
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place

LOG_SHARE = Default(0.0, -10.0, 10.0)
LOG_ODDS = Default(-2.0, -12.0, 8.0)


def declare_places(declared: Declarations, spec: ModelFile) -> None:
    alone = [name for name, row in zip(spec.morph, _nurseries(spec), strict=False) if _is_alone(spec, row)]
    for section, settled in (("area", []), ("morph", alone)):
        for name, parameter in _log_shares(getattr(spec, section), settled).items():
            declared.add(f"{section}.{name}.log_share", parameter, LOG_SHARE, (-50.0, 50.0), 0.1)
    for name, movement in spec.movement.items():
        for key, parameter in movement.parameters.items():
            declared.add(f"movement.{name}.{key}", parameter, LOG_ODDS, (-50.0, 50.0), 0.2)


def _log_shares(parts: Mapping[str, Recruiting], settled: list[str]) -> dict[str, Parameter]:
    """Those that nothing else settles are estimated, as differences from one that is fixed."""
    found = {
        name: part.log_share
        or (ESTIMATED if part.recruit_share is None and name not in settled else fixed(0.0))
        for name, part in parts.items()
    }
    open_ones = [name for name in parts if name not in settled]
    unstated = [name for name in open_ones if parts[name].log_share is None]
    if unstated and all(found[name].estimated for name in open_ones):
        found[unstated[0]] = fixed(0.0)
    return found


def _nurseries(spec: ModelFile) -> np.ndarray:
    """[morph or 1, area or 1]: whether that morph's recruits may settle there."""
    stated = [morph.areas for morph in spec.morph.values()] or [None]
    return np.array([[areas is None or name in areas for name in spec.area or [""]] for areas in stated])


def _is_alone(spec: ModelFile, nurseries: np.ndarray) -> bool:
    return bool((_nurseries(spec).sum(axis=0)[nurseries] == 1).all())


def places(spec: ModelFile, table: ParameterTable, variations: Variations) -> Places | None:
    if not spec.has_places:
        return None

    def shares(section: str) -> np.ndarray:
        stated = [part.recruit_share for part in getattr(spec, section).values()] or [None]
        return np.array([1.0 if share is None else share for share in stated])

    def log_shares(section: str) -> list[tuple[str, None]]:
        return [(f"{section}.{name}.log_share", None) for name in getattr(spec, section)] or [
            (table.names[ZERO], None)
        ]

    return Places(
        sexes=len(spec.each_sex),
        area_shares=shares("area"),
        area_log_shares=variations.by_column(log_shares("area")),
        morph_shares=shares("morph")[:, None] * _nurseries(spec),
        morph_log_shares=variations.by_column(log_shares("morph")),
        share_process=_share_process(spec, table),
    )


def _share_process(spec: ModelFile, table: ParameterTable) -> np.ndarray | None:
    """A random walk stays where it is, so it needs none."""
    rows = []
    for section in ("area", "morph"):
        for name, part in getattr(spec, section).items() or [("", Recruiting())]:
            key = f"{section}.{name}.log_share.deviations"
            stated = part.log_share
            goes_on = stated and stated.deviations and not stated.deviations.random_walk
            names = (f"{key}.sd", f"{key}.autocorrelation", f"{key}[{spec.years[1]}]")
            rows.append([table.slots.get(one, ZERO) if goes_on else ZERO for one in names])
    return np.array(rows) if (np.array(rows) != ZERO).any() else None


def seasons(spec: ModelFile) -> Seasons:
    """Without its movement, which depends on parameters."""
    calendar = spec.seasons
    if calendar is None and not spec.movement:
        return UNDIVIDED
    cells = len(spec.groups) * len(spec.all_ages)
    if calendar is None:
        return Seasons(np.ones(1), np.ones((len(spec.fleet), 1)), np.ones((1, cells)), moves_after=(0,))
    rates = (
        np.concatenate([_relative_m(spec, sex) for sex in spec.groups], axis=1) * calendar.lengths[:, None]
    )
    return Seasons(
        lengths=calendar.lengths,
        fleet_shares=np.array([calendar.shares(spec.seasons_of(fleet)) for fleet in spec.fleet.values()]),
        m_shares=rates / rates.sum(axis=0),
        settled=_settled(spec),
        moves_after=tuple(sorted({at for one in spec.movement.values() for at in _ends_moved(spec, one)})),
    )


def _relative_m(spec: ModelFile, sex: str | None) -> np.ndarray:
    """[season, age]"""
    assert spec.seasons is not None
    stated = (
        getattr(sex and getattr(spec.mortality, sex), "by_season", None) or spec.mortality.by_season or {}
    )
    return np.array(
        [np.array(stated.get(name, 1.0)) * np.ones(len(spec.all_ages)) for name in spec.seasons.names]
    )


def _settled(spec: ModelFile) -> np.ndarray | None:
    """Recruits can be caught, and move, from the season in which they settle."""
    if spec.seasons is None or spec.settlement is None:
        return None
    return np.array([settled_before(spec, end) for end in np.cumsum(spec.seasons.lengths)])


def _ends_moved(spec: ModelFile, movement: Movement) -> list[int]:
    """The seasons at whose end its fish move: by default the last."""
    if spec.seasons is None or movement.season is None:
        return [spec.season_count - 1]
    return [spec.seasons.names.index(name) for name in movement.season]


def movement(assessment: Assessment, variations: Variations, year: Seasons) -> MovementInputs | None:
    spec = assessment.settings
    if not spec.movement:
        return None
    ages = np.tile(spec.all_ages, spec.settlements)
    areas = list(spec.area)
    movers = {name: _movers(spec, stated, year, ages) for name, stated in spec.movement.items()}
    routes = {
        name: 1.0 * np.outer(np.isin(areas, stated.to_area), np.isin(areas, stated.from_area))
        for name, stated in spec.movement.items()
    }
    moves, kinds, within = next(iter(movers.values())).shape
    shares, taken = np.zeros((2, moves, kinds, len(areas), len(areas), within))
    for name, stated in spec.movement.items():
        route = (slice(None), slice(None), areas.index(stated.to_area), areas.index(stated.from_area))
        taken[route] += movers[name]
        by_age = np.array(stated.share or 0.0) * np.ones(len(spec.all_ages))
        shares[route] += movers[name] * np.tile(by_age, spec.settlements)
        where = place(assessment.path, f"movement.{name}")
        if taken[route].max() > 1:
            raise InputError(
                where, "moves fish that an earlier [movement] already moves along the same route"
            )
        if shares.sum(axis=2).max() > 1 + 1e-9:
            raise InputError(
                where, f"with the others, its `share` takes more than all the fish of {stated.from_area}"
            )
    by_odds = {name: stated for name, stated in spec.movement.items() if stated.log_odds is not None}
    if not by_odds:
        return MovementInputs(shares, None, spec.reproduction_only.moves_after_birthday)
    odds = MovementOdds(
        young=variations.by_column([(f"movement.{name}.log_odds", None) for name in by_odds]),
        old=variations.by_column(
            [(f"movement.{name}.{list(stated.parameters)[-1]}", None) for name, stated in by_odds.items()]
        ),
        along=np.array([np.interp(ages, stated.ages or spec.ages, (0, 1)) for stated in by_odds.values()]),
        movers=np.array([movers[name] for name in by_odds]),
        routes=np.array([routes[name] for name in by_odds]),
    )
    return MovementInputs(shares, odds, spec.reproduction_only.moves_after_birthday)


def _movers(spec: ModelFile, stated: Movement, year: Seasons, ages: np.ndarray) -> np.ndarray:
    """[move, sex and morph, settlement and age]: 1 for the fish that this movement applies to."""
    kinds = [
        stated.sex in (None, sex) and (stated.morph is None or morph in stated.morph)
        for sex in spec.each_sex
        for morph in spec.morph or [None]
    ]
    when = np.isin(year.moves_after, _ends_moved(spec, stated))
    movers = 1.0 * when[:, None, None] * np.array(kinds)[:, None] * (ages >= (stated.first_age or 0))
    settled = (
        settled_before(spec, 1.0)[None] if year.settled is None else year.settled[list(year.moves_after)]
    )
    return movers * settled[:, None, : len(ages)]
