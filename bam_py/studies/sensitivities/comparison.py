"""Compares runs as models of the same data: by AIC where that is sound, and by Mohn's rho."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.estimation.laplace.effects import integrated_f
from bam_py.fits.refits import refit
from bam_py.fits.result import Fit, solution_of
from bam_py.io.results.result import BASE
from bam_py.parallel.executors import Failure
from bam_py.spec.observations import CompositionRows, MeanLengthRows
from bam_py.spec.reduction import truncated
from bam_py.studies.diagnostics.hindcast_model import hindcast_layout
from bam_py.studies.retro import QUANTITIES, mohns_rho
from bam_py.studies.study import Outcome, converged, note
from bam_py.wording import listed

# Likelihoods that are densities of the same thing, and that leave out the same constant.
_DENSITY_OF = {
    "dirichlet_multinomial": "counts",
    "plain_multinomial": "counts",
    "logistic_normal_miss0": "shares above zero",
    "logistic_normal_pool0": "shares above zero",
    "logistic_normal_ar1_miss0": "shares above zero",
    "logistic_normal_ar1_pool0": "shares above zero",
}


def _footing(fit: Fit) -> dict[str, object]:
    """All that two fits must share for their AICs to be compared, by what to call it."""
    layout = solution_of(fit).layout
    spec = layout.spec
    data = layout.assessment.data
    stated = layout.spec.recruitment
    observed: dict[str, object] = {}
    weights: dict[str, object] = {}
    likelihoods = {}
    for key, series in layout.catch_and_indices.items():
        if layout.components[key].multiplier:
            observed[key] = (series.years[series.fitted].tolist(), series.observed[series.fitted].tolist())
            weights[key] = (layout.components[key].multiplier, series.sd[series.fitted].tolist())
    for name, placed in layout.compositions.items():
        key = f"composition.{name}"
        own = spec.composition[name]
        rows = data.compositions[name]
        if own.multiplier and rows.shares is not None:
            as_compared = (own.compress_tails, own.compress_last, own.added_share)
            observed[key] = (_as_lists(rows.rows(placed.counted), "sample_size", "fish"), as_compared)
            weights[key] = (own.multiplier, (own.weight * rows.sample_size[placed.counted]).tolist())
            likelihoods[key] = _DENSITY_OF.get(own.likelihood, own.likelihood)
    for name, stated_lengths in spec.mean_length.items():
        if stated_lengths.multiplier:
            lengths = data.mean_lengths[name].rows(data.mean_lengths[name].fitted)
            observed[f"mean_length.{name}"] = _as_lists(lengths, "fish")
            weights[f"mean_length.{name}"] = (
                stated_lengths.multiplier,
                (stated_lengths.weight * lengths.fish).tolist(),
            )
    penalties = [
        bool(spec.deviation_years)
        and stated.sum_to_zero
        and stated.shifted_penalty
        and stated.r0_is == "median",
        stated.multiplier if stated.multiplier not in (0, 1) else None,
        (stated.early_penalty, stated.late_penalty),
        (spec.initial.penalty, spec.initial.age_deviations, spec.reproduction_only),
        {name: fleet.f_steps for name, fleet in spec.fleet.items() if fleet.f_steps},
    ]
    return {
        "the observations": observed,
        "the CVs, sample sizes or weights": weights,
        "the kind of likelihood for compositions": likelihoods,
        "the likelihoods' constants or offsets": (spec.constants, spec.offsets),
        "the penalties that are not densities": penalties,
        "the Fs that are solved from the catch": [
            name for name, fleet in spec.fleet.items() if fleet.solve_f
        ],
        "the Fs that are integrated out": sorted(
            layout.parameters.names[slot] for slot in integrated_f(layout)
        ),
    }


def _as_lists(rows: CompositionRows | MeanLengthRows, *left_out: str) -> list[object]:
    return [
        values.tolist() for name, values in vars(rows).items() if name not in left_out and values is not None
    ]


def by_aic(runs: Mapping[str, Outcome]) -> tuple[pd.DataFrame, list[str]]:
    """Columns for `runs`, which begin with the base, and what they show. There are none without an AIC.

    Runs share an `aic_group` if their AICs can be compared, and `delta_aic` is within the group.
    """
    fits = {name: fit for name, fit in runs.items() if converged(fit)}
    aic = pd.Series({name: fit.summary["aic"] for name, fit in fits.items() if "aic" in fit.summary})
    if aic.empty:
        return pd.DataFrame(index=list(runs)), []
    footings = [_footing(fits[name]) for name in aic.index]
    firsts = pd.Series([footings.index(footing) for footing in footings], aic.index)
    table = pd.DataFrame({"aic": aic, "aic_group": firsts.rank(method="dense")})
    table.insert(1, "delta_aic", aic - aic.groupby(firsts).transform("min"))
    findings = []
    for first in firsts.unique():
        ranked = table["delta_aic"][firsts == first].sort_values()
        if first:
            causes = [what for what, value in footings[first].items() if value != footings[0][what]]
            findings.append(
                f"The AIC of {listed(list(firsts.index[firsts == first]))} cannot be compared with that of "
                f"{aic.index[0]}, because they differ in {causes[0]}."
            )
        if len(ranked) > 1:
            others = ", ".join(f"{name} (+{gap:.1f})" for name, gap in ranked.iloc[1:].items())
            findings.append(f"AIC prefers {ranked.index[0]} to {others}.")
    if lacking := [name for name in fits if name not in aic]:
        findings.append(
            f"A penalised fit has no AIC to compare: {listed(lacking)}. Start from a Laplace fit."
        )
    return table.reindex(list(runs)), findings


def peel_ends(fit: Fit, peels: int) -> pd.DataFrame:
    """Each peel's estimates for its own last year."""
    spec = fit.model.settings
    rows = []
    # States without data integrate out exactly, so such a peel can keep the full model's compiled code.
    pooled = any(one.pooled for section in (spec.fleet, spec.composition) for one in section.values())
    same_shape = spec.process_error is not None and not pooled
    for year in range(spec.years[1] - 1, spec.years[1] - 1 - peels, -1):
        try:
            model = hindcast_layout(fit, year, forecast=False) if same_shape else truncated(fit.model, year)
            peel = refit(fit, model)
        except InputError:
            continue
        estimates = peel.timeseries.set_index("year").loc[year, list(QUANTITIES)]
        rows.append({"terminal_year": year, "converged": bool(peel.converged), **estimates})
    return pd.DataFrame(rows, columns=["terminal_year", "converged", *QUANTITIES]).astype({"converged": bool})


def by_rho(
    runs: Mapping[str, Outcome], ends: Mapping[str, pd.DataFrame | Failure], asked: int
) -> tuple[pd.DataFrame, list[str]]:
    """Columns for `runs`, from what `peel_ends` gave for those that converged; and warnings."""
    rows = {}
    cautions = []
    for name, peels in ends.items():
        fit = runs[name]
        run = "The base run" if name == BASE else f"Run {name}"
        if isinstance(peels, Failure) or isinstance(fit, Failure):
            cautions.append(f"{run} has no Mohn's rho. {note(peels if isinstance(peels, Failure) else fit)}")
            continue
        rho = mohns_rho(peels, fit.timeseries).set_index("quantity")
        used = int(peels["converged"].sum())
        rows[name] = {f"rho_{quantity}": rho["rho"].get(quantity, np.nan) for quantity in QUANTITIES}
        rows[name]["peels"] = used
        if used < asked:
            cautions.append(f"{run}: Mohn's rho is over the {used} of {asked} peels that converged.")
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(runs)), cautions
