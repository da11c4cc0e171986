"""Series whose data come by season. Each season's are a series of their own, which is `part_of` the whole."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.tables.reader import Table
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.spec.table_checks import flag
from bam_py.spec.validation import place
from bam_py.wording import listed

SEASON = "season"
MULTIPLIER = "catch_multiplier"
_FOLLOWS = {"f_of": "fleet", "fleet": "fleet", "index": "index"}
_LISTS_OF_FLEETS = ("initial.fleets", "reference_points.without_fleets")
_ADVICE = "Give the series `by_season = true`"
_WHOLE_YEAR = "Leave it blank for a series that is not by season."

Parts = dict[str, dict[str, str]]  # by the key of a whole, such as "fleet.line": its name in each season


def with_seasons_apart(document: Document, source: object) -> Document:
    """With a series for each season of any that has `by_season`. Other faults are left for the schema."""
    names = _texts(value_at(document, "seasons.names"))
    if not names:
        return document
    parts = _parts_in(document)
    for section in DATA_OF_SECTION:
        stated = _tables(document, section)
        whole_fleets = _tables(document, "fleet")
        # Discards come after the landings whose seasons they take.
        found = {
            name: _apart(
                f"{section}.{name}",
                _over_its_seasons(series, parts, whole_fleets) if section == "composition" else series,
                names,
                parts,
                source,
            )
            for name, series in sorted(stated.items(), key=lambda item: "f_of" in item[1])
        }
        every = [item for name in stated for item in found[name].items()]
        for name in {name for name, _ in every if sum(name == other for other, _ in every) > 1}:
            raise InputError(place(source, f"{section}.{name}"), "is also the name of another series' season")
        if dict(every) != stated:
            others = {name: one for name, one in document[section].items() if name not in stated}
            document = document | {section: dict(every) | others}
    for key in _LISTS_OF_FLEETS:
        fleets = _texts(value_at(document, key))
        if any(f"fleet.{name}" in parts for name in fleets):
            each = [part for name in fleets for part in parts.get(f"fleet.{name}", {"": name}).values()]
            document = edited(document, {key: each})
    return _with_platforms_apart(_with_multipliers_shared(document, parts), parts)


def _over_its_seasons(series: Document, parts: Parts, fleets: dict[str, Document]) -> Document:
    """A composition of more than one season samples each of them, together with the others."""
    seasons = _texts(series.get(SEASON))
    named = [*_texts(series.get("fleet")), *_texts(series.get("together_with"))]
    known = [parts.get(f"fleet.{name}", {}) for name in named]
    if series.get("by_season") is True or len(seasons) == 1 or not any(known) or "fleet" not in series:
        return series
    if any(season not in own for season in seasons for own in known):
        return series  # for `_apart` to refuse
    first, *others = (
        part
        for name, own in zip(named, known, strict=True)
        for part in ([own[season] for season in seasons or own] or [name])
    )
    joined = {key: value for key, value in series.items() if key != SEASON} | {"fleet": first}
    if others and len(named) == 1 and fleets[first].get("kind") == "discards":
        joined = {"discards": "all"} | joined
    return joined | ({"together_with": others} if others else {})


def _with_multipliers_shared(document: Document, parts: Parts) -> Document:
    """What shares a whole fleet's catch multiplier shares that of its first season."""
    homes = {f"{key}.{MULTIPLIER}": next(iter(own.values())) for key, own in parts.items()}
    changes = {
        f"fleet.{name}.{MULTIPLIER}": f"fleet.{homes[shared]}.{MULTIPLIER}"
        for name, fleet in _tables(document, "fleet").items()
        if isinstance(shared := fleet.get(MULTIPLIER), str) and shared in homes
    }
    return edited(document, changes) if changes else document


def _with_platforms_apart(document: Document, parts: Parts) -> Document:
    """Indices that are all by season err together within each. Otherwise a whole stands for its seasons."""
    for name, platform in _tables(document, "platform").items():
        named = _texts(platform.get("indices"))
        known = [parts.get(f"index.{index}", {}) for index in named]
        if not any(known):
            continue
        seasons = dict.fromkeys(season for own in known for season in own) if all(known) else {}
        each = {f"{name}_{season}": [own[season] for own in known if season in own] for season in seasons}
        each = {part: indices for part, indices in each.items() if len(indices) > 1} or {
            name: [part for index, own in zip(named, known, strict=True) for part in own.values() or [index]]
        }
        changes: Document = {f"platform.{name}": None}
        for at, (part, indices) in enumerate(each.items()):
            shared = {"correlation": f"platform.{next(iter(each))}.correlation"} if at else {}
            changes[f"platform.{part}"] = platform | {"indices": indices} | shared
        document = edited(document, changes)
    return document


def _apart(key: str, series: Document, names: list[str], parts: Parts, source: object) -> dict[str, Document]:
    """Adds it to `parts`, if it has any."""
    section, name = key.split(".", 1)
    option = next((one for one, kind in _FOLLOWS.items() if f"{kind}.{series.get(one)}" in parts), None)
    followed = parts[f"{_FOLLOWS[option]}.{series[option]}"] if option else {}
    by_season = series.get("by_season") is True or option == "f_of"
    seasons = _texts(series.get(SEASON))
    if option and not by_season and len(seasons) != 1:
        cause = (
            f"follows '{series[option]}', which is by season. {_ADVICE}, or the one `season` that it samples"
        )
        raise InputError(place(source, key), cause)
    if option and (beyond := [season for season in seasons if season not in followed]):
        raise InputError(
            place(source, f"{key}.{SEASON}"), f"'{series[option]}' has no season {listed(beyond)}"
        )

    def in_season(season: str) -> Document:
        own = {one: value for one, value in series.items() if one not in ("by_season", SEASON)}
        if others := _texts(series.get("together_with")):
            if lacking := [one for one in others if season not in parts.get(f"fleet.{one}", {})]:
                cause = f"'{lacking[0]}' has no catch of the season {season} alone"
                raise InputError(place(source, f"{key}.together_with"), cause)
            own["together_with"] = [parts[f"fleet.{one}"][season] for one in others]
        return own | ({option: followed[season]} if option else {SEASON: season})

    if not by_season:
        return {name: in_season(seasons[0]) if option else series}
    parts[key] = {season: f"{name}_{season}" for season in seasons or followed or names}
    _refuse_one_catch_for_all(place(source, f"{key}.interim"), series.get("interim"))
    shared: Document = {"part_of": name}
    if section in ("composition", "mean_length"):
        shared["file"] = series.get("file", f"{section}s/{name}.csv")
    found = {
        part: in_season(season) | shared | {"label": f"{series.get('label', name)}, {season}"}
        for season, part in parts[key].items()
    }
    for part in list(found)[1:] if MULTIPLIER in series else ():
        found[part][MULTIPLIER] = f"{key}.{MULTIPLIER}"
    return found


def _refuse_one_catch_for_all(where: str, interim: object) -> None:
    if isinstance(interim, int | float) and interim > 0:
        cause = (
            'would be taken again in every season. Give "same_f" or "same_catch", or a fleet for each season'
        )
        raise InputError(where, cause)


def _parts_in(document: Document) -> Parts:
    """Those that are apart already."""
    parts: Parts = {}
    for section in ("fleet", "index"):
        for name, series in _tables(document, section).items():
            whole = series.get("part_of")
            seasons = _season_stated(document, series)
            if isinstance(whole, str) and whole not in document[section] and len(seasons) == 1:
                parts.setdefault(f"{section}.{whole}", {})[seasons[0]] = name
    return parts


def _season_stated(document: Document, series: Document) -> list[str]:
    leader = _tables(document, "fleet").get(str(series.get("f_of") or series.get("fleet")), {})
    return _texts(series.get(SEASON) or leader.get(SEASON))


def _tables(document: Document, section: str) -> dict[str, Document]:
    stated = document.get(section)
    return (
        {name: one for name, one in stated.items() if isinstance(one, dict)}
        if isinstance(stated, dict)
        else {}
    )


def _texts(value: Any) -> list[str]:
    return [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, str)]


def for_each_part(changes: Mapping[str, Any], spec: ModelFile) -> Mapping[str, Any]:
    """A setting or a table that names a whole, such as "fleet.line.weight", is for each of its seasons."""
    if spec.seasons is None or not isinstance(changes, Mapping):
        return changes

    def keys(key: str) -> Iterator[str]:
        section, name, *rest = (*str(key).split("."), "")
        stated = getattr(spec, section) if section in DATA_OF_SECTION else {}
        parts = [] if name in stated else [part for part, one in stated.items() if one.part_of == name]
        yield from (".".join([section, part, *rest[:-1]]) for part in parts) if parts else [key]

    found = {}
    for key, value in changes.items():
        first, *others = keys(key)
        found[first] = value
        option = str(key).split(".")[2:]
        if others and option == ["interim"]:
            _refuse_one_catch_for_all(f"setting '{key}'", value)
        if option[:1] != [MULTIPLIER] or (value is None and len(option) == 1):
            found |= dict.fromkeys(others, value)
        else:
            home, *sharing = (".".join(each.split(".")[:3]) for each in (first, *others))
            found |= dict.fromkeys(sharing, home)
    return found


def each_part(series: Iterable[str], spec: ModelFile) -> list[str]:
    """Keys such as "fleet.line", with its seasons in place of any whole."""
    return list(for_each_part(dict.fromkeys(series), spec))


def fleets_in(name: str, spec: ModelFile) -> list[str]:
    """The fleet itself, or its seasons."""
    return [key.removeprefix("fleet.") for key in each_part([f"fleet.{name}"], spec)]


def _only_season(spec: ModelFile, series: AnySeries) -> str | None:
    seasons = spec.seasons_of(series) or ()
    return seasons[0] if len(seasons) == 1 else None


def _seasons_in(problems: Problems, spec: ModelFile, table: Table) -> np.ndarray:
    """Each row's, by its name or its number. "" where it is blank, or at fault."""
    assert spec.seasons is not None
    names = spec.seasons.names
    known = {str(at): name for at, name in enumerate(names, 1)} | {name.casefold(): name for name in names}
    cells = np.array(table.text(SEASON), dtype=object)
    typed = (cell.casefold().removesuffix(".0") for cell in cells)
    seasons = np.array([known.get(one) or known.get(one.lstrip("0"), "") for one in typed], dtype=object)
    for cell in dict.fromkeys(cells[(seasons == "") & (cells != "")]):
        cause = f"'{cell}' is not among `seasons.names`. {did_you_mean(cell, names)} {_WHOLE_YEAR}"
        problems.add(table.place(list(cells).index(cell), SEASON), cause)
    return seasons


def with_parts_named(spec: ModelFile, section: str, table: Table) -> Table:
    """A table of removals or indices, with each row under the name of its own season's series."""
    if spec.seasons is None:
        return table
    series = {name.casefold(): one for name, one in getattr(spec, section).items()}
    parts: dict[str, dict[str | None, str]] = {}
    for name, one in getattr(spec, section).items():
        if one.part_of and one.part_of.casefold() not in series:
            parts.setdefault(one.part_of.casefold(), {})[_only_season(spec, one)] = name
    problems = Problems()
    owners = np.array(table.text(section), dtype=object)
    seasons = (
        _seasons_in(problems, spec, table) if table.find(SEASON) else np.full(len(table), "", dtype=object)
    )
    problems.raise_any()
    named = owners.copy()
    for owner, season in dict.fromkeys(zip(owners, seasons, strict=True)):
        rows = (owners == owner) & (seasons == season)
        where = table.place(int(rows.argmax()), SEASON if table.find(SEASON) else None)
        if (own := parts.get(owner.casefold())) is not None:
            if season in own:
                named[rows] = own[season]
            else:
                problems.add(
                    where, f"'{owner}' is by season, so needs a `season` among {listed(map(str, own))}"
                )
        elif season and owner.casefold() in series and _only_season(spec, series[owner.casefold()]) != season:
            problems.add(
                where, f"'{owner}' is not of the season {season} alone. {_ADVICE}, or leave this blank"
            )
    problems.raise_any()
    return table.with_text(section, named.tolist())


def rows_of_its_season(spec: ModelFile, key: str, table: Table, sharing: list[str]) -> Table:
    """Of a table of samples. `sharing` are the keys of all the series that read it, `key` among them."""
    if spec.seasons is None:
        return table
    each = {one: _only_season(spec, getattr(spec, one.split(".")[0])[one.split(".")[1]]) for one in sharing}
    if not table.find(SEASON):
        if len(set(each.values()) - {None}) > 1:
            raise InputError(table.name, f"needs a column '{SEASON}', since it serves {listed(each)}")
        return table
    problems = Problems()
    seasons = _seasons_in(problems, spec, table)
    if len(set(each.values())) > 1:
        flag(
            problems, table, ~np.isin(seasons, [one or "" for one in each.values()]), SEASON, _unclaimed(each)
        )
        problems.raise_any()
        return table.only(seasons == (each[key] or ""))
    flag(problems, table, ~np.isin(seasons, ["", each[key] or ""]), SEASON, f"{_unclaimed(each)}. {_ADVICE}")
    problems.raise_any()
    return table


def _unclaimed(each: Mapping[str, str | None]) -> str:
    seasons = listed(season or "the whole year" for season in dict.fromkeys(each.values()))
    return f"is not a season of the series that reads this table, which has only {seasons}"
