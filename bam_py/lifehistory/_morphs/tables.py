"""Samples each mixture that was asked for, and lays the results out as tables and notes."""

from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress
from bam_py.formulas.growth import von_bertalanffy
from bam_py.lifehistory._morphs.checks import examine_morphs
from bam_py.lifehistory._morphs.criteria import PARETO_K_LIMIT, Pointwise, pointwise
from bam_py.lifehistory._morphs.model import UNKNOWN, MorphCurves, MorphPriors
from bam_py.lifehistory._morphs.sampler import DistinctFish, MixtureDraws, MixtureSampling, sample_mixture
from bam_py.lifehistory.intervals import chi_square_test, length_at_age_tests, means_by
from bam_py.lifehistory.labels import group_labels
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.mcmc.diagnostics import R_HAT_LIMIT, mixing

DIVERGENT_SHARE_LIMIT = 0.01
FEWEST_FISH_IN_T_TEST = 10
MEDIAN_AND_INTERVAL = (0.5, 0.025, 0.975)


def morph_result(
    sample: FishTable,
    fish: pd.DataFrame,
    counts: list[int],
    labels: list[str],
    priors: MorphPriors,
    settings: MixtureSampling,
    progress: Progress,
) -> Result:
    codes = pd.Index(labels).get_indexer(fish["known"])
    rows, row_of, number = np.unique(
        np.column_stack([fish["age"], fish["length"], codes]), axis=0, return_inverse=True, return_counts=True
    )
    distinct = DistinctFish(rows[:, 0], rows[:, 1], rows[:, 2].astype(int), number.astype(float))
    posteriors = {count: sample_mixture(distinct, count, priors, settings, progress) for count in counts}
    progress("Comparing the models")
    scores = {
        count: pointwise(posterior.curves, distinct.age, distinct.length, posterior.morph, distinct.number)
        for count, posterior in posteriors.items()
    }
    estimates = pd.concat(
        [_estimates(each, priors, labels) for each in posteriors.values()], ignore_index=True
    )
    criteria = _criteria(posteriors, scores, estimates, distinct.number)
    trusted = criteria[criteria["converged"]] if criteria["converged"].any() else criteria
    close = trusted["delta_loo"] <= np.maximum(2 * trusted["delta_loo_se"], trusted["delta_loo"].min())
    preferred = int(trusted["morphs"][close].min())

    assigned = {
        count: _membership(fish, score.membership[:, row_of.ravel()]) for count, score in scores.items()
    }
    tables = {
        "criteria": criteria,
        "estimates": estimates,
        "membership": pd.concat(assigned.values(), ignore_index=True),
        "predicted": pd.concat(
            [_predicted(each.curves, fish["age"]) for each in posteriors.values()], ignore_index=True
        ),
        "draws": _draws(posteriors[preferred].curves),
        "dropped": sample.dropped(),
    }
    shown = {
        "Information criteria; lower is better": criteria.drop(
            columns=["loo_unsmoothed", "high_pareto_k"]
        ).round(dict.fromkeys(["dic", "waic", "loo", "delta_loo", "delta_loo_se"], 1)),
        f"Medians and 95% intervals with {preferred} morph{'s' * (preferred > 1)}": (
            estimates[estimates["morphs"] == preferred].drop(columns=["morphs", *["known"] * (not labels)])
        ),
    }
    if groups := group_labels(fish["group"]):
        tables |= _follow_ups(assigned[preferred][assigned[preferred]["group"].isin(groups)])
        shown["Fish by group and most probable morph"] = tables["by_group"]
        shown["Tests"] = tables["tests"]
    examine_morphs(sample, assigned[preferred], posteriors[preferred].curves)
    notes = [*sample.notes, *_cautions(criteria, posteriors[preferred].curves, priors)]
    summary = {**sample.counts(), "preferred": preferred, "priors": priors._asdict(), "seed": settings.seed}
    title = f"Growth morphs: {sample.label}"
    return Result("morphs", title, tables, summary, shown, notes, converged=bool(criteria["converged"].all()))


def _estimates(posterior: MixtureDraws, priors: MorphPriors, labels: list[str]) -> pd.DataFrame:
    count = posterior.curves.linf.shape[-1]
    label_of = dict(zip(posterior.morph_of_label, labels, strict=True)) if count > 1 else {}
    mixed = count > 1 and bool(np.any(posterior.morph == UNKNOWN))  # known fish say nothing of the shares
    rows = []
    for name, field in posterior.curves._asdict().items():
        for morph in range(field.shape[-1] if mixed or name != "share" else 0):
            fixed = name == "t0" and priors.fixed_t0 is not None
            whose = (None, "") if name == "sd" else (morph + 1, label_of.get(morph, ""))
            quality = (np.nan, np.nan) if fixed else mixing(field[..., morph])[:2]
            rows.append((count, *whose, name, *np.quantile(field[..., morph], MEDIAN_AND_INTERVAL), *quality))
    columns = [
        "morphs",
        "morph",
        "known",
        "parameter",
        "median",
        "lower",
        "upper",
        "r_hat",
        "effective_draws",
    ]
    return pd.DataFrame(rows, columns=columns).astype({"morph": "Int64"}).sort_values("morph", kind="stable")


def _criteria(
    posteriors: dict[int, MixtureDraws],
    scores: dict[int, Pointwise],
    estimates: pd.DataFrame,
    number: np.ndarray,
) -> pd.DataFrame:
    best = min(scores.values(), key=lambda score: score.loo @ number)
    rows: list[dict[str, Any]] = []
    for count, score in scores.items():
        sampled = estimates[(estimates["morphs"] == count) & (estimates["lower"] < estimates["upper"])]
        r_hat = sampled["r_hat"].max(skipna=False)
        divergences = posteriors[count].divergences
        gap = score.loo - best.loo
        rows.append(
            {
                "morphs": count,
                "dic": score.dic,
                **{name: getattr(score, name) @ number for name in ("waic", "loo", "loo_unsmoothed")},
                "delta_loo": gap @ number,
                "delta_loo_se": np.sqrt(number.sum() * np.cov(gap, fweights=number.astype(int))),
                "high_pareto_k": int(number[score.pareto_k > PARETO_K_LIMIT].sum()),
                "max_r_hat": r_hat,
                "divergences": divergences,
                "converged": bool(
                    r_hat < R_HAT_LIMIT
                    and divergences <= DIVERGENT_SHARE_LIMIT * posteriors[count].curves.sd.size
                ),
            }
        )
    return pd.DataFrame(rows)


def _membership(fish: pd.DataFrame, probabilities: np.ndarray) -> pd.DataFrame:
    by_morph = {f"p_{morph}": row for morph, row in enumerate(probabilities, 1)}
    table = fish.assign(morph=probabilities.argmax(axis=0) + 1, **by_morph)
    table.insert(0, "morphs", len(probabilities))
    return table


def _predicted(curves: MorphCurves, ages: pd.Series) -> pd.DataFrame:
    age = np.linspace(ages.min(), ages.max(), 61)
    count = curves.linf.shape[-1]
    parts = []
    for morph in range(count):
        lengths = von_bertalanffy(age, *(field[..., morph].reshape(-1, 1) for field in curves[:3]))
        limits = dict(
            zip(("length", "lower", "upper"), np.quantile(lengths, MEDIAN_AND_INTERVAL, axis=0), strict=True)
        )
        parts.append(pd.DataFrame({"morphs": count, "morph": morph + 1, "age": age, **limits}))
    return pd.concat(parts)


def _draws(curves: MorphCurves) -> pd.DataFrame:
    chain, draw = np.indices(curves.sd.shape[:2]) + 1
    columns = {"chain": chain.ravel(), "draw": draw.ravel()}
    for name, field in curves._asdict().items():
        for morph in range(field.shape[-1]):
            columns[name if name == "sd" else f"{name}_{morph + 1}"] = field[..., morph].ravel()
    return pd.DataFrame(columns)


def _follow_ups(assigned: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Pearson's chi-square of group by assigned morph, and tests of length between the groups at each age."""
    counts = pd.crosstab(assigned["group"], assigned["morph"])
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(assigned)
    df = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    statistic = float(np.sum((counts.to_numpy() - expected) ** 2 / expected)) if df else np.nan
    test = {"hypothesis": "morph is independent of group", **chi_square_test("chi-square", statistic, df)}
    means = means_by(assigned.assign(age=assigned["age"].astype(int)), "length", ["group", "age"])
    return {
        "by_group": counts.add_prefix("morph_").rename_axis(columns=None).reset_index(),
        "tests": pd.DataFrame([test]).drop(columns="df_residual"),
        "age_tests": length_at_age_tests(means, FEWEST_FISH_IN_T_TEST),
    }


def _cautions(criteria: pd.DataFrame, curves: MorphCurves, priors: MorphPriors) -> list[str]:
    notes = []
    if len(criteria) > 1:
        count = curves.linf.shape[-1]
        notes.append(
            f"Preferred: {count}, the fewest morphs whose LOO is within two standard errors of the best."
        )
    for row in criteria.itertuples():
        if not row.converged:
            notes.append(
                f"NOT CONVERGED with {row.morphs}: R-hat {row.max_r_hat:.3f} (limit {R_HAT_LIMIT}) and "
                f"{row.divergences} divergences. Raise `draws`, hold `t0`, or fit fewer morphs."
            )
        if row.high_pareto_k:
            notes.append(
                f"LOO with {row.morphs} is unreliable for {row.high_pareto_k} fish (Pareto k over 0.7)."
            )
    bounded = {
        "linf_range": (curves.linf[..., :1], priors.linf),
        "ratio_range": (curves.linf[..., 1:] / curves.linf[..., :1], priors.ratio),
        "k_range": (curves.k, priors.k),
        "sd_max": (curves.sd, (-np.inf, priors.sd[1])),
    }
    for option, (values, (low, high)) in bounded.items():
        lower, upper = (
            np.quantile(values, MEDIAN_AND_INTERVAL[1:], axis=(0, 1)) if values.size else (values, values)
        )
        if np.any(np.minimum(lower - low, high - upper) < 0.1 * (upper - lower)):
            notes.append(
                f"An interval reaches the edge of the prior `{option}`, which therefore shapes the result."
            )
    return notes
