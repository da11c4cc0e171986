"""The families of deviations in a model. Each is declared here once, for its parameters and its penalty, for
the Laplace approximation, for ensembles and for simulation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bam_py.spec.observations import Observations
from bam_py.spec.parameter import ESTIMATED, Parameter, Role
from bam_py.spec.schema import ModelFile, curve_key
from bam_py.spec.varying_parameters import varying_parameters

RECRUITMENT = "recruitment.deviation"
MORTALITY = "mortality.deviations"
INITIAL_AGES = "initial.age_deviations.deviation"


class Family(NamedTuple):
    """A series of parameters, one for each year or age, that are penalised as normal deviates."""

    key: str  # the parameters are `key[label]`
    component: str  # the part of the objective that penalises them
    parameter: Parameter  # the start, bounds and prior of each
    labels: range
    typical: float  # a first guess at the uncertainty of each
    sd_key: str | None = None  # the parameter that is their SD, if one is
    sd: Parameter | None = None
    correlation_key: str | None = None  # the parameter that is their correlation from year to year
    correlation: Parameter | None = None
    multiplier: float = 1.0
    random: bool = True  # whether the Laplace approximation integrates them out
    of_index: str | None = None  # the index within whose years they lie
    per_observation: bool = False  # whether years without a value of that index are passed over
    states_from: int | None = None  # the year from which they follow from the numbers at age
    role: Role = Role.OTHER
    varies: str | None = None  # the key of the parameter that they make vary in time
    accumulates: bool = False  # whether they are the steps of a random walk

    def labels_in(self, data: Observations) -> Sequence[int]:
        """The labels that have a parameter."""
        if self.states_from is not None:
            return range(self.labels[0], self.states_from)
        if self.of_index is None:
            return self.labels
        # Each step is named for the year that it leads into.
        series = data.indices[self.of_index]
        if self.per_observation:
            return series.years[series.values > 0][1:].tolist()
        return range(series.years[0] + 1, series.years[-1] + 1)


def early_years(spec: ModelFile) -> range:
    """The years before the model's first whose year classes have a deviation."""
    return range(spec.recruitment.early_from or spec.years[0], spec.years[0])


def centred_years(spec: ModelFile) -> range:
    """The years whose recruitment deviations sum to zero."""
    stated = spec.recruitment
    if not stated.sum_to_zero:
        return range(0)
    first_and_last = stated.sum_to_zero_years
    return range(first_and_last[0], first_and_last[1] + 1) if first_and_last else spec.deviation_years


def deviation_families(spec: ModelFile) -> list[Family]:
    families = []
    recruitment = spec.recruitment
    if spec.deviation_years:
        has_sigma = not recruitment.sigma_from_deviations
        families.append(
            Family(
                RECRUITMENT,
                "recruitment",
                recruitment.deviation,
                range(recruitment.early_from or spec.deviation_years[0], spec.deviation_years[-1] + 1),
                typical=0.2,
                sd_key="recruitment.sigma" if has_sigma else None,
                sd=recruitment.sigma if has_sigma else None,
                correlation_key="recruitment.autocorrelation",
                correlation=recruitment.autocorrelation,
                multiplier=recruitment.multiplier,
                random=recruitment.multiplier == 1,
                role=Role.RECRUITMENT_DEVIATION,
                states_from=spec.state_years[0] if spec.state_years else None,
            )
        )
    if mortality := spec.mortality.deviations:
        first, last = mortality.years or spec.years
        families.append(
            Family(
                MORTALITY,
                MORTALITY,
                ESTIMATED,
                range(first, last + 1),
                typical=0.1,
                sd_key=f"{MORTALITY}.sd",
                sd=mortality.sd,
                correlation_key=f"{MORTALITY}.autocorrelation",
                correlation=mortality.autocorrelation,
                varies="mortality.scale",
            )
        )
    if ages := spec.initial.age_deviations:
        labels = spec.all_ages[1:]
        component = "initial.age_deviations"
        families.append(
            Family(
                INITIAL_AGES,
                component,
                ages.deviation,
                labels,
                0.3,
                multiplier=ages.weight,
                random=False,
                role=Role.INITIAL_DEVIATION,
            )
        )
    for name, index in spec.index.items():
        if walk := index.q_random_walk:
            key = f"index.{name}.q_random_walk"
            families.append(
                Family(
                    f"{key}.step",
                    key,
                    walk.step,
                    spec.all_years,
                    typical=0.1,
                    sd_key=f"{key}.sd",
                    sd=walk.sd,
                    multiplier=walk.weight,
                    random=walk.weight == 1,
                    of_index=name,
                    per_observation=walk.per == "observation",
                    varies=f"index.{name}.log_q",
                    accumulates=True,
                )
            )
    for name, curve in spec.curves.items():
        for parameter, stated in curve.deviations.items():
            key = f"{curve_key(name)}.deviations.{parameter}"
            families.append(
                Family(
                    key,
                    key,
                    ESTIMATED,
                    range(stated.years[0], stated.years[1] + 1),
                    typical=0.1,
                    sd_key=f"{key}.sd",
                    sd=stated.sd,
                    role=Role.SELECTIVITY_DEVIATION,
                    varies=f"{curve_key(name)}.{parameter}",
                )
            )
    return [*families, *_within_parameters(spec)]


def _within_parameters(spec: ModelFile) -> Iterator[Family]:
    """Those that a parameter states in its own table."""
    for varied, parameter in varying_parameters(spec).items():
        if stated := parameter.deviations:
            key = f"{varied}.deviations"
            first, last = stated.years or spec.years
            of_gear = varied.startswith(("selectivity.", "fleet.")) and not stated.random_walk
            yield Family(
                key,
                key,
                ESTIMATED,
                range(first, last + 1),
                typical=min(stated.sd.start or 0.2, 0.1)
                if parameter.link is None
                else (stated.sd.start or 0.2) / 2,
                sd_key=f"{key}.sd",
                sd=stated.sd,
                correlation_key=None if stated.random_walk else f"{key}.autocorrelation",
                correlation=None if stated.random_walk else stated.autocorrelation,
                role=Role.SELECTIVITY_DEVIATION if of_gear else Role.OTHER,
                varies=varied,
                accumulates=stated.random_walk,
            )
