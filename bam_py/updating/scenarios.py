"""Moves a file of projection scenarios to a later last year.

A rule that names an F or the current landings is a plan counted from the end of the assessment, so it slides.
A catch stated for given years, a change to a fleet in given years, and a rebuilding deadline belong to the
calendar. So that the rules still join up, none slides in a scenario that states such a catch; and none in
the whole file, if that scenario shares dated rules with the others through `[defaults]`.
"""

from collections.abc import Callable, Iterator
from typing import Any

from bam_py.spec.documents import Document
from bam_py.spec.extension import FOLLOWS, Extension
from bam_py.spec.fields import is_by_year

RULE_KEYS, CATCH_KEYS = ("interim", "fishing"), ("landings", "discards")
PAST_KEYS = ("from_years", "chosen_years")

MoveOne = Callable[[str, Document, Any, bool], Document | None]


def moved_scenarios(document: Document, extension: Extension, section: str = "scenario") -> Document:
    """A closed loop's procedures have the same keys, in the `section` "procedure"."""
    mover, moved = _Mover(document, extension, section), dict(document)
    if isinstance(document.get("defaults"), dict):
        moved["defaults"] = mover.scenario("defaults", document["defaults"])
    moved[section] = {
        name: mover.scenario(f"{section}.{name}", table) for name, table in document[section].items()
    }
    return moved


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _span(table: Document) -> tuple[Any, Any] | None:
    years = _listed(table.get("years", []))
    return (years[0], years[-1]) if years else None


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _parts(amount: Any) -> Iterator[Any]:
    """An amount may be split by fleet or sector."""
    yield from amount.values() if isinstance(amount, dict) and not is_by_year(amount) else [amount]


def _states_dated_catch(rule: Document) -> bool:
    amounts = [part for key in CATCH_KEYS if key in rule for part in _parts(rule[key])]
    dated = _is_number((_span(rule) or [None])[0])
    return any(is_by_year(part) or (dated and not isinstance(part, str)) for part in amounts)


def _has_dated_catch(scenario: Document) -> bool:
    return any(_states_dated_catch(rule) for key in RULE_KEYS for rule in _listed(scenario.get(key, [])))


class _Mover:
    def __init__(self, document: Document, extension: Extension, section: str) -> None:
        self.extension, self.note, self.first = extension, extension.note, extension.new + 1
        self.defaults = document.get("defaults", {})
        tables = [self.defaults, *document[section].values()]
        rules = [rule for table in tables for key in RULE_KEYS for rule in _listed(table.get(key, []))]
        self.deadlines = {rule["by"] for rule in rules if _is_number(rule.get("by"))}
        on_calendar = _has_dated_catch(self.defaults) or any(
            _span(rule)
            for table in filter(_has_dated_catch, tables)
            for key in set(RULE_KEYS) - table.keys()
            for rule in _listed(self.defaults.get(key, []))
        )
        # The file's own first year, which may already be the right one.
        starts = [span[0] for rule in rules if (span := _span(rule)) and _is_number(span[0])]
        relative = any(isinstance(year, str) for rule in rules for year in _span(rule) or ())
        start = min(starts) if starts and not relative else extension.old + 1
        self.slide = 0 if on_calendar else max(self.first - start, 0)

    def scenario(self, key: str, table: Document) -> Document:
        moved = dict(table)
        horizon = table.get("last_year", self.defaults.get("last_year"))
        if "last_year" in table:
            moved["last_year"] = self.last_year(f"{key}.last_year", horizon)
        for name in RULE_KEYS:
            if name in table:
                moved[name] = self.each(
                    f"{key}.{name}", table[name], horizon, slides=not _has_dated_catch(table)
                )
        for section in ("fleet", "area"):
            changes = {
                name: self.each(f"{key}.{section}.{name}", stated, horizon, slides=False)
                for name, stated in table.get(section, {}).items()
            }
            if section in table:
                moved[section] = {name: stated for name, stated in changes.items() if stated}
        if "closure" in table:
            moved["closure"] = self.each(f"{key}.closure", table["closure"], horizon, slides=False)
        if "set" in table:
            moved["set"] = self.extension.settings(table["set"], f"{key}.set.")
        for option in ("recruitment", "assumed_recruitment", "mortality"):
            if option in table:
                moved[option] = self.each(f"{key}.{option}", table[option], horizon, False, self.of_nature)
        return moved

    def of_nature(self, key: str, table: Document, horizon: Any, slides: bool) -> Document | None:
        """Its period belongs to the calendar, and its past years of recruitment move as the model's do."""
        is_past = table.get("source") in ("mean", "resample") and not table.keys() & PAST_KEYS
        for name in ("years",) if is_past else PAST_KEYS:
            if name != "chosen_years" and isinstance(years := table.get(name), list):
                table = table | {name: self.extension.recruit_years(f"{key}.{name}", years)}
            elif name in table:
                self.note(f"{key}.{name}", table[name], table[name], "these years were chosen one by one")
        return table if is_past else self.one(key, table, horizon, slides)

    def last_year(self, key: str, year: Any) -> Any:
        if not _is_number(year):
            return self.note(key, year, year, FOLLOWS)
        if year in self.deadlines:
            return self.note(key, year, year, "it is the deadline for rebuilding")
        if not self.slide:
            return self.note(key, year, year, "the rules keep their years")
        return self.note(key, year, year + self.slide, "the projection keeps its length")

    def each(self, key: str, stated: Any, horizon: Any, slides: bool, move: MoveOne | None = None) -> Any:
        """One rule or change, or a list of them. Those that the assessment has overtaken go."""
        move = move or self.one
        if isinstance(stated, dict):
            return move(key, stated, horizon, slides) or []
        moved = (
            move(f"{key}[{place}]", table, horizon, slides) for place, table in enumerate(stated, start=1)
        )
        return [table for table in moved if table]

    def one(self, key: str, table: Document, horizon: Any, slides: bool) -> Document | None:
        if "by" in table:
            why = "a rebuilding deadline is set by the plan, and not by the assessment"
            self.note(f"{key}.by", table["by"], table["by"], why if _is_number(table["by"]) else FOLLOWS)
        span, stated = _span(table), table.get("years")
        if span is None:
            return self.without_past_catches(key, table, 0)
        if not any(map(_is_number, span)):
            self.note(f"{key}.years", stated, stated, FOLLOWS)
            return table
        start, end = span
        if slides and self.slide:
            start, why = (
                start + self.slide if _is_number(start) else start,
                "it is counted from the end of the assessment",
            )
            if _is_number(end) and end not in self.deadlines:
                end = min(end + self.slide, horizon) if horizon in self.deadlines else end + self.slide
        else:
            start, why = (
                max(start, self.first) if _is_number(start) else start,
                "its first years are now assessed",
            )
            if _is_number(end) and end == horizon and end not in self.deadlines:
                end += self.slide
        if (start, end) == span:
            self.note(f"{key}.years", stated, stated, "these are calendar years, all still to come")
            return table
        if _is_number(start) and _is_number(end) and start > end:
            return self.note(key, table, None, "none of its years is left in the projection", review=True)
        review = not (slides and self.slide) and start != span[0]
        why = why if start != span[0] else "it lasted to the end of the projection"
        years = self.note(
            f"{key}.years", stated, [start, end] if isinstance(stated, list) else start, why, review
        )
        overtaken = int(start - span[0]) if review else 0
        return self.without_past_catches(key, table | {"years": years}, overtaken)

    def without_past_catches(self, key: str, table: Document, overtaken: int) -> Document:
        def trimmed(amount: Any) -> Any:
            if is_by_year(amount):
                return {
                    year: catch
                    for year, catch in amount.items()
                    if not year.isdigit() or int(year) >= self.first
                }
            if isinstance(amount, dict):
                return {name: trimmed(part) for name, part in amount.items()}
            return amount[overtaken:] if isinstance(amount, list) else amount

        for name in CATCH_KEYS:
            if name in table and (left := trimmed(table[name])) != table[name]:
                why = "the catches of years that are now assessed are gone"
                table = table | {name: self.note(f"{key}.{name}", table[name], left, why)}
        return table
