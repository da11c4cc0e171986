"""Checks that the sections of a model file agree with each other."""

from bam_py.errors import Problems
from bam_py.formulas.selectivity import FORMS
from bam_py.spec.checking import SpecChecks
from bam_py.spec.curve_checks import CurveChecks
from bam_py.spec.division_checks import DivisionChecks
from bam_py.spec.dynamics_checks import DynamicsChecks
from bam_py.spec.fields import ALL_YEARS, POPULATION
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import MOST_CELLS, MOST_YEARS, AnySeries, ModelFile, curve_key
from bam_py.spec.series_schema import UNSELECTIVE, Composition, Fleet, Index, SampledFish
from bam_py.spec.shared_data_checks import SharedDataChecks
from bam_py.spec.size_and_sex_checks import SizeAndSexChecks
from bam_py.spec.size_schema import CURVE_PARAMETERS
from bam_py.spec.variation_checks import VariationChecks


def check_consistency(spec: ModelFile, source: object) -> None:
    checks = _Checks(spec, source, Problems())
    checks.dimensions()
    checks.problems.raise_any()
    checks.biology()
    divisions = DivisionChecks(spec, source, checks.problems)
    divisions.names()
    DynamicsChecks(spec, source, checks.problems).run()
    checks.windows()
    CurveChecks(spec, source, checks.problems).run()
    VariationChecks(spec, source, checks.problems).run()
    for section in DATA_OF_SECTION:
        for name, series in getattr(spec, section).items():
            checks.series(f"{section}.{name}", series)
    shared = SharedDataChecks(spec, source, checks.problems)
    shared.names()
    checks.problems.raise_any()
    shared.run()
    checks.sizes()
    divisions.run()
    SizeAndSexChecks(spec, source, checks.problems).run()
    checks.problems.raise_any()


class _Checks(SpecChecks):
    def dimensions(self) -> None:
        if not 3 <= len(self.spec.all_years) <= MOST_YEARS:
            self.fault("years", f"a model has from 3 to {MOST_YEARS} years")
        if len(self.spec.all_ages) < 3:
            self.fault("ages", "a model has at least 3 ages")
        series = len(self.spec.fleet) + len(self.spec.index) + len(self.spec.composition)
        if (cells := series * len(self.spec.all_years) * len(self.spec.all_ages)) > MOST_CELLS:
            self.fault("", f"its series × years × ages come to {cells:,}; the limit is {MOST_CELLS:,}")
        for section in (*DATA_OF_SECTION, "covariate", "area", "morph"):
            # Tables match names in any letter case, and Windows matches file names so.
            seen: dict[str, str] = {}
            for name in getattr(self.spec, section):
                if seen.setdefault(name.casefold(), name) != name:
                    self.fault(
                        f"{section}.{name}", f"differs from '{seen[name.casefold()]}' only in letter case"
                    )

    def biology(self) -> None:
        spec, spawning = self.spec, self.spec.spawning
        if POPULATION not in spec.growth and spec.weight.file is None:
            self.fault("growth", f"needs a [growth.{POPULATION}] curve, or a table in `weight.file`")
        elif "growth" in spawning.model_fields_set:
            self.refers("spawning.growth", [spawning.growth], "growth")
        for name, growth in spec.growth.items():
            self.refers(f"growth.{name}.of", [growth.of], "growth")
            if growth.of in spec.growth and spec.growth[growth.of].of is not None:
                self.fault(f"growth.{name}.of", "must name a curve that states its own parameters")
            elif growth.of in spec.growth and spec.growth[growth.of].length_file is not None:
                self.fault(
                    f"growth.{name}.of", "names a table of lengths, which cannot be read at another time"
                )
        self.by_age("mortality.at_age", spec.mortality.at_age)
        for key in ("proportion_female", "maturity", "male_maturity", "equilibrium_output"):
            self.by_age(f"spawning.{key}", getattr(spawning, key))
        if (
            spawning.male_maturity
            and not spec.sexes
            and spawning.measure not in ("mature_biomass", "male_biomass")
        ):
            self.fault("spawning", '`male_maturity` would have no effect unless `measure = "mature_biomass"`')
        if spawning.fecundity:
            self.by_age("spawning.fecundity.batches", spawning.fecundity.batches)
        initial = spec.initial
        self.by_age("initial.numbers", initial.numbers)
        self.refers("initial.fleets", initial.fleets or (), "fleet")
        self.refers(
            "initial.borrowed_shares", [*initial.borrowed_shares, *initial.borrowed_shares.values()], "fleet"
        )
        if all(fleet.kind == "discards" for fleet in spec.fleet.values()):
            self.fault("fleet", "at least one fleet must land fish")
        if not any(fleet.removes_fish for fleet in spec.fleet.values()):
            self.fault("fleet", "at least one fleet must remove fish")
        reproduced = spec.reproduction_only
        if reproduced.log_expected_initial_numbers and initial.penalty is None:
            self.fault("reproduction_only.log_expected_initial_numbers", "needs `initial.penalty`")
        if reproduced.log_expected_recruits and not spec.deviation_years:
            self.fault("reproduction_only.log_expected_recruits", "needs recruitment deviations")

    def sizes(self) -> None:
        """Whatever needs a length or a weight at age has a source of it."""
        spec, eggs = self.spec, self.spec.spawning.fecundity
        measured = {
            f"composition.{name}": spec.growth_of(series)
            for name, series in spec.composition.items()
            if series.kind == "length"
        }
        if eggs and eggs.file is None and eggs.of == "length":
            measured["spawning.fecundity"] = {ALL_YEARS: spec.spawning.growth}
        for key in spec.weighed:
            if not isinstance(source := spec.weights_of(key), str):
                measured[key] = source
                if spec.weight.a is None:
                    self.fault(key, "is weighed by a growth curve, which needs `a` and `b` in [weight]")
        for key, periods in measured.items():
            self.refers(key, set(periods.values()), "growth")
        for name, curve in spec.curves.items():
            if curve.form in FORMS and FORMS[curve.form].uses_growth:
                self.needs_curve(curve_key(name), curve.growth, plain=True)
        for name, growth in spec.growth.items():
            if growth.weight_from_bins and (spec.length_bins is None or spec.weight.a is None):
                self.fault(
                    f"growth.{name}.weight_from_bins", "needs [length_bins], and `a` and `b` in [weight]"
                )
        mortality = spec.mortality
        if mortality.at_age is None and mortality.file is None and mortality.shape != "constant":
            self.needs_curve("mortality.shape", POPULATION)

    def needs_curve(self, key: str, name: str, plain: bool = False) -> None:
        """If `plain`, a von Bertalanffy curve with one CV."""
        growth = self.spec.growth.get(self.spec.growth_source(name)) if name in self.spec.growth else None
        if growth is None or growth.length_file is not None:
            self.fault(key, f"needs [growth.{name}] to be a curve, with `linf`, `k` and `t0`")
        elif plain and list(growth.parameters) != [*CURVE_PARAMETERS, "cv"]:
            cause = f"needs [growth.{name}] to have just `linf`, `k`, `t0` and `cv`"
            self.fault(key, f'{cause}; a curve of the form "legal_size" serves any growth')

    def windows(self) -> None:
        spec, reference = self.spec, self.spec.reference_points
        if deviations := spec.mortality.deviations:
            self.within("mortality.deviations.years", deviations.years or (), "years")
        for purpose, span in spec.life_history_years:
            self.within(f"life_history_years.{purpose}", span if isinstance(span, tuple) else (), "years")
        self.within("reference_points.f_ages", reference.f_ages or (), "ages")
        self.within("reference_points.recruit_years", reference.recruit_years or (), "years")
        self.within("reference_points.exploitation_from_age", [reference.exploitation_from_age], "ages")
        self.refers("reference_points.without_fleets", reference.without_fleets, "fleet")
        if all({name, fleet.f_of} & set(reference.without_fleets) for name, fleet in spec.fleet.items()):
            self.fault("reference_points.without_fleets", "leaves no fleet")
        if reference.recent_years > len(spec.all_years):
            self.fault("reference_points.recent_years", "is more than the model's number of years")

    def series(self, key: str, series: AnySeries) -> None:
        for section in ("selectivity", "growth"):
            periods = getattr(series, section) or {}
            self.refers(
                f"{key}.{section}",
                set(periods.values()) - {POPULATION if section == "growth" else ""},
                section,
            )
            if max(periods, default=0) > self.spec.years[1]:
                self.fault(
                    f"{key}.{section}", f"the period from {max(periods)} starts after the model's last year"
                )
        self.within(f"{key}.ages", series.ages or (), "ages")
        if isinstance(series, Fleet):
            self.shared_f(key, series)
        else:
            self.refers(f"{key}.fleet", [series.fleet], "fleet")
        if isinstance(series, SampledFish):
            self.sample(key, series)
        elif series.gutted and self.spec.weight.gutted_share is None:
            self.fault(f"{key}.gutted", "needs `gutted_share` in [weight]")
        if isinstance(series, Fleet) and series.before_data:
            self.within(f"{key}.before_data.from_year", [series.before_data.from_year], "years")
        for year, years in getattr(series, "pooled", {}).items():
            self.within(f"{key}.pooled.{year}", [year, *years], "years")
        if isinstance(series, Index) and series.q_density:
            self.within(f"{key}.q_density.from_age", [series.q_density.from_age], "ages")

    def shared_f(self, key: str, fleet: Fleet) -> None:
        fleets = self.spec.fleet
        self.refers(f"{key}.f_of", [fleet.f_of], "fleet")
        for shares in (fleet.released or {}).values():
            self.by_age(f"{key}.released", shares)
        leader = fleets.get(fleet.f_of or "")
        if leader and (leader.retention is None) == (fleet.released is fleet.released_file is None):
            self.fault(
                key,
                f"give the share released in one way: in `released` (by age), in `released_file`, "
                f"or by `fleet.{fleet.f_of}.retention`",
            )
        if fleet.retention and not self.spec.discards_of(name := key.removeprefix("fleet.")):
            cause = (
                f"needs a series for the fish that it releases. Add [fleet.{name}_discards] with "
                f'`kind = "discards"`, `f_of = "{name}"`, `units` and `release_mortality`, '
                "and `observed = false` if no table counts them"
            )
            self.fault(f"{key}.retention", cause)
        if fleet.f_of in fleets and fleets[fleet.f_of].kind != "landings":
            self.fault(f"{key}.f_of", f"must name a fleet that lands fish, which '{fleet.f_of}' does not")
        elif fleet.f_of and sum(other.f_of == fleet.f_of for other in fleets.values()) > 1:
            self.fault(f"{key}.f_of", f"only one series of discards can share the F of '{fleet.f_of}'")

    def sample(self, key: str, series: SampledFish) -> None:
        spec = self.spec
        self.refers(f"{key}.index", [series.index], "index")
        self.within(f"{key}.last_age", [series.last_age], "ages")
        self.within(f"{key}.first_age", [series.first_age], "ages")
        self.within(f"{key}.age_bins", series.age_bins or (), "ages")
        # A wild age, which is reported on its own, would give too many bins to list.
        listable = max(series.last_age or 0, *(series.ages or spec.ages)) <= spec.ages[1]
        if listable and series.first_age and len(spec.read_ages(series)) < 2:
            self.fault(f"{key}.first_age", "leaves fewer than two bins")
        for option in ("compress_last", "unsexed_bins") if isinstance(series, Composition) else ():
            count = getattr(series, option)
            if listable and count and count >= max(len(set(spec.bins(series))) - 1, 1):  # type: ignore[arg-type]
                self.fault(f"{key}.{option}", "is a number of bins, and must leave at least two others")
        followed = spec.index.get(series.index or "") or spec.fleet.get(series.fleet or "")
        if followed and followed.units in UNSELECTIVE:
            units = followed.units.replace("_", " ")
            self.fault(f"{key}.index", f"an index of {units} has no selectivity for a composition to follow")
        counted = (followed.ages if followed else None) or spec.ages
        first, last = series.ages or counted
        if counted != spec.ages and (first < counted[0] or last > counted[1]):
            self.fault(f"{key}.ages", f"goes beyond the ages that were sampled, {counted[0]} to {counted[1]}")
        if series.last_age is not None and last < series.last_age <= spec.ages[1]:
            self.fault(f"{key}.last_age", f"is past the last age that this series counts, {last}")
        elif isinstance(series, Composition) and series.axis == "age" and (series.last_age or last) <= first:
            self.fault(f"{key}.{'last_age' if series.last_age else 'ages'}", "leaves a single bin")
