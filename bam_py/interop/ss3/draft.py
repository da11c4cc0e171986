"""A model in the making, which each part of the translation adds to."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from bam_py.formulas.arrays import logistic
from bam_py.interop.imported import Guess
from bam_py.interop.ss3.calendar import Ss3Calendar
from bam_py.interop.ss3.priors import Conversion, cost_of, prior_in_ss3, stated_prior, tidy
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.observations import Observations

Limits = tuple[float, float]
ANY: Limits = (-math.inf, math.inf)
SAME = Conversion()
CM = Conversion(10.0)
PRIORS = "Parm_priors"
DEVIATIONS = "Parm_devs"

_BLOCK_OFFSETS = {0: "log_times", 1: "plus", 3: "step"}
_LINKS = {1: "log", 2: "identity", 3: "identity"}  # of deviations; the first two are also the environment's
RANDOM_WALK = 3
TREND_BY_LOGITS, TREND_OUTRIGHT = -1, -2  # as block patterns; −3 is by shares of the bounds and the years
EDGE = 1e-7  # keeps a value on its bound from having no logit
HELD_AFTER = 20  # added to a link, it keeps the last deviation


@dataclass
class Ss3Draft:
    years: range
    names: dict[int, str]  # ours, for each of SS3's fleets by its number from 1
    calendar: Ss3Calendar
    areas: dict[int, str]  # ours, by SS3's number; empty if there is only one
    prior_weight: float = 1.0
    # Our [fleet.NAME] for each season in which one of SS3's fleets fishes.
    parts: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    document: Document = field(default_factory=dict)
    data: Observations = field(default_factory=lambda: Observations({}, {}, {}))
    values: dict[str, float] = field(default_factory=dict)  # SS3's estimates, by our parameters' names
    recruits: dict[int, float] = field(default_factory=dict)  # where SS3 estimates them, and not deviations
    comments: dict[str, str] = field(default_factory=dict)  # by key of the model file
    # By SS3's name for a component: the components of ours that add up to it, and what SS3 adds besides.
    terms: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    constants: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    unsupported: list[tuple[str, str]] = field(default_factory=list)  # the place, and the option
    guesses: dict[str, Guess] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)  # what the user should check
    files: dict[str, str] = field(default_factory=dict)  # any others to write, such as runs/projections.toml
    covariates: set[int] = field(default_factory=set)  # the environmental variables that parameters follow
    homes: dict[int, str] = field(default_factory=dict)  # the name of each row that was placed, by its id
    # Oddities that seldom move a number. They are set only if SS3's results need them.
    if_needed: dict[str, Any] = field(default_factory=dict)
    restated: list[ParameterRow] = field(default_factory=list)  # kept, so that no later row takes their ids

    def get(self, key: str) -> Any:
        return value_at(self.document, key)

    def set(self, changes: Mapping[str, Any]) -> None:
        """By dotted key. None leaves a key out."""
        wanted = {
            key: value for key, value in changes.items() if value is not None or self.get(key) is not None
        }
        self.document = edited(self.document, wanted)

    def where(self, season: int, area: int) -> dict[str, Any]:
        """The keys that put a series in a season and an area, in a model that has several."""
        return self.calendar.season_key(season) | ({"area": self.areas[area]} if self.areas else {})

    def in_place_of(self, row: ParameterRow, **changes: Any) -> ParameterRow:
        """A row that states the same parameter in another way."""
        self.homes[id(row)] = ""
        self.restated.append(replace(row, **changes))
        return self.restated[-1]

    def refuse(self, place: str, option: str) -> None:
        """All such options are reported together, once the whole run has been looked at."""
        self.unsupported.append((place, option))

    def put(self, key: str, row: ParameterRow, units: Conversion = SAME, limits: Limits = ANY) -> None:
        """States a parameter, with its prior and whatever varies it. A row's second place shares its first.

        `limits` are what the model allows, in its own units. SS3's bounds are often wider.
        """
        if id(row) in self.homes and (row.estimated or row.varies):
            self.set({key: self.homes[id(row)]})
        elif row.varies:
            self.set({key: self._varying(key, row, units, limits)})
            self.homes[id(row)] = key
        else:
            self.set({key: self._plain(key, row, units, limits)})

    def _plain(self, name: str, row: ParameterRow, units: Conversion, limits: Limits = ANY) -> Any:
        self.homes[id(row)] = name
        if not row.estimated:
            return tidy(units.of(row.value))
        lower, upper = (tidy(min(max(end, limits[0]), limits[1])) for end in units.span(row.low, row.high))
        stated = {"start": min(max(tidy(units.of(row.start)), lower), upper), "bounds": [lower, upper]}
        self.values[name] = units.of(row.value)
        try:
            prior = stated_prior(row, units)
        except ValueError as error:
            self.refuse(row.place, str(error))
            return stated
        if prior is None or not self.prior_weight:
            return stated
        middle = (row.low + row.high) / 2
        self.constants[PRIORS] += self.prior_weight * (
            prior_in_ss3(row, middle) - cost_of(prior, units.of(middle))
        )
        return stated | {
            "prior": prior if self.prior_weight == 1 else prior | {"multiplier": self.prior_weight}
        }

    def _varying(self, key: str, row: ParameterRow, units: Conversion, limits: Limits) -> Any:
        if row.blocks:
            stated = dict(self._periods(key, row, units, limits))
        else:
            plain = self._plain(key, row, units, limits)
            stated = plain if isinstance(plain, dict) else {"start": plain, "fixed": True}
        if row.trend:
            stated["trend"] = self._trend(f"{key}.trend", row, units, limits)
        links = []
        if row.slopes:
            links.append(self._environment(key, row, units, stated))
        if row.deviation_link and row.deviation_phase < 0:
            if any(row.deviations.values()):
                self.refuse(row.place, "deviations that are fixed, and not at 0")
        elif row.deviation_link:
            links.append(self._deviations(key, row, units, stated))
        if len(set(links)) > 1 or ("log" in links and units.shift):
            self.refuse(row.place, "this link, with this parameter")
        return stated | ({"link": links[0]} if links else {})

    def _periods(
        self, key: str, row: ParameterRow, units: Conversion, limits: Limits
    ) -> Iterator[tuple[str, Any]]:
        """The base value comes first, in the year before the model's if a block starts with the model."""

        def block_in(year: int) -> int | None:
            return next(
                (
                    at
                    for at, (first, last, _) in reversed(list(enumerate(row.blocks)))
                    if first <= year <= last
                ),
                None,
            )

        offset = _BLOCK_OFFSETS.get(row.block_form)
        if offset == "log_times" and units.shift:
            self.refuse(row.place, "blocks that multiply this parameter")
        own_units = {None: units, "log_times": SAME}.get(offset, Conversion(units.scale))
        spans = [(block, next(years)) for block, years in groupby(self.years, block_in)]
        if offset and spans[0][0] is not None:
            spans.insert(0, (None, self.years[0] - 1))
        for block, first in spans:
            name = f"{key}.{first}" + (f".{offset}" if offset and block is not None else "")
            own = row if block is None else row.blocks[block][2]
            if id(own) in self.homes:
                stated = self.homes[id(own)]
            elif block is None:
                stated = self._plain(name, own, units, limits)
            else:
                stated = self._plain(name, own, own_units, ANY if offset else limits)
            yield str(first), {offset: stated} if offset and block is not None else stated

    def _trend(self, key: str, row: ParameterRow, units: Conversion, limits: Limits) -> Document:
        first, last = self.years[0], self.years[-1]
        end, middle, width = row.trend
        of_bounds = Conversion(units.scale * (row.high - row.low), units.of(row.low))
        of_years = Conversion(last - first, first)
        if row.block_pattern == TREND_OUTRIGHT:
            of_bounds = units
            of_years = SAME
        elif row.block_pattern == TREND_BY_LOGITS:
            if end.prior_type or middle.prior_type or (row.estimated and not end.estimated):
                self.refuse(
                    row.place, "a trend of form -1 with priors, or with a fixed end after an estimated start"
                )
            end, middle = self._trend_as_shares(row)
        return {
            "years": [first, last],
            "to": self._plain(f"{key}.to", end, of_bounds, limits),
            "middle_year": self._plain(f"{key}.middle_year", middle, of_years, (first, last)),
            "width": self._plain(f"{key}.width", width, SAME, (1e-3, math.inf)),
        }

    def _trend_as_shares(self, row: ParameterRow) -> Iterator[ParameterRow]:
        """Its end as a share of the bounds, and its middle as a share of the years."""

        def odds(value: float) -> float:
            return (value - row.low + EDGE) / (row.high - value + EDGE)

        def share(odds: float, change: float) -> float:
            return float(logistic(np.log(odds) + 2 * change))

        at_zero = ((odds(row.start), odds(row.value)), (2.0, 2.0))
        for own, (at_start, at_estimate) in zip(row.trend, at_zero, strict=False):
            low, high, start = (share(at_start, change) for change in (own.low, own.high, own.start))
            yield self.in_place_of(
                own, low=low, high=high, start=start, estimate=share(at_estimate, own.value)
            )

    def _environment(self, key: str, row: ParameterRow, units: Conversion, stated: Document) -> str:
        link, variable = divmod(row.environment, 100)
        if link not in (1, 2) or row.environment < 0:
            self.refuse(row.place, f"environmental link {row.environment}")
            return "identity"
        self.covariates.add(variable)
        name = covariate_name(variable)
        own_units = SAME if link == 1 else Conversion(units.scale)
        stated["covariates"] = {name: self._plain(f"{key}.covariates.{name}", row.slopes[0], own_units)}
        return _LINKS[link]

    def _deviations(self, key: str, row: ParameterRow, units: Conversion, stated: Document) -> str:
        held, link = divmod(row.deviation_link, HELD_AFTER)
        first = max(row.deviation_years[0], self.years[0])
        last = min(row.deviation_years[1], self.years[-1])
        sd = row.deviation_sd
        # After their last year, a random walk keeps its value and other deviations end.
        ends_as_ours = last == self.years[-1] or bool(held) == (link == RANDOM_WALK)
        if link not in _LINKS or not ends_as_ours or sd is None or sd.estimated:
            estimated = " with an estimated SD" if sd and sd.estimated else ""
            self.refuse(
                row.place,
                f"deviation link {row.deviation_link}{estimated}",
            )
            return "identity"
        scale = sd.value * (1.0 if link == 1 else units.scale)
        stated["deviations"] = {"years": [first, last], "sd": tidy(abs(scale))}
        stated["deviations"] |= {"random_walk": True} if link == RANDOM_WALK else {}
        for year in range(first, last + 1):
            self.values[f"{key}.deviations[{year}]"] = scale * row.deviations.get(year, 0.0)
        self.terms[DEVIATIONS].append(f"{key}.deviations")
        return _LINKS[link]


def covariate_name(variable: int) -> str:
    return f"environment_{variable}"
