"""Declares a parameter together with its periods, its slopes on covariates and each sex's own value."""

import numpy as np

from bam_py.assembly.parameter_table import ANY, POSITIVE, Declarations, Identity, Limits
from bam_py.assembly.varying import covariate_departures, link_of
from bam_py.formulas.selectivity import Default
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import SEXES, WAYS_TO_VARY, Offset, Parameter, Role
from bam_py.spec.varying_parameters import flexible_parameters, key_for_sex

LARGEST_EFFECT = 5.0  # of a covariate in its most unusual year, on the scale of a logarithm or a logit
_CONSTANT = dict.fromkeys((*WAYS_TO_VARY, "link"))


class FlexibleDeclarations(Declarations):
    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.flexible = flexible_parameters(assessment.settings)
        self.sexes = SEXES if assessment.settings.sexes else ()
        super().__init__(assessment.path)

    def add(
        self,
        key: str,
        parameter: Parameter,
        default: Default | None = None,
        limits: Limits = ANY,
        typical: float | None = None,
        role: Role = Role.OTHER,
        label: int | None = None,
    ) -> None:
        if parameter.varies and key in self.flexible:
            self._add_varying(key, parameter, default, limits, typical, role)
        else:
            super().add(key, parameter, default, limits, typical, role, label)
        for sex in self.sexes if label is None else ():
            own = key_for_sex(key, sex)
            if stated := self.flexible.get(own):
                self._add_another(own, stated, key, default, limits, typical, role)

    def _add_varying(
        self,
        key: str,
        stated: Parameter,
        default: Default | None,
        limits: Limits,
        typical: float | None,
        role: Role,
    ) -> None:
        if stated.periods:
            (first, value), *later = stated.periods.items()
            assert isinstance(value, Parameter)
            super().add(f"{key}.{first}", value, default, limits, typical, role)
            self.identities[key] = Identity(key, None, role)
            self.shared[key] = (f"{key}.{first}", ANY)
            for year, other in later:
                self._add_another(f"{key}.{year}", other, key, default, limits, typical, role)
        else:
            super().add(key, stated.model_copy(update=_CONSTANT), default, limits, typical, role)
        if trend := stated.trend:
            first, last = trend.years
            span = last - first
            self._add_another(f"{key}.trend.to", trend.to, key, default, limits, typical, role)
            middle = Default(first + span / 2, first, last)
            super().add(f"{key}.trend.middle_year", trend.middle_year, middle, trend.years, 1.0)
            super().add(f"{key}.trend.width", trend.width, Default(span / 6, span / 100, span), POSITIVE, 0.5)
        link = link_of(key, stated)
        stuck = {"log": [0.0], "logit": [0.0, 1.0], "identity": []}[link]
        if (stated.deviations or stated.covariates) and stated.fixed and stated.start in stuck:
            self.fault(key, f"is fixed at {stated.start:g}, from which nothing moves it on the {link} scale")
        if link == "logit" and stated.link and not 0 <= self._range(key).lower <= self._range(key).upper <= 1:
            self.fault(f"{key}.link", "needs a parameter that lies from 0 to 1")
        reach = LARGEST_EFFECT * (max(abs(self._range(key).start), 1.0) if link == "identity" else 1.0)
        for name, slope in (stated.covariates or {}).items():
            most = reach / (np.abs(covariate_departures(self.assessment, name)).max() or 1.0)
            super().add(f"{key}.covariates.{name}", slope, Default(0.0, -most, most), ANY, 0.02 * most)

    def _add_another(
        self,
        key: str,
        stated: Parameter | Offset,
        usual: str,
        default: Default | None,
        limits: Limits,
        typical: float | None,
        role: Role,
    ) -> None:
        """A later period's value or a sex's own, which by default starts as the `usual` one does."""
        like = self._range(usual)
        if isinstance(stated, Parameter):
            if default is None and stated.start is None and stated.prior is None:
                default = like
            if stated.varies and key in self.flexible:
                self._add_varying(key, stated, default, limits, typical, role)
            else:
                super().add(key, stated, default, limits, typical, role)
            return
        span = max(like.upper - like.lower, abs(like.start))
        offsets = {
            "plus": (
                Default(0.0, -span, span),
                ANY,
                typical or min(0.02 * span, 0.1 * max(abs(like.start), 1.0)),
            ),
            "times": (Default(1.0, 0.05, 20.0), POSITIVE, 0.05),
            "log_times": (Default(0.0, -3.0, 3.0), ANY, 0.05),
        }
        super().add(
            f"{key}.{stated.operation}", stated.parameter, *offsets.get(stated.operation, offsets["plus"])
        )

    def _range(self, key: str) -> Default:
        """Its start and bounds, as far as they are known yet."""
        for _ in self.shared:
            key = self.shared[key][0] if key in self.shared else key
        row = self.rows.get(key)
        if row is None or np.isnan(row.start):
            return Default(1.0, -100.0, 100.0)
        return Default(row.start, row.lower, row.upper)
