"""Checks of seasons, areas, morphs and movement against the rest of the model file."""

from collections.abc import Iterable, Mapping

from bam_py.errors import did_you_mean
from bam_py.formulas.selectivity import FORMS
from bam_py.spec.area_schema import Morph, Recruiting
from bam_py.spec.checking import SpecChecks
from bam_py.spec.fields import POPULATION
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import MOST_CELLS, AnySeries
from bam_py.spec.series_schema import Fleet, Index
from bam_py.spec.size_schema import Growth
from bam_py.wording import listed

MOST_GROUPS = 120
_SHAPE_OF_GROWTH = ("form", "young_age", "old_age", "birth_length", "plus_group_decay", "spread_by")


class DivisionChecks(SpecChecks):
    def names(self) -> None:
        """That whatever is named exists, and that the model is not too large to check further."""
        spec = self.spec
        for section in DATA_OF_SECTION:
            for name, series in getattr(spec, section).items():
                if series.by_season and spec.seasons is None:
                    self.fault(f"{section}.{name}.by_season", "needs a [seasons] table")
                if series.season or series.area:
                    self.seasons(f"{section}.{name}.season", series.season)
                    self.refers(f"{section}.{name}.area", series.area or (), "area")
        self.seasons("spawning.season", spec.spawning.season and [spec.spawning.season])
        self.seasons("settlement.seasons", spec.settlement.seasons if spec.settlement else None)
        for key in ("", *SEXES):
            stated = getattr(getattr(spec.mortality, key) if key else spec.mortality, "by_season", None)
            where = f"mortality.{key}.by_season".replace("..", ".")
            self.seasons(where, stated)
            for season, rates in (stated or {}).items():
                self.by_age(f"{where}.{season}", rates)
        for name, morph in spec.morph.items():
            self.refers(f"morph.{name}.areas", morph.areas or (), "area")
            self.refers(f"morph.{name}.growth", [morph.growth], "growth")
        for name, movement in spec.movement.items():
            key = f"movement.{name}"
            self.refers(key, [movement.from_area, movement.to_area], "area")
            self.refers(f"{key}.morph", movement.morph or (), "morph")
            self.seasons(f"{key}.season", movement.season)
            self.by_age(f"{key}.share", movement.share)
            self.within(key, [movement.first_age, *(movement.ages or ())], "ages")
            if movement.sex and not spec.sexes:
                self.fault(f"{key}.sex", "needs a model with two sexes; add a [sexes] table")
        if spec.seasons or spec.has_places:
            self.size()

    def seasons(self, key: str, names: Iterable[str] | None) -> None:
        known = self.spec.seasons.names if self.spec.seasons else ()
        for name in names or ():
            if not known:
                self.fault(key, "needs a [seasons] table")
                return
            if name not in known:
                self.fault(key, f"'{name}' is not among `seasons.names`. {did_you_mean(name, known)}")

    def size(self) -> None:
        spec = self.spec
        groups = len(spec.groups)
        if groups > MOST_GROUPS:
            cause = f"its sexes × morphs × areas × settlements come to {groups}; the limit is {MOST_GROUPS}"
            self.fault("", cause)
        rows = len(spec.fleet) + len(spec.index) + len(spec.composition) + spec.season_count
        if (cells := rows * len(spec.all_years) * len(spec.all_ages) * groups) > MOST_CELLS:
            cause = f"its series and seasons × years × ages × groups come to {cells:,}"
            self.fault("", f"{cause}; the limit is {MOST_CELLS:,}")

    def run(self) -> None:
        spec = self.spec
        if not (spec.seasons or spec.has_places):
            return
        for section in DATA_OF_SECTION:
            for name, series in getattr(spec, section).items():
                self.series(f"{section}.{name}", series)
        for section in ("area", "morph"):
            self.recruiting(section, getattr(spec, section))
        for name, morph in spec.morph.items():
            self.morph(f"morph.{name}", morph)
        self.reached()

    def series(self, key: str, series: AnySeries) -> None:
        spec = self.spec
        followed = spec.followed(series)
        for option, of in (("season", spec.seasons_of), ("area", spec.areas_of)):
            own = getattr(series, option)
            if own and followed and (theirs := of(followed)) and not set(own) <= set(theirs):
                self.fault(f"{key}.{option}", f"goes beyond what it samples, which is only {listed(theirs)}")
        if isinstance(series, Fleet) and series.f_of is None:
            if spec.area and series.area is None:
                self.fault(key, f"needs its `area`: one of {listed(spec.area)}, or a list of them")
            for method in ("catch_at_midyear", "hybrid_f"):
                if series.solve_f and spec.spans_seasons(series) and getattr(spec.reproduction_only, method):
                    cause = f"with `{method}`, needs a fleet that fishes in one `season`"
                    self.fault(f"{key}.solve_f", f"{cause}. Give its catch by season")
        elif spec.area and series.selectivity and series.area is None:
            self.fault(key, f"needs its `area`: one of {listed(spec.area)}, or a list of them")
        if (
            isinstance(series, Index)
            and series.units in ("spawners", "recruits", "depletion")
            and len(series.area or ()) > 1
        ):
            self.fault(f"{key}.area", "is one area, or is left out for the whole stock")

    def recruiting(self, section: str, parts: Mapping[str, Recruiting]) -> None:
        if len(parts) == 1:
            self.fault(section, f"needs two or more; a stock of one {section} has no [{section}] table")
        shares = [part.recruit_share for part in parts.values() if part.recruit_share is not None]
        if 0 < len(shares) < len(parts):
            self.fault(section, f"give `recruit_share` for every {section}, or for none")
        elif shares and abs(sum(shares) - 1) > 0.001:
            self.fault(section, f"the values of `recruit_share` should add up to 1, not {sum(shares):g}")
        stated = [part.log_share for part in parts.values()]
        if parts and all(one and one.estimated and one.prior is None for one in stated):
            cause = f"only differences in `log_share` can be estimated; fix it at 0 for one {section}"
            self.fault(section, cause)

    def morph(self, key: str, morph: Morph) -> None:
        spec = self.spec
        if morph.growth is not None:
            self.growth(f"{key}.growth", morph.growth)
        if morph.weight and spec.weight.a is None:
            self.fault(f"{key}.weight", "needs `a` and `b` in [weight] too")
        for option in ("maturity", "male_maturity"):
            self.by_age(f"{key}.{option}", getattr(morph, option))
        if morph.maturity and spec.spawning.male_maturity and not morph.male_maturity:
            self.fault(key, "needs its own `male_maturity` too, since [spawning] has one")
        if spec.spawning.equilibrium_output is not None:
            self.fault("spawning.equilibrium_output", "cannot go with morphs, which each have their own")
        for table in ("weight", "mortality"):
            for sex in SEXES if not spec.sexes else ():
                if getattr(getattr(morph, table), sex, None):
                    self.fault(f"{key}.{table}.{sex}", "needs a model with two sexes; add a [sexes] table")
        for sex in SEXES:
            if morph.weight and getattr(spec.weight, sex) and not getattr(morph.weight, sex):
                self.fault(f"{key}.weight", f"needs its own `{sex}` too, since [weight] has one")
        if own := morph.mortality:
            usual = spec.mortality
            if own.at_age is not None and usual.at_age is None:
                self.fault(f"{key}.mortality.at_age", "needs `mortality.at_age`; `scale` moves any M")
            if own.m is not None and usual.m is None and usual.estimator is None:
                self.fault(f"{key}.mortality.m", "needs `mortality.m`; `scale` moves any M")
            self.by_age(f"{key}.mortality.at_age", own.at_age)
            for sex in SEXES:
                self.by_age(f"{key}.mortality.{sex}.at_age", getattr(getattr(own, sex), "at_age", None))
                for option in ("at_age", "m"):
                    theirs, ours = (getattr(getattr(one, sex), option, None) for one in (usual, own))
                    if getattr(own, option) and theirs and not ours:
                        cause = f"needs its own `{sex}.{option}` too, since [mortality] has one"
                        self.fault(f"{key}.mortality", cause)

    def growth(self, key: str, name: str) -> None:
        spec = self.spec
        if POPULATION not in spec.growth:
            self.fault(key, f"takes the place of [growth.{POPULATION}], which this model lacks")
            return
        own, usual = (spec.growth[spec.growth_source(one)] for one in (name, POPULATION))
        if own.length_file or usual.length_file:
            self.fault(key, "needs growth curves, not tables of length")
        elif differing := _differences(own, usual):
            cause = f"[growth.{name}] must be stated as [growth.{POPULATION}] is, but they differ in"
            self.fault(key, f"{cause} {listed(differing)}")
        if "timing" in spec.growth[name].model_fields_set and spec.growth[name].timing != usual.timing:
            self.fault(
                key, f"a morph's sizes are read at the `timing` of [growth.{POPULATION}], not at its own"
            )
        if any(curve.form in FORMS and FORMS[curve.form].uses_growth for curve in spec.curves.values()):
            self.fault(key, "cannot go with selectivity by age that follows growth; use a curve by length")
        mortality = spec.mortality
        if mortality.shape != "constant" and (mortality.decimals is not None or not mortality.follows_growth):
            self.fault(key, "needs a shape of M to follow growth: remove `decimals` and `follows_growth`")

    def reached(self) -> None:
        """Every area has fish, and a state-space model has them in every cell."""
        spec = self.spec
        nurseries = [name for name, area in spec.area.items() if area.recruit_share != 0]
        settled = {name: morph.areas or nurseries for name, morph in spec.morph.items()}
        for name in spec.area:
            if name not in nurseries:
                if all(movement.to_area != name for movement in spec.movement.values()):
                    self.fault(f"area.{name}", "has no recruits, and no fish move to it")
            elif settled and not any(name in areas for areas in settled.values()):
                self.fault(
                    f"area.{name}", "is among no morph's `areas`; add it to one, or give it no recruits"
                )
        for name, areas in settled.items():
            if spec.area and not set(areas) & set(nurseries):
                self.fault(f"morph.{name}.areas", "names no area that has recruits")
        every_cell = len(nurseries) == len(spec.area) and all(
            set(one) >= set(spec.area) for one in settled.values()
        )
        if spec.state_years and not every_cell:
            self.fault("process_error.ages", '"all" needs recruits of every morph in every area')


def _differences(own: Growth, usual: Growth) -> list[str]:
    keys = [key for key in _SHAPE_OF_GROWTH if getattr(own, key) != getattr(usual, key)]
    return [f"`{key}`" for key in (*keys, *sorted(own.parameters.keys() ^ usual.parameters.keys()))]
