"""Each series' likelihood, tested on BAM's own predictions so that a fault elsewhere does not mislead it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS, MULTINOMIAL_OFFSET, Sample
from bam_py.interop.bam.importing.compositions import stored_predictions
from bam_py.interop.bam.importing.constraints import Constraint, rounded, undeclared
from bam_py.interop.bam.importing.draft import Draft, closest
from bam_py.interop.bam.importing.fleets import predicted_values
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.observations import term_name
from bam_py.interop.comparison import rounding

OFFSETS = (1e-5, 1e-4, 0.0, 1e-3)
NEAR = 0.1  # enough to tell likelihoods and weights apart while the offset is not yet known
SAME_TERM = 0.002
_DISPERSIONS = r"(^|\.)dm\."


def weight_name(bam_name: str) -> str:
    """Such as w.U.x and w.ac.x."""
    prefix, _, code = bam_name.partition(".")
    return f"w.{prefix.removesuffix('omp')}.{code}"


def _set_multiplier(run: BamRun, draft: Draft, key: str) -> None:
    multiplier = run.number(f"{weight_name(draft.series[key])}.mult")
    if multiplier >= 0 and multiplier != 1:
        draft.set({f"{key}.multiplier": multiplier})
    elif run.number(term_name(draft.series[key])) == 0 and not key.startswith("fleet."):
        draft.guess(
            f"{key}.multiplier", 0.0, "BAM's term is zero, so it reads the series but does not fit it", True
        )


def choose_count_likelihoods(run: BamRun, draft: Draft) -> None:
    solution, keys = draft.stock(), [*draft.keys("fleet"), *draft.keys("index")]

    def misfit(key: str, weight: float, offset: float) -> float:
        section, name = key.split(".")
        data, bam_name = (
            (draft.data.removals if section == "fleet" else draft.data.indices)[name],
            draft.series[key],
        )
        rows, predicted = data.years - run.years[0], run.by_year(f"{bam_name}.pr")
        if np.isnan(predicted).all():
            predicted = predicted_values(run, solution, key)
        sd = lognormal.log_sd(data.cv / weight)
        residuals = lognormal.residual(run.by_year(f"{bam_name}.ob")[rows], predicted[rows], sd, offset)
        return abs(0.5 * np.nansum(residuals**2) - run.number(term_name(bam_name)))

    weights = {}
    for key in keys:
        name = draft.series[key]
        implied = run.by_year(f"cv.unwgted.{name}") / run.by_year(f"cv.{name}")
        stated = [
            run.number(weight_name(name), f"w.{name[0]}"),
            rounded(np.nanmax(implied, initial=0.0), 5),
            1.0,
        ]
        choice = closest(
            [one for one in stated if one > 0], partial(misfit, key, offset=OFFSETS[0]), SAME_TERM
        )
        weights[key] = choice.candidate
        if key.startswith("index.") and (extra := run.constraints.get(f"extra.sd.{draft.code(key)}")):
            weights[key] = run.number(weight_name(name), default=1.0)  # only an export has this
            draft.set({f"{key}.extra_sd": extra})
        draft.set({f"{key}.weight": weights[key] if weights[key] != 1 else None})
        _set_multiplier(run, draft, key)
    terms = [key for key in keys if run.number(term_name(draft.series[key])) > 0]
    terms = [key for key in terms if draft.get(f"{key}.extra_sd") is None]
    total = {
        offset: sum(misfit(key, weights[key], offset) for key in terms) if terms else math.inf
        for offset in OFFSETS
    }
    best = closest(sorted(total, key=total.__getitem__)[:1], total.__getitem__, SAME_TERM)
    draft.guess("offsets.lognormal", best.candidate, *best.guess("this", "the terms of removals and indices"))


def _composition_weight(run: BamRun, draft: Draft, key: str) -> float:
    name = draft.series[key]
    return run.number(weight_name(name), term_name(name).replace("lk", "w", 1), default=1.0)


def _own_dispersion(run: BamRun, draft: Draft, key: str) -> Constraint:
    """The parameter named for the series, or else the one that its effective sample sizes imply."""
    name, code = draft.series[key], draft.code(key)
    long, short = ("agec", "ac") if name[0] == "a" else ("lenc", "lc")
    if named := run.parameter(f"log.dm.{long}.{code}", f"log.dm.{code}.{short}", f"log.dm.{code}.{long}"):
        return named
    size, effective = run.by_year(f"{name}.n"), run.by_year(f"{name}.neff")
    theta = ((effective - 1) / (size - effective))[(size > 1) & (effective > 1) & (size > effective)]
    value = rounded(math.log(np.median(theta))) if len(theta) else 0.0
    renamed = (one for one in run.named(_DISPERSIONS) if len(theta) and abs(one.estimate - value) < 1e-3)
    return next(renamed, undeclared(f"log.dm of {name}", value, (-10.0, 10.0), estimated=True))


def _likelihoods(
    run: BamRun, draft: Draft, key: str, dispersions: list[Constraint]
) -> Iterator[dict[str, Any]]:
    stated = _composition_weight(run, draft, key)
    weights: list[dict[str, Any]] = [{"weight": stated}] if stated > 0 and stated != 1 else []
    for log_theta in dispersions:
        yield from ({"log_theta": log_theta.within(-30.0, 30.0)} | weight for weight in ({}, *weights))
    for likelihood in ("robust_multinomial", "multinomial"):
        yield from ({"likelihood": likelihood} | weight for weight in (*weights, {}))
    for offset in (one for one in OFFSETS if one and one != MULTINOMIAL_OFFSET):
        yield from ({"likelihood": "multinomial", "offset": offset} | weight for weight in (*weights, {}))
    for log_sd in run.named(r"log\.sd$"):
        yield {"likelihood": "logistic_normal", "log_sd": log_sd.within(-30.0, 30.0)}


def choose_composition_likelihoods(run: BamRun, draft: Draft) -> None:
    solution = draft.solution()

    def misfit(key: str, settings: dict[str, Any], offset: float) -> float:
        name = key.removeprefix("composition.")
        data, fitted = draft.data.compositions[name], solution.layout.compositions[name].counted
        predicted = stored_predictions(run, draft, key)
        predicted = (solution.predicted_composition(name) if predicted is None else predicted)[fitted]
        size = data.sample_size[fitted, None] * settings.get("weight", 1.0)
        offsets = (offset, settings.get("offset", MULTINOMIAL_OFFSET))
        sample = Sample(np.asarray(data.shares)[fitted], size, np.ones_like(predicted), *offsets)
        dispersion = getattr(settings.get("log_theta", settings.get("log_sd")), "estimate", 0.0)
        family = LIKELIHOODS[settings.get("likelihood", "dirichlet_multinomial")]
        cost = family.cost(sample, predicted, np.full(size.shape, dispersion)).sum()
        stored = run.number(term_name(draft.series[key]))
        return np.maximum(abs(cost - stored) - rounding(stored), 0.0)

    def least_misfit(key: str, settings: dict[str, Any]) -> float:
        return min(misfit(key, settings, offset) for offset in (0.0, OFFSETS[0]))

    matched = {}
    for key in draft.keys("composition"):
        term, name = term_name(draft.series[key]), key.removeprefix("composition.")
        _set_multiplier(run, draft, key)
        if run.number(term) == 0 or not solution.layout.compositions[name].fitted.any():
            draft.set({f"{key}.log_theta": 0.0})
            continue
        usual = _likelihoods(run, draft, key, [_own_dispersion(run, draft, key)])
        others = _likelihoods(run, draft, key, run.named(_DISPERSIONS))
        choice = closest(usual, partial(least_misfit, key), NEAR, others)
        likelihood = choice.candidate.get("likelihood", "dirichlet_multinomial")
        draft.guess(f"{key}.likelihood", likelihood, *choice.guess("this likelihood", term))
        if offset := choice.candidate.pop("offset", None):
            draft.guess("offsets.multinomial", offset, *choice.guess("this", term))
        draft.set({f"{key}.{option}": value for option, value in choice.candidate.items()})
        if choice.exact and "log_theta" in choice.candidate:
            matched[key] = choice.candidate
    if matched:
        best = closest(
            sorted(OFFSETS),
            lambda offset: sum(misfit(key, one, offset) for key, one in matched.items()) / len(matched),
            SAME_TERM / 4,
        )
        if best.candidate:
            draft.guess("offsets.dirichlet", best.candidate, *best.guess("this", "the compositions' terms"))


def choose_composition_multipliers(run: BamRun, draft: Draft) -> None:
    """A weight that is not inside its term may multiply it, or do nothing. The total shows which."""
    idle = {key: _composition_weight(run, draft, key) for key in draft.keys("composition")}
    idle = {key: weight for key, weight in idle.items() if weight != 1 and draft.get(f"{key}.weight") is None}
    if not idle:
        return
    effect = sum((weight - 1) * run.number(term_name(draft.series[key])) for key, weight in idle.items())
    shortfall = run.number("lk.total") - draft.solution().objective
    if abs(shortfall - effect) < 0.1 * abs(effect):
        for key, weight in idle.items():
            draft.guess(
                f"{key}.multiplier",
                max(weight, 0.0),
                "BAM's weight, which lk.total shows to be a multiplier",
                True,
            )
    else:
        draft.gaps.append("Some compositions have weights that do not seem to act in BAM. They are left out.")
