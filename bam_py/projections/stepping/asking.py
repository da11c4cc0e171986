"""Asks a user's harvest rule for a year's F or landings, and checks its answers."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from bam_py.errors import InputError
from bam_py.projections.scenarios.functions import KIND, StockSeen, not_registered
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import Rule
from bam_py.session.user_code import how_to_register


class HarvestRuleError(InputError):
    """A fault in the user's function, which a closed loop must not take for a failed assessment."""


def check_registered(plan: Plan) -> None:
    for function in plan.functions:
        if function.code is not_registered:
            hint = how_to_register(KIND, function.name)
            raise InputError(plan.place, f"the harvest rule '{function.name}' is not registered. {hint}")


def answers(plan: Plan, rule: Rule, year: int, seen: Mapping[str, np.ndarray]) -> np.ndarray:
    """[replicate]. `seen` has the other fields of a `StockSeen`, by replicate."""
    columns = [seen[name].tolist() for name in StockSeen._fields[1:]]
    stocks = [StockSeen(year, *values) for values in zip(*columns, strict=True)]
    first = _answer(plan, rule, stocks[0])
    if _answer(plan, rule, stocks[0]) != first:
        cause = "gave two answers to one question. It cannot be random, or remember its earlier calls"
        raise _fault(plan, rule, stocks[0], cause)
    if rule.from_base:
        return np.full(len(stocks), first)
    return np.array([first, *(_answer(plan, rule, stock) for stock in stocks[1:])])


def _answer(plan: Plan, rule: Rule, stock: StockSeen) -> float:
    assert rule.function is not None
    try:
        answer = rule.function.code(stock)
    except Exception as error:
        raise _fault(plan, rule, stock, f"raised {type(error).__name__}: {error}") from error
    if isinstance(answer, np.ndarray) and answer.shape == ():
        answer = answer.item()
    if isinstance(answer, bool) or not isinstance(answer, float | Real) or not 0 <= float(answer) < math.inf:
        raise _fault(
            plan, rule, stock, f"should return a number, 0 or more, but returned {repr(answer)[:60]}"
        )
    if rule.f is not None and float(answer) > plan.max_f:
        cause = (
            f"returned an F of {answer:g}, above `max_f`. If that is a catch, give the function as `landings`"
        )
        raise _fault(plan, rule, stock, cause)
    return float(answer)


def _fault(plan: Plan, rule: Rule, stock: StockSeen, cause: str) -> HarvestRuleError:
    assert rule.function is not None
    told = ", ".join(f"{name} = {value:.5g}" for name, value in stock._asdict().items())
    return HarvestRuleError(
        plan.place, f"the harvest rule '{rule.function.name}' {cause}. It was given {told}."
    )
