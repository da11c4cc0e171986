"""The true stock of each replicate: a fit, a sensitivity run, an ensemble's member or a posterior draw."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bam_py.closed_loops.procedures import Definitions
from bam_py.errors import InputError
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.io.results.result import BASE
from bam_py.mcmc.drawn_stocks import DrawnStocks
from bam_py.mcmc.posterior import Posterior
from bam_py.projections.decisions import check_comparable
from bam_py.projections.scenarios.plans import check_same_ssb
from bam_py.projections.sources import Source, Stocks, stock_of_each_replicate, stocks_of
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.studies.ensembles.result import Ensemble

if TYPE_CHECKING:
    from bam_py.studies.ensembles.worker import MemberInputs

SAME_STOCK = 0.01  # in SSB


class Truth(NamedTuple):
    """One replicate's stock. Its parameters are `values`, or those of the ensemble's `member`."""

    state: str  # of nature: the fit whose model it has
    stocks: Stocks  # of this stock alone
    member: int | None = None
    values: np.ndarray | None = None


class Truths(NamedTuple):
    states: dict[str, Solution]
    members: "MemberInputs | None" = None
    draws: DrawnStocks | None = None
    of_models: "dict[str, Truths] | None" = None  # of a combination, by state

    def solution(self, truth: Truth) -> Solution:
        """An ensemble does not keep its members' parameters, so a member is fitted again."""
        if self.of_models:
            return self.of_models[truth.state].solution(truth._replace(state=BASE))
        own = self.states[truth.state]
        if self.draws is not None and truth.member is not None and truth.values is not None:
            return self.draws.solution(truth.member, truth.values)
        if truth.member is None or self.members is None:
            return own
        from bam_py.studies.ensembles.worker import refitted

        layout, found = refitted(self.members, truth.member)
        solution = Solution(layout, found.values)
        if not np.allclose(solution.state.ssb, truth.stocks.state.ssb[0], rtol=SAME_STOCK):
            raise InputError(
                "", f"member {truth.member} no longer fits as it was stored. Run the ensemble again."
            )
        return solution


class ChosenTruths(NamedTuple):
    truths: Truths
    each: list[Truth]  # by replicate
    words: str
    warnings: list[str]


def choose_truths(
    result: object, source: Source, definitions: Definitions, n: int, seed: int, sampled: bool
) -> ChosenTruths:
    """Replicate k has the stock that it has in `project`. `sampled` says whether parameters are needed."""
    base = solution_of(source.base)
    if source.members is None:
        states = {BASE: base}
        warnings = []
        for name, fit in (source.study.fits if source.study else {}).items():
            try:
                check_comparable(fit, source.base)
                for cause in unlike_series(fit, source.base):
                    raise InputError("", cause)
                for procedure in definitions.for_truth(solution_of(fit)):
                    check_same_ssb(procedure.plan, source.base.model.settings)
                states[name] = solution_of(fit)
            except InputError as error:
                warnings.append(f"State {name} is left out: {error.problems[0].cause}")
        truths = [Truth(name, stocks_of(solution)) for name, solution in states.items()]
        words = f"{min(n, len(states))} states of nature in turn" if source.study else "the fit's estimates"
        return ChosenTruths(Truths(states), [truths[at % len(truths)] for at in range(n)], words, warnings)
    stocks = stocks_of(base, source.members)
    rows = stock_of_each_replicate(stocks, n, seed)[1:]
    each = [Truth(BASE, _one(stocks, row), int(source.members.numbers[row - 1])) for row in rows]
    inputs = draws = None
    if sampled and isinstance(result, Ensemble):
        from bam_py.studies.ensembles.ensemble import inputs_of

        inputs = inputs_of(result)
    elif sampled and isinstance(result, Posterior):
        values = _posterior_values(result)
        draws = DrawnStocks.of(result.base, result.summary["seed"])
        if "left_out" not in result.summary:
            draws = draws._replace(responses=None)  # as the release that sampled it did
        each = [truth._replace(values=values[row - 1]) for truth, row in zip(each, rows, strict=True)]
    elif sampled:
        raise InputError("result", f"lacks its stocks' parameters. Give the {source.kind} itself.")
    kind = "posterior draws" if source.kind == "posterior" else "ensemble members"
    return ChosenTruths(Truths({BASE: base}, inputs, draws), each, f"{len(set(rows))} {kind}", [])


def unlike_series(fit: Fit, base: Fit) -> Iterator[str]:
    """What would keep the base model's series from being sampled."""
    own = fit.model
    usual = base.model
    if (own.settings.years, own.settings.ages) != (usual.settings.years, usual.settings.ages):
        yield "it has other years or ages than the base run."
    for section in DATA_OF_SECTION:
        theirs = getattr(own.settings, section)
        ours = getattr(usual.settings, section)
        if list(theirs) != list(ours):
            yield f"its {section} series are not the base run's. To drop one, set its multiplier to 0."
        elif any(getattr(theirs[name], "units", None) != getattr(ours[name], "units", None) for name in ours):
            yield f"a {section} series has other units than in the base run."
    for name, rows in usual.data.compositions.items():
        if np.asarray(own.data.compositions[name].shares).shape[1:] != np.asarray(rows.shares).shape[1:]:
            yield f"its composition {name} has other bins than the base run's."


def _one(stocks: Stocks, row: int) -> Stocks:
    return stocks._replace(
        state=stocks.state.of_stocks([row]),
        current_landings={units: values[[row]] for units, values in stocks.current_landings.items()},
        last_landings={units: values[[row]] for units, values in stocks.last_landings.items()},
        release_mortality=stocks.release_mortality[[row]],
        encounters=stocks.encounters and stocks.encounters.of_stocks([row]),
    )


def _posterior_values(result: Posterior) -> np.ndarray:
    """[draw, parameter]"""
    base = solution_of(result.base)
    draws = result.to_xarray()["posterior"]
    values = np.tile(base.values, (len(result.stocks.numbers), 1))
    for slot in range(len(base.values)):
        key, label, _ = base.layout.parameters.identity(slot)
        if base.layout.parameters.estimated[slot] and key in draws:
            series = draws[key]
            if label is None:
                values[:, slot] = series.to_numpy().ravel()
            elif label in series[str(series.dims[-1])]:
                values[:, slot] = series.sel({series.dims[-1]: label}).to_numpy().ravel()
    return values
