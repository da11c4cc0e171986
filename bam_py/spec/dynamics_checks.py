"""Checks that the keys of recruitment, fishing and process error agree with the rest of the file."""

from bam_py.spec.checking import SpecChecks
from bam_py.spec.parameter import SEXES, Offset, Parameter
from bam_py.spec.process_schema import recruitment_conflicts
from bam_py.spec.sex_schema import Sexes
from bam_py.wording import years_in_words


class DynamicsChecks(SpecChecks):
    def run(self) -> None:
        oddities = self.spec.reproduction_only
        solved = [fleet for fleet in self.spec.fleet.values() if fleet.solve_f]
        if oddities.hybrid_f and (
            oddities.catch_at_midyear or not solved or any(len(fleet.area or ()) > 1 for fleet in solved)
        ):
            cause = "needs fleets with `solve_f`, each in one area, and cannot go with `catch_at_midyear`"
            self.fault("reproduction_only.hybrid_f", cause)
        spec = self.spec
        self.within("recruitment.deviation_years", spec.recruitment.deviation_years or (), "years")
        for key in ("early_penalty", "late_penalty"):
            penalty = getattr(spec.recruitment, key)
            if penalty and penalty.years > len(spec.deviation_years):
                self.fault(f"recruitment.{key}.years", "is more than the number of years with deviations")
        self.recruitment_ends()
        self.early_year_classes()
        self.constraint_and_ramp()
        self.varying_r0()
        self.reproduced_fishing()
        if spec.recruitment.survival_gain and spec.spawning.fecundity is None:
            self.fault(
                "recruitment.survival_gain", 'needs SSB to count the young: `spawning.measure = "fecundity"`'
            )
        for name in spec.initial.fleet:
            self.refers(f"initial.fleet.{name}", [name], "fleet")
            if name in spec.fleet and (leader := spec.fleet[name].f_of):
                self.fault(f"initial.fleet.{name}", f"shares the F of '{leader}', so state it there")
        if spec.state_years and spec.sexes:
            self.states_have_fish(spec.sexes)
        for name, fleet in spec.fleet.items():
            if fleet.solve_f:
                self.solved_f(name)
        if process := spec.process_error:
            for key, cause in recruitment_conflicts(process, spec.recruitment, spec.years[1]).items():
                self.fault(f"recruitment.{key}", cause)

    def recruitment_ends(self) -> None:
        spec, stated, years = self.spec, self.spec.recruitment, self.spec.deviation_years
        if stated.early_level is not None and years[0] == spec.years[0]:
            self.fault(
                "recruitment.early_level", "would have no effect, since the first year has a deviation"
            )
        if stated.cv and min(stated.cv) > years[0]:
            cause = f"the first period starts in {min(stated.cv)}, but the deviations in {years[0]}"
            self.fault("recruitment.cv", cause)
        if stated.recent_mean_from is not None:
            key = "recruitment.recent_mean_from"
            self.within(key, [stated.recent_mean_from], "years")
            last = stated.sum_to_zero_years[1] if stated.sum_to_zero_years else years[-1]
            if last == spec.years[1]:
                self.fault(key, "would have no effect, since no year follows the last deviation")
            elif stated.recent_mean_from > last:
                self.fault(key, f"comes after the last deviation, which is in {last}")

    def early_year_classes(self) -> None:
        spec = self.spec
        if (first := spec.recruitment.early_from) is None:
            return
        key = "recruitment.early_from"
        earliest = spec.years[0] - (len(spec.all_ages) - 1)
        if not earliest <= first < spec.years[0]:
            self.fault(
                key,
                f"must be from {earliest} to {spec.years[0] - 1}. Earlier year classes are past the "
                f"last age in {spec.years[0]}, and later ones belong in `deviation_years`",
            )
        if spec.deviation_years[0] != spec.years[0]:
            self.fault(key, f"needs `deviation_years` to start in {spec.years[0]}, so that there is no gap")
        if spec.initial.rule == "free" or spec.initial.age_deviations:
            other = "age_deviations" if spec.initial.age_deviations else 'rule = "free"'
            self.fault(key, f"would estimate the first year's numbers twice, beside `initial.{other}`")
        if spec.reproduction_only.log_expected_recruits:
            self.fault(key, "cannot go with `reproduction_only.log_expected_recruits`")

    def constraint_and_ramp(self) -> None:
        stated = self.spec.recruitment
        if not (years := self.spec.deviation_years):
            return
        first = stated.early_from or years[0]
        among = f"the years with deviations, {first} to {years[-1]}"
        if span := stated.sum_to_zero_years:
            if span[0] < first or span[1] > years[-1]:
                self.fault("recruitment.sum_to_zero_years", f"must lie within {among}")
            elif span[1] - span[0] < 2:
                self.fault("recruitment.sum_to_zero_years", "needs at least three years")
        if ramp := stated.bias_ramp:
            if ramp.rise and ramp.rise[0] >= years[-1]:
                self.fault("recruitment.bias_ramp.rise", f"starts after {among}")
            if ramp.fall and ramp.fall[1] <= first:
                self.fault("recruitment.bias_ramp.fall", f"ends before {among}")

    def solved_f(self, name: str) -> None:
        spec = self.spec
        fleet = spec.fleet[name]
        key = f"fleet.{name}.solve_f"
        if spec.state_years:
            self.fault(key, "cannot go with errors in survival, whose fit needs each F to be a parameter")
        if fleet.before_data and fleet.before_data.mean_of_first is None:
            self.fault(key, "needs `before_data.mean_of_first`, since the Fs in that mean stay parameters")
        if name in spec.initial.borrowed_shares:
            self.fault(key, "cannot go with `initial.borrowed_shares`, which needs all this fleet's Fs first")
        if not fleet.log_f.estimated or fleet.log_f.prior or fleet.first_log_f:
            self.fault(key, "leaves no F to fix or to give a prior: remove `log_f` and `first_log_f`")
        if fleet.multiplier == 0:
            self.fault(key, "needs a `multiplier` above 0, or the fit could leave catches untaken at no cost")

    def varying_r0(self) -> None:
        key = "recruitment.log_r0"
        stated = self.spec.recruitment.log_r0
        if stated.deviations:
            self.fault(f"{key}.deviations", "would be recruitment's own deviations over again; see `sigma`")
        if stated.link not in (None, "identity"):
            self.fault(f"{key}.link", "must be the identity, since this is a logarithm already")
        for year, period in (stated.periods or {}).items():
            if isinstance(period, Offset) and period.operation != "plus":
                self.fault(
                    f"{key}.{year}", "would multiply a logarithm. For half the R0, give `plus = -0.693`"
                )

    def states_have_fish(self, sexes: Sexes) -> None:
        for sex in SEXES:
            if empty := [age for age in self.spec.all_ages[1:] if self._is_empty(sexes, sex, age)]:
                self.fault(
                    "process_error",
                    f"needs fish of both sexes at every age but the first, and [sexes] leaves no {sex}s aged "
                    f'{years_in_words(empty)}. Give that sex a small share there, or set `ages = "recruits"`',
                )

    def _is_empty(self, sexes: Sexes, sex: str, age: int) -> bool:
        stated = sexes.female_share
        shares = stated.periods.values() if stated.periods else [stated]
        none = 0.0 if sex == "female" else 1.0
        no_recruits = any(isinstance(one, Parameter) and one.fixed and one.start == none for one in shares)
        change = sexes.change
        if change is None or (change.from_age is not None and age <= change.from_age):
            return no_recruits
        changed = change.changed[(age - self.spec.ages[0]) % len(change.changed)] if change.changed else None
        if sex != change.to:
            return no_recruits or changed == 1
        return no_recruits and (changed == 0 or (change.form == "yearly_normal" and age == 1))

    def reproduced_fishing(self) -> None:
        spec = self.spec
        if prior := spec.reproduction_only.prior_on_f:
            self.within("reproduction_only.prior_on_f.year", [prior.year], "years")
            self.within("reproduction_only.prior_on_f.ages", prior.ages, "ages")
        unfished = spec.initial.rule == "unfished" and spec.initial.year_before
        if spec.reproduction_only.catch_at_midyear and not (unfished or spec.initial.rule == "free"):
            cause = 'needs `initial.rule = "unfished"` with `year_before = true`, or `rule = "free"`'
            self.fault("reproduction_only.catch_at_midyear", cause)
        if spec.reproduction_only.catch_at_midyear and any(fleet.bycatch for fleet in spec.fleet.values()):
            self.fault("reproduction_only.catch_at_midyear", "cannot go with a fleet of `bycatch`")
