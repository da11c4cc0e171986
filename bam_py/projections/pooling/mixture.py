"""Models with weights, and which of their quantities are on one scale."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from bam_py.arguments.progress import Progress
from bam_py.assembly.fleet_roles import weight_basis
from bam_py.errors import InputError, Problem
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.summary import describe_model, f_scale, ssb_scale
from bam_py.formulas.units import conversion
from bam_py.spec.schema import ModelFile

if TYPE_CHECKING:
    from bam_py.mcmc.posterior import Posterior
    from bam_py.studies.ensembles.result import Ensemble

COMBINATION = "combination"
OF_POOLED_ABC = "The pooled ABC "  # starts a note
# Output per tonne of the stock. Maturity and age structure do not move it this far, but another unit does.
OTHER_SSB_UNIT = 8.0
IN_CATCH_UNIT = ("landings", "landings_ref", "discards", "discards_ref", "bycatch", "yield_per_recruit")

Remark = TypeVar("Remark")


class WeightedModel(NamedTuple):
    name: str
    weight: float
    result: "Fit | Ensemble | Posterior"

    @property
    def base(self) -> Fit:
        return self.result if isinstance(self.result, Fit) else self.result.base

    @property
    def spec(self) -> ModelFile:
        return self.base.model.settings


class Measure(NamedTuple):
    """Quantities that can be pooled only if every model has the same `words` for them."""

    what: str
    quantities: tuple[str, ...]
    words: Callable[[ModelFile], str]


SSB = Measure("SSB", ("ssb", "ssb_ref", "ssb_current", "msst"), ssb_scale)
F = Measure("F", ("f", "f_ref", "f_current"), f_scale)
LANDED = Measure(
    "Landings", ("landings", "landings_ref", "yield_per_recruit"), lambda spec: f"{weight_basis(spec)} weight"
)
MEASURES = (
    SSB,
    F,
    LANDED,
    Measure(
        "Recruits and biomass",
        ("recruits", "recruits_ref", "r0", "abundance", "biomass", "biomass_ref", "yield_per_recruit"),
        lambda spec: f"from age {spec.ages[0]}",
    ),
    Measure(
        "The exploitation rate",
        ("exploitation", "exploitation_ref", "exploitation_weight"),
        lambda spec: f"from age {spec.reference_points.exploitation_from_age or spec.ages[0]}",
    ),
)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The weights sum to 1. The first model gives the catch unit and the study files."""

    models: tuple[WeightedModel, ...]
    warnings: tuple[str, ...] = ()  # for whatever is built on it
    notes: tuple[str, ...] = ()

    @property
    def lead(self) -> WeightedModel:
        return self.models[0]

    @property
    def weights(self) -> np.ndarray:
        return np.array([model.weight for model in self.models])

    def to_catch_unit(self, model: WeightedModel) -> float:
        """What the model's catches in weight are multiplied by."""
        return conversion(model.spec.weight.catch_unit, self.lead.spec.weight.catch_unit)

    @cached_property
    def reports_differ(self) -> bool:
        """Whether one true catch would be reported as another amount in one model than in another."""
        each = [solution_of(model.base).last_catch_multipliers for model in self.models]
        fleets = {name for own in each for name in own}
        return not all(
            np.allclose([own.get(name, 1.0) for own in each], each[0].get(name, 1.0)) for name in fleets
        )

    def differences(self, words: Callable[[WeightedModel], object]) -> str:
        """Such as "F30 in a, b; F40 in c", or nothing if the models agree."""
        names: dict[str, list[str]] = {}
        for model in self.models:
            names.setdefault(str(words(model)), []).append(model.name)
        return "; ".join(f"{text} in {', '.join(own)}" for text, own in names.items()) * (len(names) > 1)

    def with_their_models(self, by_model: Iterable[Iterable[Remark]]) -> Iterator[tuple[Remark, str]]:
        """Each remark once, with the models that it holds for, unless that is all of them."""
        names: dict[Remark, list[str]] = {}
        for model, remarks in zip(self.models, by_model, strict=True):
            for remark in dict.fromkeys(remarks):
                names.setdefault(remark, []).append(model.name)
        for remark, own in names.items():
            yield remark, f"the model{'s' * (len(own) > 1)} {', '.join(own)}" * (len(own) < len(self.models))

    def in_sentences(self, by_model: Iterable[Iterable[str]]) -> Iterator[str]:
        return (f"For {where}: {text}" if where else text for text, where in self.with_their_models(by_model))

    @cached_property
    def unlike(self) -> dict[Measure, str]:
        """The measures that differ, and how."""
        found = {one: self.differences(lambda model: one.words(model.spec)) for one in MEASURES}  # noqa: B023
        output = [_ssb_per_tonne(model) for model in self.models]
        if not found[SSB] and max(output) > OTHER_SSB_UNIT * min(output):
            found[SSB] = self.differences(lambda model: f"{_ssb_per_tonne(model):.2g} per tonne of fish")
        return {measure: how for measure, how in found.items() if how}

    @property
    def not_pooled(self) -> list[str]:
        return list(dict.fromkeys(name for measure in self.unlike for name in measure.quantities))

    @property
    def divisions(self) -> list[str]:
        """Of "area" and "season", those that every model has, alike and in one order."""
        parts: dict[str, Callable[[WeightedModel], object]] = {
            "area": lambda model: list(model.spec.area),
            "season": lambda model: (
                (one := model.spec.seasons) and (one.names, one.lengths.round(6).tolist())
            ),
        }
        return [name for name, of in parts.items() if of(self.lead) and not self.differences(of)]

    def described(self) -> dict[str, Any]:
        """In place of `describe_model`. The years are those that every model has."""
        each = [describe_model(model.spec) for model in self.models]
        agreed = {
            key: value if all(one[key] == value for one in each) else None for key, value in each[0].items()
        }
        count = len(self.models)
        records = {repr(one): one for model in self.models for one in model.base.summary.get("user_code", ())}
        agreed |= {"user_code": list(records.values())} if records else {}
        return agreed | {
            "name": each[0]["name"] + (f", combining {count} models" if count > 1 else ""),
            "simulated": any(one["simulated"] for one in each),
            "years": [max(one["years"][0] for one in each), each[0]["years"][1]],
            "reference": either(one["reference"] for one in each),
            "recent_years": min(one["recent_years"] for one in each),
            "f_scale": either(one["f_scale"] for one in each),
            "units": each[0]["units"] | {"ssb": either(one["units"]["ssb"] for one in each)},
        }


@runtime_checkable
class HasMixture(Protocol):
    """A `Combination`, which is built on projections and so cannot be named here."""

    @property
    def summary(self) -> Any: ...

    @property
    def stocks(self) -> Mixture: ...


def about_model(model: WeightedModel, text: str) -> str:
    return f"Model {model.name}: {text}"


def progress_of(model: WeightedModel, progress: Progress) -> Progress:
    return lambda stage, done=0, total=None: progress(f"{stage} of {model.name}", done, total)


def either(words: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(words))


def _ssb_per_tonne(model: WeightedModel) -> float:
    """Its highest, which is when the stock is least fished down to its young."""
    state = solution_of(model.base).state
    return float((state.ssb / state.biomass).max())


@contextmanager
def naming_the_model(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        first, *more = (Problem(place, f"in the model {name}, {cause}") for place, cause in error.problems)
        raise InputError(*first, more) from None
