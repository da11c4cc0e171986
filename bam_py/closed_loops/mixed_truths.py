"""A combination's true stocks: each replicate's is from one of its models, as often as that one's weight."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from bam_py.closed_loops.procedures import Definitions
from bam_py.closed_loops.truths import ChosenTruths, Truths, choose_truths, unlike_series
from bam_py.fits.result import Fit, solution_of
from bam_py.projections.pooling.mixture import Mixture, WeightedModel, naming_the_model
from bam_py.projections.pooling.pooled_stocks import check_one_catch, check_one_scale
from bam_py.projections.sources import open_source
from bam_py.wording import listed

WEIGHT_MISSED = 0.025  # by a model's share of the replicates
OTHER_INDEX_SCALE = 1.1


def mixed_truths(
    mixture: Mixture, definitions: Definitions, n: int, seed: int, sampled: bool
) -> ChosenTruths:
    """Replicate k has the stock that it has in a loop of its model alone."""
    check_one_catch(mixture)
    own = {}
    for model in mixture.models:
        with naming_the_model(model.name):
            procedures = definitions.for_truth(solution_of(model.base))
            own[model.name] = choose_truths(
                model.result, open_source(model.result), definitions, n, seed, sampled
            )
    for procedure in procedures:
        check_one_scale(mixture, procedure.plan)
    models = [mixture.models[at] for at in turns(mixture.weights, n)]
    names = [model.name for model in models]
    truths = Truths(
        {model.name: solution_of(model.base) for model in mixture.models},
        of_models={name: chosen.truths for name, chosen in own.items()},
    )
    each = []
    for at, model in enumerate(models):
        truth = own[model.name].each[at]
        stocks = truth.stocks.in_other_unit(mixture.to_catch_unit(model))
        each.append(truth._replace(state=model.name, stocks=stocks))
    words = listed(f"{name} ({count})" for name, count in Counter(names).items())
    return ChosenTruths(truths, each, f"the models {words}", list(_warnings(mixture, names, sampled)))


def turns(weights: np.ndarray, n: int) -> Iterator[int]:
    """Each goes to the model that is furthest behind its weight, so a longer run starts as a shorter one."""
    counts = np.zeros(len(weights))
    for taken in range(1, n + 1):
        at = int((taken * weights - counts).round(9).argmax())
        counts[at] += 1
        yield at


def assessed_apart(mixture: Mixture) -> dict[WeightedModel, str]:
    """The models from which the first one's series cannot be sampled, and why. Each assesses itself."""
    lead = mixture.lead.base
    causes = {
        model: next(chain(unlike_series(model.base, lead), _rescaled_indices(model.base, lead)), "")
        for model in mixture.models[1:]
    }
    return {model: cause for model, cause in causes.items() if cause}


def _rescaled_indices(fit: Fit, lead: Fit) -> Iterator[str]:
    """New values on another scale than the old ones would look like a change in the stock."""
    for name, usual in lead.model.data.indices.items():
        own = fit.model.data.indices[name]
        _, ours, theirs = np.intersect1d(usual.years, own.years, return_indices=True)
        totals = np.abs(own.values[theirs]).sum(), np.abs(usual.values[ours]).sum()
        if min(totals) > 0 and max(totals) > OTHER_INDEX_SCALE * min(totals):
            yield f"its index {name} is {totals[0] / totals[1]:.3g} times as large."


def _warnings(mixture: Mixture, names: list[str], sampled: bool) -> Iterator[str]:
    missed = [
        f"{model.name} has {names.count(model.name)}, for a weight of {model.weight:.3g}"
        for model in mixture.models
        if abs(names.count(model.name) / len(names) - model.weight) > WEIGHT_MISSED
    ]
    if missed:
        yield f"{len(names)} replicates are too few to give the models their weights: {'; '.join(missed)}."
    for model, cause in assessed_apart(mixture).items() if sampled else ():
        yield (
            f"Where {model.name} is the truth it is also the assessment model, so those replicates do not "
            f"test the use of a wrong model. The series of {mixture.lead.name} cannot be sampled from it: "
            f"{cause}"
        )


def on_the_truths(mixture: Mixture, assesses: bool) -> Iterator[str]:
    if assesses:
        yield f"The assessment model is {mixture.lead.name}."
    yield "performance_by_state has the results by true model."
    if fits := [model.name for model in mixture.models if isinstance(model.result, Fit)]:
        yield (
            f"The true stocks of {listed(fits)} are the fit itself, so the risks leave out doubt within a "
            "model. For that, combine ensembles."
        )


def without_unlike(mixture: Mixture, trajectories: pd.DataFrame) -> pd.DataFrame:
    """Blanks the statistics of what the models measure differently. Each replicate keeps its own values."""
    unlike = [name for name in trajectories if name.rpartition("_")[0] in mixture.not_pooled]
    return trajectories.assign(**dict.fromkeys(unlike, np.nan))
