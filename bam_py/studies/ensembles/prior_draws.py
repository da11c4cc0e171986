"""The bootstrap of what a fit knows before it sees the data: its priors, and the penalties on its deviations.

Resampling the data shows only the error that the data cause. A year class too young to be seen, or a
steepness that follows its prior, would be the same in every member. So each prior and penalty counts as one
more observation, and a member draws its centre afresh, as [prior_shifts]. To first order the members then
have the fit's own covariance. With deviations that sum to zero, the centres also give their mean its error.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bam_py.assembly.parameter_table import ROOT_HALF, ParameterTable
from bam_py.estimation.laplace.effects import variance_slots
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.recruitment_errors import last_deviation, last_is_centred, late_year_classes
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import log_sd
from bam_py.formulas.recruitment import autocorrelated
from bam_py.spec.deviations import RECRUITMENT, Family, centred_years, deviation_families
from bam_py.spec.parameter import Prior
from bam_py.studies.ensembles.distributions import Distribution
from bam_py.studies.ensembles.survival_draws import SurvivalDraws

MEAN_DEVIATION = "recruitment.mean_deviation"
# A penalty weaker than this only steadies the fit, and does not say how far the logarithms really vary.
LARGEST_SD = 1.0

Randoms = Callable[[str], np.random.Generator]


class _Deviations(NamedTuple):
    key: str
    names: list[str]
    sd_name: str | None  # the parameter that is their SD, which a member may have drawn
    sd: float
    weight: float
    correlation_name: str | None
    autocorrelation: float
    largest_sd: float

    def correlation_given(self, drawn: Mapping[str, float]) -> float:
        return drawn.get(self.correlation_name or "", self.autocorrelation)

    def sd_given(self, drawn: Mapping[str, float]) -> float:
        sd = drawn.get(self.sd_name or "", self.sd)
        return sd if self.key == RECRUITMENT else min(sd / np.sqrt(self.weight), self.largest_sd)


class _Centre(NamedTuple):
    """Where a prior's mode may be drawn, within the parameter's bounds."""

    distribution: Distribution
    mode: float
    low: float = 0.0  # a beta distribution is of the share of the way across its range
    width: float = 1.0

    def quantile(self, chance: float) -> float:
        return self.low + self.width * self.distribution.quantile(chance)

    def shift(self, drawn: float) -> float:
        logged = self.distribution.distribution == "lognormal"
        return float(np.log(drawn / self.mode)) if logged else drawn - self.mode


@dataclass(frozen=True, eq=False)
class PriorDraws:
    deviations: list[_Deviations] = field(default_factory=list)
    # The estimated SDs of those. Members hold each at a draw: they would find the variance twice over.
    # Of a Laplace fit, all the parameters of the random effects' distributions are here.
    sds: dict[str, Distribution] = field(default_factory=dict)
    centres: dict[str, _Centre] = field(default_factory=dict)
    initial_catches: dict[str, float] = field(default_factory=dict)  # the SD of each one's logarithm
    late_years: range = range(0)
    last_deviation: float = 0.0
    last_is_centred: bool = False
    averaged: list[str] = field(default_factory=list)  # the recruitment deviations whose mean is tabulated
    uncorrected: dict[str, float] = field(default_factory=dict)  # the share of σ²/2 that a bias ramp leaves
    sd_responses: dict[str, float] = field(default_factory=dict)  # of each ln SD, to the mean deviation
    survival: SurvivalDraws | None = None

    @classmethod
    def of(cls, base: Fit, recruitment: bool, others: bool, taken: Collection[str]) -> "PriorDraws":
        """For recruitment, for all other penalties and priors, or for both. Those `taken` are not drawn."""
        solution = solution_of(base)
        spec = solution.layout.spec
        table = solution.layout.parameters
        families = deviation_families(spec)
        series = [
            _deviations(solution, family)
            for family in families
            if (recruitment if family.key == RECRUITMENT else others and family.multiplier > 0)
        ]
        series = [one for one in series if one.names or one.key == RECRUITMENT]
        errors = dict(zip(base.parameters["parameter"], base.parameters["se"], strict=True))
        sds = {
            one.sd_name: _around(one.sd, errors[one.sd_name], table, one.sd_name)
            for one in series
            if one.sd_name and table.estimated[table.slot(one.sd_name)]
        }
        uncertainty = uncertainty_of(base)
        responses = {}
        if uncertainty and (mean := uncertainty.responses.mean) is not None:
            responses = {name: mean[table.slot(name)] / solution.values[table.slot(name)] for name in sds}
        if base.summary["method"] == LAPLACE and (recruitment or others):
            sds = _of_random_effects(solution, errors, taken) | sds
        in_families = {slot for family in families for slot in table.family(family.key)}
        centres = {
            name: centre
            for slot, (name, prior) in enumerate(zip(table.names, table.priors, strict=True))
            if others and prior and table.estimated[slot] and slot not in in_families
            if name not in sds and name not in taken
            if (centre := _centre(prior, table.lower[slot], table.upper[slot]))
        }
        late_years = spec.late_years if recruitment else range(0)
        last = last_deviation(solution) if late_years else 0.0
        return cls(
            deviations=series,
            sds=sds,
            centres=centres,
            initial_catches={
                key: float(log_sd(fleet.cv) / np.sqrt(fleet.multiplier))
                for name, fleet in spec.initial.fleet.items()
                if others and fleet.cv and (key := f"initial.fleet.{name}.catch") not in taken
            },
            late_years=late_years,
            last_deviation=last,
            last_is_centred=last_is_centred(solution.layout),
            averaged=[f"{RECRUITMENT}[{year}]" for year in centred_years(spec) or spec.deviation_years],
            uncorrected=_uncorrected(solution),
            sd_responses=responses,
            survival=SurvivalDraws.of(solution) if recruitment else None,
        )

    @property
    def in_words(self) -> list[str]:
        keys = {series.key for series in self.deviations}
        drawn = {
            "recruitment": RECRUITMENT in keys,
            "errors in survival": self.survival,
            "priors": self.centres or self.initial_catches or keys - {RECRUITMENT},
        }
        return [name for name, applies in drawn.items() if applies]

    def draw(self, random: Randoms, inputs: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
        """The draws worth tabulating, and the [prior_shifts]. `inputs` are the member's other draws."""
        drawn = {name: sd.quantile(random(name).random()) for name, sd in self.sds.items()}
        shifts = {}
        for name, centre in self.centres.items():
            drawn[f"{name}.prior"] = centre.quantile(random(f"{name}.prior").random())
            shifts[name] = centre.shift(drawn[f"{name}.prior"])
        for name, spread in self.initial_catches.items():
            drawn[f"{name}.log_error"] = shifts[name] = spread * random(name).standard_normal()
        for series in self.deviations:
            sd = series.sd_given({**inputs, **drawn})
            shocks = random(series.key).standard_normal(len(series.names))
            correlation = series.correlation_given({**inputs, **drawn})
            centres = autocorrelated(shocks, sd, correlation)
            shifts |= dict(zip(series.names, centres.tolist(), strict=True))
            if series.key != RECRUITMENT:
                continue
            if survival := self.survival:
                standardised = centres[-len(survival.years) :] / sd
                shifts |= survival.shifts(random("errors in survival"), {**inputs, **drawn}, standardised)
            if len(centres):
                drawn[MEAN_DEVIATION] = float(centres[np.isin(series.names, self.averaged)].mean())
            # Members' deviations vary by the whole of σ, so each is centred as under the full correction.
            for name in series.names:
                shifts[name] -= self.uncorrected.get(name, 0.0) * 0.5 * sd**2
            shocks = random("late year classes").standard_normal(len(self.late_years))
            last = self.last_deviation + self.last_is_centred * drawn.get(MEAN_DEVIATION, 0.0)
            late = late_year_classes(shocks, sd, correlation, last)
            for year, error in zip(self.late_years, late.tolist(), strict=True):
                drawn[f"recruitment.late_deviation[{year}]"] = shifts[f"{RECRUITMENT}[{year}]"] = error
        for name, response in self.sd_responses.items():
            drawn[name] *= float(np.exp(response * drawn.get(MEAN_DEVIATION, 0.0)))
        return drawn, shifts


def _uncorrected(solution: Solution) -> dict[str, float]:
    recruitment = solution.layout.inputs.recruitment
    if recruitment.corrected is None:
        return {}
    names = solution.layout.parameters.names
    shares = zip(recruitment.series.deviations.tolist(), recruitment.corrected.tolist(), strict=True)
    return {names[slot]: 1 - share for slot, share in shares}


def _deviations(solution: Solution, family: Family) -> _Deviations:
    table = solution.layout.parameters
    sd_slot = table.slot(family.sd_key) if family.sd_key else ROOT_HALF
    sd = solution.state.sigma if family.key == RECRUITMENT else solution.values[sd_slot]
    names = [table.names[slot] for slot in table.family(family.key) if table.estimated[slot]]
    if family.states_from is not None:
        names += [f"{family.key}[{year}]" for year in solution.layout.spec.state_years]
    return _Deviations(
        key=family.key,
        names=names,
        sd_name=table.names[sd_slot] if family.sd_key else None,
        sd=float(sd),
        weight=family.multiplier,
        # Those that a parameter states for itself may be on any scale, such as that of lengths.
        largest_sd=np.inf if family.key == f"{family.varies}.deviations" else LARGEST_SD,
        correlation_name=family.correlation_key,
        autocorrelation=solution.values[table.slot(family.correlation_key)]
        if family.correlation_key
        else 0.0,
    )


def _of_random_effects(
    solution: Solution, errors: Mapping[str, float], taken: Collection[str]
) -> dict[str, Distribution]:
    """Their estimated SDs, which are lognormal, and their correlations, which are normal."""
    table = solution.layout.parameters
    found = {}
    for slot in variance_slots(solution.layout):
        name = table.names[slot]
        if table.estimated[slot] and name not in taken:
            estimate = float(solution.values[slot])
            bounds = (float(table.lower[slot]), float(table.upper[slot]))
            if name.endswith("correlation") and errors[name] > 0:
                found[name] = Distribution(mean=estimate, sd=errors[name], bounds=bounds)
            else:
                found[name] = _around(estimate, errors[name], table, name)
    return found


def _around(estimate: float, error: float, table: ParameterTable, name: str) -> Distribution:
    """Lognormal. An estimate on a bound has no standard error, and is kept."""
    if not error > 0:
        return Distribution.model_validate(estimate)
    bounds = (float(table.lower[table.slot(name)]), float(table.upper[table.slot(name)]))
    return Distribution(distribution="lognormal", median=estimate, sd=error / estimate, bounds=bounds)


def _centre(prior: Prior, lower: float, upper: float) -> _Centre | None:
    """None for a prior that has no peak, or that lies beyond the bounds."""
    terms = prior.terms
    low = float(terms.low)
    width = float(terms.width)
    a = 1 + prior.multiplier * terms.power_at_0
    if prior.distribution == "beta":
        if min(terms.power_at_0, terms.power_at_1) <= 0:
            return None
        mode = low + width * terms.power_at_0 / (terms.power_at_0 + terms.power_at_1)
        b = 1 + prior.multiplier * terms.power_at_1
        shape = {"mean": a / (a + b), "sd": np.sqrt(a * b / (a + b + 1)) / (a + b)}
    elif prior.distribution == "gamma":
        if terms.power_at_0 <= 0:
            return None
        mode = terms.power_at_0 / terms.rate
        rate = prior.multiplier * terms.rate
        shape = {"mean": a / rate, "sd": np.sqrt(a) / rate}
    else:
        mode = prior.centre
        key = "median" if prior.distribution == "lognormal" else "mean"
        shape = {key: mode, "sd": np.sqrt(prior.spread / prior.multiplier)}
    if not lower <= mode <= upper:
        return None
    stated = {key: float(value) for key, value in shape.items()}
    bounds = (float(lower - low) / width, float(upper - low) / width)
    distribution = Distribution.model_construct(
        None, **stated, bounds=bounds, distribution=prior.distribution
    )
    return _Centre(distribution, float(mode), low, width)
