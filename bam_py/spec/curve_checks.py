"""Checks that each curve by age or by length agrees with its form, and with the rest of the model file."""

from bam_py.errors import did_you_mean
from bam_py.session.user_code import is_user_code
from bam_py.spec.checking import SpecChecks
from bam_py.spec.curve_parameters import BY_LENGTH, form_parameters, level_parameters
from bam_py.spec.curve_schema import AT_AGES, DERIVED_FORMS, LEVELS, Selectivity, ShareCurve
from bam_py.spec.parameter import SEXES, Parameter
from bam_py.spec.schema import curve_key

FAR_PAST_LAST_AGE = 3  # times that age
_CANNOT_FOLLOW = {
    "flat_after_peak": ("by_age", "by_length", *DERIVED_FORMS),
    "envelope": ("envelope", "mixture"),
    "mixture": ("mixture",),
}


class CurveChecks(SpecChecks):
    def run(self) -> None:
        for name, curve in self.spec.curves.items():
            key = curve_key(name)
            if curve.axis == "length" and self.spec.length_bins is None:
                self.fault(key, "a curve by length needs a [length_bins] table")
                continue
            self.parameters(key, curve)
            if is_user_code(curve.form):
                self.own_function(key, curve)
            self.ages(key, curve)
            self.other_curves(name, curve)

    def parameters(self, key: str, curve: Selectivity) -> None:
        of_form = form_parameters(self.spec, curve)
        estimable = [name for name, one in of_form.items() if one.default]
        estimable += [] if curve.form in DERIVED_FORMS else [*LEVELS, *level_parameters(curve)]
        for name in curve.parameters:
            if name not in (*of_form, *estimable):
                hint = did_you_mean(name, [*of_form, *estimable, *Selectivity.model_fields])
                if BY_LENGTH.get(name) in of_form:
                    hint = f"By length it is `{BY_LENGTH[name]}`."
                self.fault(f"{key}.{name}", f"unknown key for a {curve.form} curve. {hint}")
        for sex in SEXES if curve.female or curve.male else ():
            for name in curve.of_sex(sex).keys() - set(estimable):
                self.fault(
                    f"{key}.{sex}.{name}",
                    f"is not a parameter of this curve. {did_you_mean(name, estimable)}",
                )
        for name, (default, unstated, _) in of_form.items():
            stated = curve.parameters.get(name)
            if default is None and (stated is None or not stated.fixed or stated.varies):
                self.fault(f"{key}.{name}", "needs a plain number; it cannot be estimated or shared")
            elif stated is None and unstated.estimated and isinstance(curve, ShareCurve):
                self.fault(key, f"needs `{name}`: a number to fix it, or {{}} to estimate it")
            elif stated and name == "full_age":
                self.within(f"{key}.{name}", [stated.start], "ages")
        if curve.form == "legal_size" and not curve.parameters:
            self.fault(
                key, "needs a `minimum`, a `maximum` or the share of legal fish that is kept, `highest`"
            )
        fixed = {name: one.start or 0.0 for name, one in curve.parameters.items() if one.fixed}
        if fixed.get("lowest", 0.0) > fixed.get("highest", 1.0):
            self.fault(f"{key}.lowest", "is above `highest`. For a curve that falls, give a negative `slope`")
        for name, deviations in curve.deviations.items():
            self.within(f"{key}.deviations.{name}.years", deviations.years, "years")
            if name not in estimable or (name in LEVELS and not level_parameters(curve)):
                hint = did_you_mean(name, estimable)
                self.fault(f"{key}.deviations.{name}", f"is not a parameter of this curve. {hint}")
            elif name in curve.parameters and (
                curve.parameters[name].deviations or curve.parameters[name].covariates
            ):
                self.fault(
                    f"{key}.deviations.{name}",
                    f"cannot go with the deviations or covariates of `{name}` itself",
                )

    def own_function(self, key: str, curve: Selectivity) -> None:
        """bam-py knows nothing of what its parameters mean, so it has no defaults for them."""
        names = list(form_parameters(self.spec, curve))
        for name in names:
            stated = curve.parameters[name]
            for one in (stated.periods or {0: stated}).values():
                if isinstance(one, Parameter) and one.estimated and not one.bounds:
                    self.fault(f"{key}.{name}", "needs `bounds`, since your own function has no defaults")
        first = next(other for other in self.spec.curves.values() if other.form == curve.form)
        if first.axis == curve.axis and names != list(form_parameters(self.spec, first)):
            self.fault(key, f"must state the same parameters as every other curve of the form {curve.form}")

    def ages(self, key: str, curve: Selectivity) -> None:
        far = FAR_PAST_LAST_AGE * self.spec.ages[1]
        for name, stated in curve.parameters.items() if curve.axis == "age" else ():
            # The default bounds catch this too, but a fixed value or stated bounds go round them.
            age = stated.start if name in ("a50", "peak") and (stated.fixed or stated.bounds) else None
            if age is not None and age > far:
                self.fault(f"{key}.{name}", f"{age:g} is far past the last age; it is an age, not a length")
        if curve.axis == "age" and curve.knots and curve.knots[-1] > far:
            self.fault(f"{key}.knots", 'lie far past the last age. If they are lengths, add `by = "length"`')
        self.by_age(f"{key}.values", None if curve.knots else curve.values)
        for option in AT_AGES:
            self.within(f"{key}.{option}", getattr(curve, option), "ages")
        if curve.times_at_age and not key.startswith("selectivity."):
            self.fault(f"{key}.times_at_age", "could take a share above 1; use `at_age`")
        if curve.form == "by_age" and curve.values is None:
            for age in sorted(set(self.spec.all_ages) - {*curve.at_age, *curve.logit_at_age})[:1]:
                self.fault(key, f"has no value for age {age}; give it one, or give `values`")
        self.within(f"{key}.hold_from_age", [curve.hold_from_age], "ages")

    def other_curves(self, name: str, curve: Selectivity) -> None:
        key = curve_key(name)
        curves = self.spec.selectivity
        if "growth" in curve.model_fields_set:
            self.refers(f"{key}.growth", [curve.growth], "growth")
        self.refers(f"{key}.times", [curve.times], "selectivity")
        if curve.times in curves and self.spec.axis_of(curves[curve.times]) != "age":
            self.fault(f"{key}.times", f"must name a curve by age, which '{curve.times}' is not")
        if curve.times and self.spec.axis_of(curve) != "length":
            self.fault(f"{key}.times", "would have no effect in a curve by age")
        if curve.tilt and self.spec.sexes is None:
            self.fault(f"{key}.tilt", "needs a model with two sexes; add a [sexes] table")
        for sex in SEXES:
            if isinstance(other := getattr(curve, sex), str):
                self.refers(f"{key}.{sex}", [other], "selectivity")
                if other in curves and (curves[other].of or isinstance(getattr(curves[other], sex), str)):
                    self.fault(
                        f"{key}.{sex}",
                        f"must name a curve that states its own form, which '{other}' does not",
                    )
        self.refers(f"{key}.of", curve.of or (), "selectivity")
        if curve.of and "." in name and curve.form != "mirror":
            self.fault(
                f"{key}.form", f'cannot be "{curve.form}" here. State that under [selectivity], and mirror it'
            )
        for source in curve.of or ():
            self.followed_curve(name, curve, source)

    def followed_curve(self, name: str, curve: Selectivity, source: str) -> None:
        curves = self.spec.selectivity
        key = f"{curve_key(name)}.of"
        chain = [name]
        while source in curves and source not in chain and curves[source].form == "mirror":
            chain.append(source)
            source = (curves[source].of or ("",))[0]
        if source in chain:
            self.fault(key, f"these curves follow each other in a circle: {' → '.join([*chain, source])}")
        if source in chain or source not in curves or curve.form == "mirror":
            return
        followed = curves[source]
        refusal = f"a {curve.form} curve cannot follow '{source}'"
        if followed.form in _CANNOT_FOLLOW[curve.form]:
            self.fault(key, f"{refusal}, whose form is {followed.form}")
        elif self.spec.axis_of(followed) != self.spec.axis_of(curve):
            self.fault(key, "needs curves that are all by age or all by length")
        elif followed.times or followed.tilt or any(isinstance(getattr(followed, sex), str) for sex in SEXES):
            self.fault(key, f"{refusal}, which names another curve")
        elif curve.form == "flat_after_peak" and level_parameters(followed):
            self.fault(key, f"{refusal}, which has a `lowest` or a `highest`")
