"""Each model's stocks and plans, with all their catches in one unit."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from bam_py.arguments.progress import Progress
from bam_py.errors import InputError
from bam_py.fits.result import Fit
from bam_py.projections.pooling.mixture import (
    LANDED,
    SSB,
    F,
    Mixture,
    about_model,
    naming_the_model,
    progress_of,
)
from bam_py.projections.scenarios.choosing import ChosenScenarios
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import REBUILD
from bam_py.projections.sources import Stocks, gather_stocks, open_source


class PooledStocks(NamedTuple):
    """Lists are by model."""

    mixture: Mixture
    stocks: list[Stocks]
    plans: dict[str, list[Plan]]  # by scenario

    @classmethod
    def of(cls, mixture: Mixture, stocks: list[Stocks], plans: dict[str, list[Plan]]) -> "PooledStocks":
        """From stocks in their models' own units."""
        factors = map(mixture.to_catch_unit, mixture.models)
        return cls(mixture, list(map(Stocks.in_other_unit, stocks, factors)), plans)

    @property
    def uncertainty(self) -> str:
        return "; ".join(
            f"{model.name} (weight {model.weight:.3g}): {stocks.uncertainty}"
            for model, stocks in zip(self.mixture.models, self.stocks, strict=True)
        )

    @property
    def warnings(self) -> list[str]:
        return [
            about_model(model, text)
            for model, stocks in zip(self.mixture.models, self.stocks, strict=True)
            for text in stocks.warnings
        ]


def plans_by_scenario(mixture: Mixture, choose: Callable[[Fit], ChosenScenarios]) -> dict[str, list[Plan]]:
    """`choose` reads the scenarios for one fit."""
    check_one_catch(mixture)
    unit = mixture.lead.spec.weight.catch_unit
    plans: dict[str, list[Plan]] = {}
    for model in mixture.models:
        with naming_the_model(model.name):
            for plan in choose(model.base).plans:
                weight = plan.spec.weight.model_copy(update={"catch_unit": unit})
                spec = plan.spec.model_copy(update={"weight": weight})
                plans.setdefault(plan.name, []).append(replace(plan, spec=spec))
    for first, *_ in plans.values():
        check_one_scale(mixture, first)
    return plans


def gather_pooled(
    mixture: Mixture, plans: dict[str, list[Plan]], replicates: int, seed: int, progress: Progress
) -> PooledStocks:
    stocks = []
    for model in mixture.models:
        with naming_the_model(model.name):
            stocks.append(
                gather_stocks(open_source(model.result), replicates, seed, progress_of(model, progress))
            )
    return PooledStocks.of(mixture, stocks, plans)


def check_one_catch(mixture: Mixture) -> None:
    if how := mixture.unlike.get(LANDED):
        raise InputError(
            "result", f"one catch limit cannot serve these models, because their landings are {how}."
        )


def check_one_scale(mixture: Mixture, plan: Plan) -> None:
    if plan.states_ssb and (how := mixture.unlike.get(SSB)):
        raise InputError(plan.place, f"one level of SSB does not mean the same in every model, being {how}.")
    stated = any(
        rule.f == REBUILD or (rule.f and not isinstance(rule.f, str)) for rule in plan.rules.values()
    )
    if stated and (how := mixture.unlike.get(F)):
        raise InputError(
            plan.place,
            f"one value of `f` does not mean the same in every model, because F is {how}. Give a catch, or "
            'a `multiplier` on `f = "reference"` or `"current"`. To rebuild, use `landings = "rebuild"`.',
        )
