"""`combine`."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.combining.comparing import check_one_last_year, on_differences, on_disagreement, own_cautions
from bam_py.combining.first_advice import REPLICATES, FirstAdvice
from bam_py.combining.pooled_spread import PooledSpread, variance_table
from bam_py.combining.result import Combination, model_folder
from bam_py.combining.statistics import Mixed
from bam_py.combining.weighting import Combinable, Weights, fingerprint, weighted_models
from bam_py.errors import InputError
from bam_py.fits.members import Members, member_record
from bam_py.fits.result import Fit, inner_paths, solution_of
from bam_py.io.results.folders import check_destination
from bam_py.io.results.result import BASE
from bam_py.projections.cautions import Caution, Gravity, warnings_and_notes
from bam_py.projections.pooling.mixture import Mixture, WeightedModel, naming_the_model, progress_of
from bam_py.projections.results.tables import Row
from bam_py.projections.sources import check_stored_models, members_to_project, open_source, stocks_of
from bam_py.session.threads import single_threaded
from bam_py.studies.ensembles.result import probabilities_in_words
from bam_py.summaries import CombinationSummary

RATIOS = ("f_ratio", "ssb_ratio", "msst_ratio")


def combine(
    *results: Combinable | Sequence[Combinable] | Mapping[str, Combinable],
    weights: Weights,
    out: str | Path | None = None,
    p_star: float = 0.4,
    seed: int = 1,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Combination:
    """Pool several models of one stock, with stated weights, for one status and one ABC.

    Parameters
    ----------
    *results
        Fits, ensembles, posteriors, sensitivity runs or earlier combinations, or their folders; or one list
        of them; or one mapping from names to them. The first gives the catch unit and the study files.
    weights
        One for each model, where sensitivity runs count one by one with the base run first; or one for each
        result, which its models share; or a mapping from the models' names, which leaves out any others.
        They are divided by their sum.
    out
        A folder to save the result in.
    p_star
        The probability of overfishing that next year's ABC allows.
    seed
        Of the draws from the fits' covariances, and of next year's recruitment.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called with each stage's name, the steps done and their total.

    Returns
    -------
    Combination
        `project`, `closed_loop` and `report` take it.
    """
    random_generator(seed)
    if isinstance(p_star, bool) or not isinstance(p_star, Real) or not 0 < p_star <= 0.5:
        raise InputError("p_star", f"must be above 0 and at most 0.5, as in 0.4 for 40%, not {p_star!r}")
    models, cautions = weighted_models(results, weights)
    mixture = Mixture(models)
    check_one_last_year(mixture)
    if out is not None:
        check_destination(out, overwrite, _inner_paths(mixture))
    with single_threaded():
        members, drawn, of_draws = map(
            list, zip(*(_members(one, seed, progress) for one in models), strict=True)
        )
        cautions += [*own_cautions(mixture, of_draws), *on_differences(mixture)]
        progress("Pooling")
        spread = PooledSpread(mixture, members)
        stocks = [stocks_of(solution_of(model.base), own) for model, own in zip(models, members, strict=True)]
        try:
            check_stored_models(mixture)
            first = FirstAdvice.of(mixture, stocks, p_star, seed)
        except InputError as error:
            first = FirstAdvice(mixture.lead.spec.years[1] + 1, [np.zeros(0)] * len(models))
            cautions.append(Caution(Gravity.ADVICE, f"There is no ABC: {error.problems[0].cause}"))
    described = mixture.described()
    advice = first.table(float(p_star), described["units"]["catch"])
    chosen = advice[advice["chosen"]].iloc[0]
    varied = {name: spread.mixed(name) for name in spread.status if name not in mixture.not_pooled}
    tables = spread.tables() | {
        "models": pd.DataFrame(_model_rows(spread, first.of_each_model(p_star, chosen["abc"]))),
        "variance": variance_table(mixture, varied | {"ofl": Mixed.of(first.ofls, mixture.weights)}),
        "advice": advice,
    }
    warnings, notes = warnings_and_notes(
        [*cautions, *_on_undefined(spread), *on_disagreement(tables["models"])]
    )
    summary = {
        **described,
        **_of_an_ensemble(spread, tables["status"], drawn),
        "seed": int(seed),
        "weights": {model.name: model.weight for model in models},
        "kinds": {model.name: model.result.kind for model in models},
        "not_pooled": mixture.not_pooled,
        "p_star": float(p_star),
        "ofl": float(chosen["ofl"]),
        "abc": float(chosen["abc"]),
        "advice": _advice_in_words(chosen),
        "warnings": warnings,
        "notes": notes,
    }
    summary["status"] = probabilities_in_words(summary)
    combination = Combination(cast(CombinationSummary, summary), tables, mixture)
    if out is not None:
        combination.save(out, overwrite)
    return combination


def _inner_paths(mixture: Mixture) -> Iterator[str]:
    for position, model in enumerate(mixture.models):
        yield from (f"{model_folder(position)}/{path}" for path in inner_paths(model.base.model, [BASE]))


def _members(model: WeightedModel, seed: int, progress: Progress) -> tuple[Members, str, list[str]]:
    """With what they are, and any warnings. A fit has the draws that a projection of it has."""
    result = model.result
    if not isinstance(result, Fit):
        return (
            result.stocks,
            f"the {result.kind}'s {len(result.stocks.numbers)}",
            list(result.stocks.warnings),
        )
    with naming_the_model(model.name):
        members, words, warnings = members_to_project(
            open_source(result), REPLICATES, seed, progress_of(model, progress)
        )
    if members is None:
        alone = Members.from_records(result.model, [0], [member_record(solution_of(result))])
        return alone, "its values alone", warnings
    return members, words.removesuffix(", and future recruitment"), warnings


def _model_rows(spread: PooledSpread, advice: Iterator[Row]) -> Iterator[Row]:
    for at, model in enumerate(spread.mixture.models):
        summary = model.base.summary
        yield {
            "model": model.name,
            "weight": model.weight,
            "kind": model.result.kind,
            "members": len(spread.members[at].numbers),
            "reference": summary["reference"],
            **{name: spread.status[name][at].estimate for name in RATIOS},
            **{f"{name}_median": pd.Series(spread.status[name][at].values).median() for name in RATIOS},
            **spread.probabilities(at),
            **next(advice),
            "ssb_unit": summary["units"]["ssb"],
            "name": summary["name"],
            "folder": model_folder(at),
        }


def _of_an_ensemble(spread: PooledSpread, status: pd.DataFrame, drawn: list[str]) -> dict[str, Any]:
    models = spread.mixture.models
    summaries: list[Mapping[str, Any]] = [
        {} if isinstance(model.result, Fit) else model.result.summary for model in models
    ]
    kept = [len(own.numbers) for own in spread.members]
    return {
        "converged": all(model.result.converged is not False for model in models),
        "drawn": "; ".join(f"{model.name}: {words}" for model, words in zip(models, drawn, strict=True)),
        "left_out": list(dict.fromkeys(name for one in summaries for name in one.get("left_out", ()))),
        "n": sum(one.get("n", count) for one, count in zip(summaries, kept, strict=True)),
        "kept": sum(kept),
        "kinks": sum(one.get("kinks", 0) for one in summaries),
        **spread.probabilities(),
        "undefined_status": sum(spread.undefined()),
        "medians": dict(zip(status["quantity"], status["median"].tolist(), strict=True)),
        "inputs": {model.name: fingerprint(model.result) for model in models},
    }


def _on_undefined(spread: PooledSpread) -> Iterator[Caution]:
    for model, count, own in zip(spread.mixture.models, spread.undefined(), spread.members, strict=True):
        if count:
            yield Caution(
                Gravity.UNCERTAINTY,
                f"Status is undefined in {count} of the {len(own.numbers)} members or draws of {model.name}. "
                "The probabilities leave those out, so that model counts for less than its weight.",
            )


def _advice_in_words(row: pd.Series) -> str:
    if np.isnan(row["abc"]):
        return "There is no pooled ABC."
    reported = (
        f"That is true catch. A limit that is tracked with the reports is {row['abc_as_reported']:.5g}, "
        f"against an OFL of {row['ofl_as_reported']:.5g}. "
        if "abc_as_reported" in row
        else ""
    )
    return (
        f"At P* = {row['p_star']:g} the ABC for {row['year']} is {row['abc']:.5g} ({row['units']}) landed, "
        f"against a median OFL of {row['ofl']:.5g}. {reported}For a later year, project this result with "
        "the catches until then."
    )
