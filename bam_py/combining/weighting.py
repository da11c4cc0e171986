"""Opens the results that are to be combined, and gives each of their models its name and its weight."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from bam_py.combining.result import Combination
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.fits.result import Fit, solution_of
from bam_py.io.results.checksums import digest
from bam_py.io.results.folders import read_summary
from bam_py.io.results.result import BASE, warnings_of_changes
from bam_py.loading import kind_of, load_result
from bam_py.mcmc.posterior import Posterior
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.pooling.mixture import WeightedModel
from bam_py.projections.sources import refuse_a_model
from bam_py.studies.ensembles.result import Ensemble
from bam_py.studies.sensitivities.sensitivity import Sensitivities
from bam_py.wording import counted, listed

Combinable: TypeAlias = Fit | Ensemble | Posterior | Sensitivities | Combination | str | Path
Weights: TypeAlias = float | Sequence[float] | Mapping[str, float]

KINDS = [kind.kind for kind in (Fit, Ensemble, Posterior, Sensitivities, Combination)]
ROUNDING = 0.015  # of a sum of weights, such as three of 0.33


class _OfferedModel(NamedTuple):
    name: str
    result: Fit | Ensemble | Posterior | None  # None for a run that failed
    share: float = 1.0  # of the weight of the result that it is in


class WeightedModels(NamedTuple):
    models: tuple[WeightedModel, ...]  # each different, with weights above 0 that sum to 1
    cautions: list[Caution]


def weighted_models(results: Sequence[Any], weights: Weights) -> WeightedModels:
    opened = _opened(results)
    groups = _distinctly_named(opened)
    candidates = [one for group in groups for one in group]
    stated = _stated_weights(groups, weights)
    total = math.fsum(stated)
    if not 0 < total < math.inf:
        raise InputError("weights", "at least one must be above 0, and their sum must be finite")
    cautions = [
        Caution(Gravity.UNFIT, f"{name}: {text}")
        for name, result in opened
        if isinstance(result, Sensitivities | Combination)
        for text in warnings_of_changes(result.summary)
    ]
    cautions += _on_the_sum(stated, total)
    if unused := [one.name for one, weight in zip(candidates, stated, strict=True) if not weight]:
        cautions.append(Caution(Gravity.NOTE, f"These have no weight, and are left out: {listed(unused)}."))
    problems = Problems()
    models: dict[str, WeightedModel] = {}
    for (name, result, _), weight in zip(candidates, stated, strict=True):
        if not weight:
            continue
        if result is None or (isinstance(result, Fit) and result.converged is False):
            cause = "failed" if result is None else "did not converge"
            problems.add(
                name, f"this fit {cause}, so it cannot be pooled. Mend it, or give it a weight of 0."
            )
        elif not isinstance(result, Fit) and not len(result.stocks.numbers):
            problems.add(name, f"this {result.kind} has no members to pool")
        elif earlier := models.get(mark := fingerprint(result)):
            models[mark] = earlier._replace(weight=earlier.weight + weight / total)
            text = f"{name} is the same result as {earlier.name}, which therefore has the weights of both."
            cautions.append(Caution(Gravity.SLIP, text))
        else:
            models[mark] = WeightedModel(name, weight / total, result)
    problems.raise_any()
    cautions += _on_shared_bases(models.values())
    return WeightedModels(tuple(models.values()), cautions)


def _opened(results: Sequence[Any]) -> list[tuple[str, Any]]:
    """Each with its own name: the one given, or that of its folder or its kind."""
    if len(results) == 1 and isinstance(results[0], list | tuple):
        results = results[0]
    given: Iterable[tuple[Any, Any]] = ((None, one) for one in results)
    if len(results) == 1 and isinstance(results[0], Mapping):
        given = results[0].items()
    opened = []
    for name, result in given:
        if isinstance(result, str | Path):
            refuse_a_model(Path(result))
            read_summary(result, KINDS)
            opened.append((str(name or Path(result).resolve().name), load_result(result)))
        elif kind_of(result) in KINDS:
            opened.append((str(name or result.kind), result))
        else:
            raise InputError("result", f"is of the kind '{result.kind}', but this needs {' or '.join(KINDS)}")
    if not opened:
        raise InputError("combine", "needs at least one result")
    return opened


def _candidates(name: str, result: Any) -> list[_OfferedModel]:
    if isinstance(result, Combination):
        return [_OfferedModel(one.name, one.result, one.weight) for one in result.stocks.models]
    if not isinstance(result, Sensitivities):
        return [_OfferedModel(name, result)]
    fits = {BASE: result.base, **result.fits}
    runs = [str(run) for run in result.sensitivities["run"]]
    return [_OfferedModel(run, fits.get(run), 1 / len(runs)) for run in runs]


def _distinctly_named(opened: list[tuple[str, Any]]) -> list[list[_OfferedModel]]:
    """The models in each result. A name that is taken gets a number."""
    taken: set[str] = set()

    def distinct(name: str) -> str:
        numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
        name = next(one for one in (name, *numbered) if one not in taken)
        taken.add(name)
        return name

    return [[one._replace(name=distinct(one.name)) for one in _candidates(*pair)] for pair in opened]


def _stated_weights(groups: list[list[_OfferedModel]], weights: Weights) -> list[float]:
    """One for each model."""
    names = [one.name for group in groups for one in group]
    if isinstance(weights, Mapping):
        for name in weights:
            if name not in names:
                raise InputError("weights", f"there is no model '{name}'. {did_you_mean(str(name), names)}")
        return [_checked(weights.get(name, 0)) for name in names]
    is_list = isinstance(weights, Iterable) and not isinstance(weights, str)
    numbers = [_checked(one) for one in (weights if is_list else [weights])]  # type: ignore[union-attr]
    if len(numbers) == len(names):
        return numbers
    if len(numbers) == len(groups):
        return [weight * one.share for weight, group in zip(numbers, groups, strict=True) for one in group]
    cause = f"give one for each of the {counted(len(names), 'model')} ({', '.join(names)})"
    if len(groups) < len(names):
        cause += f", or one for each of the {counted(len(groups), 'result')}, to share among its models"
    raise InputError("weights", f"{cause}; not {len(numbers)}")


def _checked(weight: object) -> float:
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
        raise InputError("weights", f"each must be a number, 0 or more, not {weight!r}")
    return float(weight)


def _on_the_sum(stated: list[float], total: float) -> Iterator[Caution]:
    """Whole numbers such as 2 and 1 are plainly relative. Shares that miss 1 are more often a slip."""
    text = f"The weights sum to {total:g}, so each was divided by that."
    are_shares = max(stated) < 1 and len(set(stated) - {0.0}) > 1
    if are_shares and abs(total - 1) > ROUNDING:
        yield Caution(Gravity.SLIP, f"{text} Check that no model is missing, and no weight mistyped.")
    elif not math.isclose(total, 1):
        yield Caution(Gravity.NOTE, text)


def _on_shared_bases(models: Iterable[WeightedModel]) -> Iterator[Caution]:
    by_base: dict[str, list[WeightedModel]] = {}
    for model in models:
        by_base.setdefault(fingerprint(model.base), []).append(model)
    for same in (same for same in by_base.values() if len(same) > 1):
        yield Caution(
            Gravity.NOTE,
            f"{listed(one.name for one in same)} rest on one base run, so that model has a weight of "
            f"{sum(one.weight for one in same):.3g} in all.",
        )


def fingerprint(result: Fit | Ensemble | Posterior) -> str:
    """The same for a result and for its folder."""
    base = result if isinstance(result, Fit) else result.base
    members = [] if isinstance(result, Fit) else [result.stocks.state.ssb, result.stocks.state.numbers]
    settings = base.model.settings.model_dump(exclude={"name"}, warnings=False)
    return digest(
        [base.converged, repr(settings), digest(base.model.data), solution_of(base).values, *members]
    )
