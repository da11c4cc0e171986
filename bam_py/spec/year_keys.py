"""Every key of the model file that holds a year, or a count back from the last one. A test holds the list.

Each says what becomes of it when an update adds years, and when a peel takes some away. Any parameter may
have periods and deviations, so those are known by their form and not by their place.
"""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter

from bam_py.spec.documents import Document
from bam_py.spec.fields import Year
from bam_py.spec.periods import holds_periods, periods_up_to
from bam_py.spec.scales import matches
from bam_py.spec.schema import ModelFile

_YEAR = TypeAdapter(Year, config={"defer_build": True})

# The methods of `Extension` that move a key later.
UpdateRule = Literal[
    "to_the_end",
    "with_lag",
    "recent_mean",
    "recruit_years",
    "present",
    "periods",
    "pooled",
    "count",
    "historical",
    "stated_output",
    "baseline",
    "regulation",
    "ramp",
    "interim",
    "settled",
]


class Peel(NamedTuple):
    first: int
    last: int  # the new last year
    cut: int  # the number of years taken away

    def ends_at_the_cut(self, span: tuple[int, int]) -> list[int]:
        return [span[0], min(span[1], self.last)]

    def keeps_its_lag(self, span: tuple[int, int]) -> list[int]:
        return [min(span[0], span[1] - self.cut), span[1] - self.cut]

    def moves_back(self, year: int) -> int:
        return max(year - self.cut, self.first)

    def slides_back(self, span: tuple[int, int]) -> list[int]:
        return [self.moves_back(year) for year in span]

    def slides_freely(self, span: tuple[float, float]) -> list[float]:
        return [year - self.cut for year in span]

    def slides_if_it_must(self, span: tuple[int, int]) -> list[int]:
        return [max(year - max(span[1] - self.last, 0), self.first) for year in span]

    def keeps_its_start(self, span: tuple[int, int]) -> list[int]:
        """Or, if it cannot, its length."""
        first = span[0] if span[0] <= span[1] - self.cut else self.moves_back(span[0])
        return [first, max(span[1] - self.cut, first)]


class YearKey(NamedTuple):
    on_update: UpdateRule
    # None for a key that stays as it is, or that `truncated` cuts along with its series' rows.
    on_peel: Callable[[Peel, Any], Any] | None = None


YEAR_KEYS = {
    "years": YearKey("to_the_end", Peel.ends_at_the_cut),
    "recruitment.deviation_years": YearKey("with_lag", Peel.keeps_its_lag),
    "recruitment.sum_to_zero_years": YearKey("with_lag", Peel.keeps_its_lag),
    "reproduction_only.prior_on_f.year": YearKey("historical"),
    "recruitment.early_from": YearKey("historical"),
    "recruitment.bias_ramp.rise": YearKey("historical"),
    "recruitment.bias_ramp.fall": YearKey("ramp", Peel.slides_freely),
    "recruitment.recent_mean_from": YearKey("recent_mean", Peel.moves_back),
    "recruitment.late_penalty.years": YearKey("count"),
    "recruitment.cv": YearKey("periods"),
    "reference_points.recruit_years": YearKey("recruit_years", Peel.keeps_its_start),
    "reference_points.recent_years": YearKey("count"),
    "reference_points.selectivity_years": YearKey("present", Peel.slides_back),
    "reference_points.mix_years": YearKey("present", Peel.slides_back),
    "reference_points.bycatch_years": YearKey("present", Peel.slides_back),
    "life_history_years.reference_points": YearKey("present", Peel.slides_back),
    "life_history_years.projections": YearKey("present", Peel.slides_back),
    "life_history_years.unfished": YearKey("to_the_end", Peel.slides_if_it_must),
    "life_history_years.initial": YearKey("to_the_end", Peel.slides_if_it_must),
    "spawning.equilibrium_output": YearKey("stated_output"),
    "index.*.q_trend.until": YearKey("to_the_end"),
    "fleet.*.before_data.from_year": YearKey("historical"),
    "fleet.*.release_mortality": YearKey("periods"),
    "fleet.*.interim": YearKey("interim"),
    "fleet.*.released": YearKey("periods"),
    "fleet.*.retention": YearKey("regulation"),
    "*.*.pooled": YearKey("pooled"),
    "covariate.*.baseline": YearKey("baseline"),
    "*.*.selectivity": YearKey("periods"),
    "*.*.growth": YearKey("periods"),
}


def _listed(key: str) -> YearKey | None:
    return next((rule for pattern, rule in YEAR_KEYS.items() if matches(key, pattern)), None)


def _is_deviations(key: str) -> bool:
    """Whether it is the table of M's or a parameter's deviations, or one of those of a curve."""
    steps = key.split(".")
    # The second step may be the name of a curve or a series.
    return key == "mortality.deviations" or "deviations" in steps[2:][-2:]


def update_rule(key: str, value: Any) -> UpdateRule | None:
    table, _, option = key.rpartition(".")
    if option == "years" and _is_deviations(table):
        return "to_the_end"
    if option == "years" and table.endswith(".trend"):
        return "settled"
    if (listed := _listed(key)) and listed.on_update != "periods":
        return listed.on_update
    return "periods" if holds_periods(key, value) else None


def peeled_windows(spec: ModelFile, last_year: int) -> dict[str, Any]:
    """The changes to the model file's windows of years, by dotted key."""
    peel = Peel(spec.years[0], last_year, spec.years[1] - last_year)
    changes: dict[str, Any] = {}
    for pattern, rule in YEAR_KEYS.items():
        if rule.on_peel is None:
            continue
        for key, value in _values_at(spec, pattern.split(".")):
            # A window named in words, such as "last", moves by itself.
            if value and not isinstance(value, str):
                changes[key] = rule.on_peel(peel, value)
    if (prior := spec.reproduction_only.prior_on_f) and prior.year > last_year:
        changes["reproduction_only.prior_on_f"] = None
    return changes


def with_tables_changed(
    table: Document, change: Callable[[str, Document], Any], within: str = ""
) -> Document:
    """`change` gets each table that lies within no listed key, innermost first. None takes it out."""
    changed = {}
    for name, value in table.items():
        key = f"{within}{name}"
        listed = _listed(key)
        if isinstance(value, dict) and (listed is None or listed.on_update == "regulation"):
            value = change(key, with_tables_changed(value, change, f"{key}."))
        if value is not None:
            changed[name] = value
    return changed


def with_parameters_peeled(document: Document) -> Document:
    """Without the periods and deviations that lie after the document's last year."""
    first, last = map(int, document["years"])

    def peeled(key: str, table: Document) -> Document | None:
        if _is_deviations(key) and isinstance(span := table.get("years"), list):
            start, end = (_YEAR.validate_python(year, context=(first, last)) for year in span)
            if start > min(end, last):
                return None
            return table | {"years": [span[0], last]} if end > last else table
        if isinstance(table.get("link"), str) and not table.keys() & {"deviations", "covariates"}:
            table = {name: value for name, value in table.items() if name != "link"}
        return periods_up_to(table, last) if holds_periods(key, table) else table

    return with_tables_changed(document, peeled)


def _values_at(table: Any, steps: list[str], key: str = "") -> Iterator[tuple[str, Any]]:
    if not steps:
        yield key, table
    elif table is not None:
        for name in table if steps[0] == "*" else steps[:1]:
            value = table[name] if steps[0] == "*" else getattr(table, name)
            yield from _values_at(value, steps[1:], f"{key}.{name}".lstrip("."))
