"""Runs the growth fits that were asked for, and lays them out as tables, notes and a model block."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bam_py.lifehistory import usual
from bam_py.lifehistory._growth.checks import examine_growth, of_unsexed
from bam_py.lifehistory._growth.compare_growth import aic_table, fingerprint, nested_test
from bam_py.lifehistory._growth.data import weighted
from bam_py.lifehistory._growth.fits import LEAST_SQUARES, GrowthFit, GrowthModel, fit_growth
from bam_py.lifehistory._growth.for_model import (
    CURVE,
    GrowthTarget,
    curve_and_spread,
    curve_draws,
    curve_in_mm,
)
from bam_py.lifehistory._growth.likelihood import LINF, T0
from bam_py.lifehistory.by_sex import block_entries
from bam_py.lifehistory.intervals import length_at_age_tests, means_by, normal_quantiles, residual_means
from bam_py.lifehistory.labels import POOLED, group_labels
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.units import model_block

CURVE_POINTS = 101
VAGUE_LINF = 0.2  # relative standard error
VAGUE_T0 = 1.0  # standard error, in years


def growth_result(
    sample: FishTable,
    fish: pd.DataFrame,
    models: list[GrowthModel],
    held: Mapping[str, float],
    target: GrowthTarget,
    random: np.random.Generator,
    draws: int,
    age_column: str,
) -> Result:
    """Every model is fitted to all fish. The best under the first weighting is also fitted to each group."""
    data = {name: weighted(fish, name) for name in dict.fromkeys(model.weighting for model in models)}
    pooled = {model: fit_growth(data[model.weighting], model, held, sample.table.name) for model in models}
    first = [fit for model, fit in pooled.items() if model.weighting == models[0].weighting]
    best = min(first, key=_rank)

    members = {label: fish[fish["group"] == label] for label in group_labels(fish["group"])}
    apart = {
        label: fit_growth(weighted(part, best.model.weighting), best.model, held, f"the group '{label}'")
        for label, part in members.items()
    }
    every = [*((POOLED, fit) for fit in pooled.values()), *apart.items()]
    standard = min((fit for fit in first if fit.model.curve == "standard"), key=_rank)

    marks = {name: fingerprint(lengths) for name, lengths in data.items()}
    compared = [{**_fit_row(fit, held), "data": marks[model.weighting]} for model, fit in pooled.items()]
    ranked = [aic_table(part) for _, part in pd.DataFrame(compared).groupby("weighting", sort=False)]
    group_rows = [pd.DataFrame([{**_fit_row(fit, held), "group": label}]) for label, fit in apart.items()]
    fits = pd.concat([*(part.assign(group=POOLED) for part in ranked), *group_rows], ignore_index=True)
    tests = [
        nested_test(pooled[model._replace(curve="standard")], [fit])
        for model, fit in pooled.items()
        if model.curve == "linear" and "b1" not in held
    ]
    if apart:
        # The test needs one curve and separate curves to be fitted to the same fish.
        grouped = fish[fish["group"].isin(members)]
        together = best
        if len(grouped) < len(fish):
            together = fit_growth(weighted(grouped, best.model.weighting), best.model, held, "the groups")
        tests.append(nested_test(together, list(apart.values())))

    residuals = _residuals(fish, best)
    residuals["pooled_residual"] = residuals["quantile_residual"]
    for label, fit in apart.items():
        own = _residuals(members[label], fit)
        residuals.loc[own.index, own.columns[len(fish.columns) :]] = own.iloc[:, len(fish.columns) :]
    residuals["normal_quantile"] = normal_quantiles(residuals["quantile_residual"])
    classes = ["group", *fish.columns.intersection(["year"])]

    means = means_by(
        fish.drop(columns="age").rename(columns={"calendar_age": "age"}), "length", ["group", "age"]
    )
    tables = {
        "fits": fits[["group", *fits.columns.drop(["group", "data"])]],
        "estimates": pd.DataFrame(
            {"group": label, **fit.model._asdict(), **row} for label, fit in every for row in fit.rows()
        ),
        "predicted": pd.concat([_curve(label, fit) for label, fit in every], ignore_index=True),
        "correlations": _correlations(best),
        "residuals": residuals,
        "residual_means": residual_means(residuals, "pooled_residual", [*classes, "calendar_age"]),
        "length_at_age": means,
        "sample_counts": fish.groupby([*classes, "calendar_age"], dropna=False)
        .size()
        .reset_index(name="n")
        .rename(columns={"calendar_age": "age"}),
        "dropped": sample.dropped(),
    }
    if tests:
        tables["tests"] = pd.DataFrame(tests).astype({"df_residual": "Int64"})
    if apart:
        tables["age_tests"] = length_at_age_tests(means[means["group"].isin(members)], fewest=2)

    notes = sample.notes
    unit = target.unit
    notes += _cautions(every, best, len(data))
    earlier_notes = list(notes)
    examine_growth(sample, fish, {POOLED: standard, **apart}, held, (age_column, unit.column))
    explained = any(note.startswith("WARNING") for note in notes if note not in earlier_notes)
    entries = None
    block = ""
    if standard.converged:
        entries = curve_and_spread(standard, data[best.model.weighting], target)
        notes += _block_notes(standard, best, target) + ([] if explained else _unusual(entries, held))
    # The fits that the block is for, with their fish and their curves.
    chosen: dict[str | None, tuple[GrowthFit, pd.DataFrame]] = {None: (standard, fish)}
    curves: dict[str | None, dict[str, Any]] = {None: entries} if entries else {}
    if target.is_by_sex:
        chosen = {}
        curves = {}
        for sex, part in members.items():
            lengths = weighted(part, best.model.weighting)
            fit = apart[sex] if best is standard else fit_growth(lengths, standard.model, held, f"the {sex}s")
            chosen[sex] = (fit, part)
            curves |= {sex: curve_and_spread(fit, lengths, target)} if fit.converged else {}
        notes += of_unsexed(residuals)
    is_usable = curves.keys() == chosen.keys()
    if unit.unlikely:
        notes.append("There is no model block until `length_unit` is given.")
    elif is_usable:
        clock = "" if target.shift is None else ", ages from 1 January"
        comment = f"Lengths in mm{clock}. From {sample.label}: {_described(standard.model)}."
        plain = {sex: {key: curve[key] for key in (*CURVE, "cv")} for sex, curve in curves.items()}
        block = model_block(f"growth.{target.name}", comment, block_entries(plain))
        drawn = [
            curve_draws(fit, part["age"].to_numpy(), target, random, draws, notes, sex)
            for sex, (fit, part) in chosen.items()
        ]
        if drawn[0] is not None:
            tables["draws"] = pd.concat(drawn, axis="columns", join="inner")
    summary = {
        **sample.counts(),
        "length_unit": unit.name,
        "length_unit_stated": unit.stated,
        "age_shift": target.shift,
        "best": best.model._asdict(),
        "curve_mm": entries,
        **({"curves_by_sex_mm": curves} if target.is_by_sex and is_usable else {}),
        "linear_curve_mm": None if best is standard else curve_in_mm(best, target),
        "fits": compared,
    }
    return Result(
        name="growth",
        title=f"Growth: {sample.label}",
        tables=tables,
        summary=summary,
        shown=_shown(tables, best, unit.name),
        notes=notes,
        model_block=block,
        converged=all(fit.converged for _, fit in every),
    )


def _unusual(entries: Mapping[str, float], held: Mapping[str, float]) -> list[str]:
    if entries["cv"] > usual.LENGTH_CV.high and "cv" not in held:
        return [
            f"WARNING: the CV of length at age is {entries['cv']:.2g}; most fish are near 0.1. "
            "Are some rows in other units?"
        ]
    return [] if "k" in held else usual.GROWTH_RATE.warnings("K", entries["k"])


def _block_notes(standard: GrowthFit, best: GrowthFit, target: GrowthTarget) -> list[str]:
    notes = []
    if standard.model.variance != "constant_cv" and target.spread is None:
        notes.append(
            "The block's cv is the constant CV that best fits about its curve. Where a model's curve has "
            "old_cv or sd, `into` fits those instead."
        )
    if best is not standard:
        notes.append(
            f"The linear form fits best, by {standard.aic - best.aic:.1f} in AIC, but the model takes the "
            "standard curve; the block is for that."
        )
    return notes


def _correlations(fit: GrowthFit) -> pd.DataFrame:
    free = {name: slot for name, slot in fit.model.slots.items() if slot in fit.free}
    covariance = fit.interval_covariance[np.ix_(*[np.array([*free.values()], dtype=int)] * 2)]
    with np.errstate(all="ignore"):
        sd = np.sqrt(np.diag(covariance))
        table = pd.DataFrame(covariance / np.outer(sd, sd), index=list(free), columns=list(free))
    return table.rename_axis("parameter").reset_index()


def _rank(fit: GrowthFit) -> tuple[bool, float]:
    return not fit.converged, fit.aic


def _described(model: GrowthModel) -> str:
    parts = ["linear form"] if model.curve == "linear" else []
    parts.append("least squares" if model.variance == LEAST_SQUARES else f"likelihood with {model.variance}")
    return ", ".join([*parts, "inverse weights"] if model.weighting == "inverse" else parts)


def _fit_row(fit: GrowthFit, held: Mapping[str, float]) -> dict[str, Any]:
    return {
        **fit.model._asdict(),
        "fixed": " ".join(f"{name}={held[name]:g}" for name in fit.model.slots if name in held),
        "n": fit.n,
        "parameters": fit.parameter_count,
        "rss": fit.rss,
        "nll": fit.nll,
        "aic": fit.aic,
        "max_gradient": fit.max_gradient,
        "converged": fit.converged,
    }


def _curve(label: str, fit: GrowthFit) -> pd.DataFrame:
    """The curve over the ages of its fish: at every whole age, and finely enough between them to draw."""
    young, old = fit.likelihood.anchors
    age = np.union1d(
        np.linspace(young, old, CURVE_POINTS).round(9), np.arange(np.ceil(young), np.floor(old) + 1)
    )
    mean, se, sd = fit.predict(age)
    limits = {"lower": mean - fit.multiplier * se, "upper": mean + fit.multiplier * se}
    return pd.DataFrame(
        {"group": label, **fit.model._asdict(), "age": age, "length": mean, **limits, "sd": sd}
    )


def _residuals(fish: pd.DataFrame, fit: GrowthFit) -> pd.DataFrame:
    """(y − μ)/s, and the quantile residual, which is standard normal even above a size limit."""
    mean, _, sd = fit.predict(fish["age"].to_numpy())
    z = (fish["length"].to_numpy() - mean) / sd
    quantile = fit.quantile_residuals(*fish[["age", "length", "limit"]].to_numpy(dtype=float).T)
    return fish.assign(predicted=mean, sd=sd, standardised=z, quantile_residual=quantile)


def _cautions(every: list[tuple[str, GrowthFit]], best: GrowthFit, weightings: int) -> list[str]:
    notes = []
    for label, fit in every:
        which = _described(fit.model) if label == POOLED else f"{_described(fit.model)}, group '{label}'"
        se = np.sqrt(np.diag(fit.interval_covariance))
        if not fit.converged:
            notes.append(
                f"NOT CONVERGED: {which}. The data do not determine every parameter: the fish may be "
                "too few, or lack the young or the old. Do not use this fit; hold t0 or linf with `fix`."
            )
        elif fit.model == best.model and (se[LINF] > VAGUE_LINF * fit.values[LINF] or se[T0] > VAGUE_T0):
            notes.append(f"Linf or t0 is poorly determined ({which}). Consider holding t0 with `fix`.")
    if weightings > 1:
        notes.append(
            "AIC cannot choose between weightings, so each is ranked alone. "
            f"The estimates and the block are for the first one named: {best.model.weighting}."
        )
    if any(fit.model.weighting == "inverse" for _, fit in every):
        notes.append(
            "Under inverse weights, se depends on the weights' scale; intervals use robust_se instead."
        )
    return notes


def _shown(tables: dict[str, pd.DataFrame], best: GrowthFit, unit: str) -> dict[str, pd.DataFrame]:
    shown = {}
    keys = list(GrowthModel._fields)
    estimates = tables["estimates"]
    fits = tables["fits"]
    curves = estimates.replace({"parameter": {"b0": "linf"}}).pivot(
        index=["group", *keys], columns="parameter", values="estimate"
    )
    fits = fits[fits["group"] == POOLED].join(curves[["linf", "k", "t0"]], on=["group", *keys])
    fits[["nll", "aic", "delta_aic"]] = (
        fits[["nll", "aic", "delta_aic"]].map("{:.2f}".format).replace("nan", "")
    )
    columns = ["curve", "variance", "linf", "k", "t0", "nll", "aic", "delta_aic", "converged"]
    level = {"linf": "linf or b0"} if (fits["curve"] == "linear").any() else {}
    for weighting, part in fits.groupby("weighting", sort=False):
        shown[f"Fits to {best.n:,} fish, weighting {weighting}"] = part[columns].rename(columns=level)
    chosen = estimates[(estimates[keys] == list(best.model)).all(axis=1)].drop(columns=keys)
    hidden = [] if chosen["fixed"].any() else ["fixed"]
    shown[f"Estimates in {unit}, with 95% intervals: {_described(best.model)}"] = chosen.drop(columns=hidden)
    if "tests" in tables:
        shown["Tests"] = tables["tests"]
    return shown
