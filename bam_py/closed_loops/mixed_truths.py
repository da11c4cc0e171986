"""A combination's true stocks: each replicate's is from one of its models, as often as that one's weight."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bam_py.closed_loops.procedures import Definitions
from bam_py.closed_loops.truths import ChosenTruths, Truths, choose_truths, unlike_series
from bam_py.errors import InputError
from bam_py.fits.result import Fit, solution_of
from bam_py.projections.pooling.mixture import Mixture, WeightedModel, naming_the_model
from bam_py.projections.pooling.pooled_stocks import check_one_catch, check_one_scale
from bam_py.projections.sources import open_source
from bam_py.wording import listed

WEIGHT_MISSED = 0.025  # by a model's share of the replicates


def mixed_truths(
    mixture: Mixture, definitions: Definitions, n: int, seed: int, sampled: bool
) -> ChosenTruths:
    """Replicate k has the stock that it has in a loop of its model alone."""
    check_one_catch(mixture)
    if how := mixture.differences(lambda model: model.spec.weight.catch_unit):
        raise InputError(
            "result",
            f"a closed loop samples each model in its own catch unit, so needs one unit. It is {how}.",
        )
    own = {}
    for model in mixture.models:
        with naming_the_model(model.name):
            procedures = definitions.for_truth(solution_of(model.base))
            own[model.name] = choose_truths(
                model.result, open_source(model.result), definitions, n, seed, sampled
            )
    for procedure in procedures:
        check_one_scale(mixture, procedure.plan)
    names = [mixture.models[at].name for at in turns(mixture.weights, n)]
    truths = Truths(
        {model.name: solution_of(model.base) for model in mixture.models},
        of_models={name: chosen.truths for name, chosen in own.items()},
    )
    each = [own[name].each[at]._replace(state=name) for at, name in enumerate(names)]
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
    causes = {model: next(unlike_series(model.base, mixture.lead.base), "") for model in mixture.models[1:]}
    return {model: cause for model, cause in causes.items() if cause}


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
