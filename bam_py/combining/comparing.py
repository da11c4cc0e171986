"""How the models differ, and what that means for pooling them."""

from collections.abc import Iterator

import pandas as pd

from bam_py.assembly.fleet_roles import DISCARDS, roles
from bam_py.errors import InputError
from bam_py.fits.refits import inherited_warnings
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.stored_fits import differences_from_stored
from bam_py.management.status import basis_in_words
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.pooling.mixture import LANDED, OF_POOLED_ABC, Mixture, WeightedModel, about_model
from bam_py.wording import listed, years_in_words

OTHER_LANDINGS = 1.05  # the largest of the models' recent landings over the smallest
SURE = 0.9  # a probability within one model
LIKELY = 0.75


def check_one_last_year(mixture: Mixture) -> None:
    if how := mixture.differences(lambda model: model.spec.years[1]):
        raise InputError(
            "results",
            f"status in different years cannot be pooled, and the last year is {how}. Update the models that "
            "end earlier, or give them a weight of 0.",
        )


def own_cautions(mixture: Mixture, of_draws: list[list[str]]) -> Iterator[Caution]:
    """Each model's own warnings. `of_draws` are those of its members."""
    each = []
    for model, drawn in zip(mixture.models, of_draws, strict=True):
        result = model.result
        unfit = differences_from_stored(model.base)
        if result.converged is False:
            unfit.append(
                f"This {result.kind} did not converge, so the pooled numbers are not fit for advice."
            )
        own = inherited_warnings(result) if isinstance(result, Fit) else result.summary["warnings"]
        cautions = [Caution(Gravity.UNFIT, text) for text in unfit]
        cautions += [Caution(Gravity.UNCERTAINTY, text) for text in (*drawn, *own)]
        if basis := basis_in_words(solution_of(model.base).layout):
            cautions.append(Caution(Gravity.NOTE, basis))
        each.append(cautions)
    # A projection gives the warnings of the draws again, by model, and each should be said once.
    inherited = [
        one for one in each[0] if all(one in others for others in each) and one.text not in of_draws[0]
    ]
    for model, cautions in zip(mixture.models, each, strict=True):
        for one in cautions:
            is_shared = one in inherited and len(each) > 1
            yield one._replace(text=f"Every model: {one.text}" if is_shared else about_model(model, one.text))


def on_differences(mixture: Mixture) -> Iterator[Caution]:
    for measure, how in mixture.unlike.items():
        if measure is LANDED:
            yield Caution(Gravity.ADVICE, f"Landings cannot be pooled, because they are {how}.")
        else:
            text = f"{measure.what} cannot be pooled, being {how}. Use the pooled ratios."
            yield Caution(Gravity.NOTE, text)
    if how := mixture.differences(lambda model: model.base.summary["reference"]):
        yield Caution(
            Gravity.ASSUMPTION,
            f"The reference point is {how}. Each model is judged by its own, so the probabilities and "
            "the OFL mix them. In a projection, a scenario's `reference` puts all on one.",
        )
    if how := mixture.differences(_recent_years):
        yield Caution(Gravity.ASSUMPTION, f"Current F covers different years: {how}.")
    if how := mixture.differences(_threshold):
        yield Caution(Gravity.ASSUMPTION, f"Each model is judged by its own MSST, which is {how}.")
    if how := mixture.differences(lambda model: "simulated" if model.spec.simulated else "real"):
        yield Caution(Gravity.SLIP, f"The data are {how}. The whole result is therefore marked as simulated.")
    if how := mixture.differences(lambda model: model.spec.weight.catch_unit):
        unit = mixture.lead.spec.weight.catch_unit
        yield Caution(
            Gravity.NOTE, f"The catch unit is {how}. All catches here, and in scenarios, are in {unit}."
        )
    if how := mixture.differences(
        lambda model: "counted" if DISCARDS in roles(model.spec).values() else "absent"
    ):
        yield Caution(Gravity.ASSUMPTION, f"Dead discards are {how}. Where absent, they are pooled as 0.")
    fits = [
        model.name for model in mixture.models if isinstance(model.result, Fit) and model.result.converged
    ]
    if fits and not all(isinstance(model.result, Fit) for model in mixture.models):
        yield Caution(
            Gravity.NOTE,
            f"The spread of {listed(fits)} comes from a fit's covariance, which takes every fixed input as "
            "exact. It may be narrower than the others' for that reason alone.",
        )
    yield from _on_recent_landings(mixture)


def _recent_years(model: WeightedModel) -> str:
    first, last = model.base.summary["recent_years"]
    return years_in_words(range(first, last + 1))


def _threshold(model: WeightedModel) -> str:
    stated = model.spec.reference_points
    if stated.msst is not None:
        return f"{stated.msst:g} {model.spec.spawning.unit}"
    return (
        "(1 - M) × reference SSB"
        if stated.msst_m is not None
        else f"{stated.msst_share:g} × {stated.msst_of} SSB"
    )


def _on_recent_landings(mixture: Mixture) -> Iterator[Caution]:
    """Models of one fishery fit the same landings."""
    count = max(model.spec.reference_points.recent_years for model in mixture.models)
    landed = {
        model.name: mixture.to_catch_unit(model) * solution_of(model.base).fishing["landings"][-count:].mean()
        for model in mixture.models
    }
    if max(landed.values()) > OTHER_LANDINGS * min(landed.values()):
        unit = mixture.lead.spec.weight.catch_unit
        each = listed(f"{amount:.4g} in {name}" for name, amount in landed.items())
        yield Caution(
            Gravity.SLIP,
            f"The models do not count the same landings: the recent mean, in {unit}, is "
            f"{each}. One catch limit then does not mean the same in each. Check that they are of one stock "
            "and fishery, and that the limit is in the currency in which catches will be monitored.",
        )


def on_disagreement(models: pd.DataFrame) -> Iterator[Caution]:
    """From the table `models`. A pooled number can lie where no model puts it."""
    for key, what in (
        ("probability_overfishing", "overfishing"),
        ("probability_overfished", "being overfished"),
    ):
        chances = models.set_index("model")[key].dropna()
        if len(chances) and chances.max() > SURE and chances.min() < 1 - SURE:
            yield Caution(
                Gravity.ASSUMPTION,
                f"The models contradict each other: the probability of {what} is {chances.max():.0%} in "
                f"{chances.idxmax()} and {chances.min():.0%} in {chances.idxmin()}. The pooled one mostly "
                "restates the weights.",
            )
    risky = models[models["risk_of_pooled_abc"] > LIKELY]
    if len(risky) and len(models) > 1:
        each = listed(f"{row.model} ({row.risk_of_pooled_abc:.0%})" for row in risky.itertuples())
        yield Caution(Gravity.NOTE, f"{OF_POOLED_ABC}is likely to be overfishing if the truth is {each}.")
