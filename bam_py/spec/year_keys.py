"""Every key of the model file that holds a year, or a count back from the last one. A test holds the list.

Each says what becomes of it when an update adds years, and when a peel takes some away.
"""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from bam_py.spec.scales import matches
from bam_py.spec.schema import ModelFile

GONE = object()  # in place of a window that lies wholly after the cut, and so takes its table along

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
]


class Peel(NamedTuple):
    first: int
    last: int  # the new last year
    cut: int  # the number of years taken away

    def ends_at_the_cut(self, span: tuple[int, int]) -> Any:
        return GONE if span[0] > self.last else [span[0], min(span[1], self.last)]

    def keeps_its_lag(self, span: tuple[int, int]) -> list[int]:
        return [span[0], span[1] - self.cut]

    def moves_back(self, year: int) -> int:
        return max(year - self.cut, self.first)

    def slides_back(self, span: tuple[int, int]) -> list[int]:
        return [self.moves_back(year) for year in span]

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
    "recruitment.recent_mean_from": YearKey("recent_mean", Peel.moves_back),
    "recruitment.late_penalty.years": YearKey("count"),
    "recruitment.cv": YearKey("periods"),
    "reference_points.recruit_years": YearKey("recruit_years", Peel.keeps_its_start),
    "reference_points.recent_years": YearKey("count"),
    "life_history_years.reference_points": YearKey("present", Peel.slides_back),
    "life_history_years.projections": YearKey("present", Peel.slides_back),
    "life_history_years.unfished": YearKey("to_the_end", Peel.slides_if_it_must),
    "life_history_years.initial": YearKey("to_the_end", Peel.slides_if_it_must),
    "spawning.equilibrium_output": YearKey("stated_output"),
    "mortality.deviations.years": YearKey("to_the_end", Peel.ends_at_the_cut),
    "selectivity.*.deviations.*.years": YearKey("to_the_end", Peel.ends_at_the_cut),
    "index.*.q_trend.until": YearKey("to_the_end"),
    "index.*.log_q": YearKey("periods"),
    "fleet.*.before_data.from_year": YearKey("historical"),
    "fleet.*.release_mortality": YearKey("periods"),
    "fleet.*.released": YearKey("periods"),
    "composition.*.pooled": YearKey("pooled"),
    "*.*.selectivity": YearKey("periods"),
    "*.*.growth": YearKey("periods"),
}


def year_key(key: str) -> YearKey | None:
    return next((rule for pattern, rule in YEAR_KEYS.items() if matches(key, pattern)), None)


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
                moved = rule.on_peel(peel, value)
                changes |= {key.rpartition(".")[0]: None} if moved is GONE else {key: moved}
    return changes


def _values_at(table: Any, steps: list[str], key: str = "") -> Iterator[tuple[str, Any]]:
    if not steps:
        yield key, table
    elif table is not None:
        for name in table if steps[0] == "*" else steps[:1]:
            value = table[name] if steps[0] == "*" else getattr(table, name)
            yield from _values_at(value, steps[1:], f"{key}.{name}".lstrip("."))
