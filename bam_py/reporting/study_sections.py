"""What each kind of result other than a fit adds to its section."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from bam_py import figures
from bam_py.figures.common import axis_labels
from bam_py.figures.projections import scenario_labels
from bam_py.fits.summary import quantity_labels
from bam_py.reporting.blocks import Section
from bam_py.reporting.fit_tables import headed, runs

RUNS_PER_FIGURE = 4
SPREAD = {"estimate": "Base run", "median": "Median", "se": "SE", "sd": "SD", "p5": "5%", "p95": "95%"}


def _as_stored(section: Section, result: Any, captions: dict[str, str]) -> None:
    for name, caption in captions.items():
        if name in result.tables:
            section.table(
                name, caption, result.tables[name].rename(columns=lambda key: key.replace("_", " "))
            )


def _has(result: Any, table: str) -> bool:
    return table in result.tables and not result.tables[table].empty


def _sensitivity(section: Section, result: Any) -> None:
    table = runs(result.sensitivities, result.summary, {"run": "Run", "label": "Change"})
    section.table(
        "sensitivities",
        "Results of the sensitivity runs. Objectives are comparable only with the same data and weights.",
        table,
    )
    section.picture(figures.sensitivity_status, result)
    names = list(result.timeseries["run"].unique())[1:]
    for start in range(0, len(names), RUNS_PER_FIGURE):
        group = names[start : start + RUNS_PER_FIGURE]
        section.picture(figures.sensitivities, result, group, about=", ".join(group), name=group[0])
    _as_stored(section, result, {"reweighting": "Weights and SDNRs in each round of reweighting."})


def _retro(section: Section, result: Any) -> None:
    section.picture(figures.retrospective, result)
    labels = axis_labels(result.summary)
    columns = {"terminal_year": "Last year", "converged": "Converged", "objective": "Objective"}
    columns |= {key: labels[key] for key in ("ssb", "f", "recruits", "ssb_ratio")} | {"note": "Note"}
    section.table("peels", "Each peel's estimates for its own last year.", headed(result.peels, columns))
    _as_stored(
        section,
        result,
        {"mohns_rho": "Mohn's rho, with the lowest and highest of the peels' relative errors."},
    )


def _jitter(section: Section, result: Any) -> None:
    section.picture(figures.jitter, result)
    first = {"minimum": "Minimum", "starts": "Starts", "is_base": "Base run", "on_bound": "On a bound"}
    section.table("minima", "The minima that were found.", runs(result.minima, result.summary, first))


def _profile(section: Section, result: Any) -> None:
    name = result.summary["parameter"]
    if _has(result, "components"):
        section.picture(figures.profile, result, about=name)
    section.table(
        "profile",
        f"Fits with {name} held at each value.",
        runs(result.profile, result.summary, {"value": "Value"}),
    )


def _diagnostics(section: Section, result: Any) -> None:
    table = result.tables["diagnostics"].rename(columns=str.capitalize)
    section.table(
        "diagnostics_flagged", "The diagnostics that warn or fail.", table[table["Convergence"] != "pass"]
    )
    section.table("diagnostics", "Every diagnostic.", table)
    drawn = {
        "residuals": figures.runs_tests,
        "effective_sizes": figures.effective_sizes,
        "retro_timeseries": figures.retrospective,
        "mase": figures.hindcast,
        "leave_one_out_timeseries": figures.leave_one_out,
        "aspm_timeseries": figures.production_model,
        "self_test_timeseries": figures.self_test,
    }
    for name, draw in drawn.items():
        if _has(result, name):
            section.picture(draw, result)
    if _has(result, "composition_residuals"):
        for name in result.tables["composition_residuals"].dropna(subset="osa")["composition"].unique():
            section.picture(
                figures.one_step_ahead,
                result,
                name,
                about=result.model.settings.label("composition", name),
                name=name,
            )
    captions = {
        "residual_statistics": "Statistics of each series' residuals.",
        "mase": "Hindcast skill. A MASE below 1 beats the forecast of no change.",
        "self_test": "Bias and interval coverage in refits to simulated data.",
    }
    _as_stored(section, result, captions)


def _spread(section: Section, result: Any) -> None:
    section.note(result.summary["status"], "verdict")
    labels = quantity_labels(result.summary)
    rows = result.status.assign(quantity=result.status["quantity"].map(labels))
    section.table(
        "status_spread",
        "Status and reference points, with their spread.",
        headed(rows, {"quantity": "Quantity"} | SPREAD),
    )
    for draw in (figures.status, figures.phase, figures.densities, figures.spread_by_year):
        section.picture(draw, result, name="spread")
    section.table("reference_point_spread", "Every reference point, with its spread.", _points(result, {}))


def _points(result: Any, first: dict[str, str]) -> pd.DataFrame:
    labels = axis_labels(result.summary) | {"msst": f"MSST ({result.summary['units']['ssb']})"}
    rows = result.reference_points.assign(quantity=result.reference_points["quantity"].map(labels)).dropna(
        subset="quantity"
    )
    return headed(rows, first | {"point": "Point", "quantity": "Quantity"} | SPREAD)


def _ensemble(section: Section, result: Any) -> None:
    section.note(f"{result.summary['kept']:,} of {result.summary['n']:,} members were kept.")
    _spread(section, result)
    for name, draw in (("settling", figures.settling), ("drivers", figures.drivers)):
        if _has(result, name):
            section.picture(draw, result)
    _as_stored(section, result, {"rejections": "Why members were rejected, and where their status lay."})


def _posterior(section: Section, result: Any) -> None:
    summary = result.summary
    section.note(
        f"{summary['chains']} chains of {summary['draws']:,} draws, with {summary['divergences']} "
        f"divergences. The largest R-hat is {summary['max_r_hat'] or float('nan'):.3f}."
    )
    _spread(section, result)
    section.picture(figures.traces, result)
    _as_stored(
        section,
        result,
        {"chains": "How each chain behaved.", "diagnostics": "R-hat and effective sample sizes."},
    )


def _projections(section: Section, result: Any) -> None:
    summary, labels = result.summary, axis_labels(result.summary)
    if summary["replicates"]:
        section.note(f"{summary['replicates']:,} replicates, which allow for {summary['uncertainty']}.")
    captions = {
        "scenarios": "The scenarios.",
        "rebuilding": "F_rebuild.",
        "unmet_targets": "Landings targets that could not be met.",
        "catch_limits": "P* catch limits.",
    }
    _as_stored(section, result, captions)
    section.picture(figures.rebuilding, result)
    columns = {"year": "Year"}
    for key in ("recruits", "f", "ssb", "landings_numbers", "landings", "discards_numbers", "discards"):
        columns |= {key: labels[key], f"{key}_median": f"{labels[key].split(' (')[0]}, median"}
    columns |= {"p_rebuilt": "Probability rebuilt", "p_overfishing": "Probability of overfishing"}
    for name, label in scenario_labels(result).items():
        section.picture(figures.projection, result, name, about=label, name=name)
        rows = result.projections[result.projections["scenario"] == name]
        section.table(
            f"projection-{name}", f"{label}: deterministic values and medians.", headed(rows, columns)
        )
    first = {"scenario": "Scenario", "first_year": "From", "last_year": "To"}
    section.table(
        "projection_reference_points",
        "Reference points recomputed for each scenario.",
        _points(result, first),
    )
    by_fleet = {
        "scenario": "Scenario",
        "year": "Year",
        "label": "Fleet",
        "f": labels["f"],
        "numbers": "1000 fish",
        "numbers_median": "1000 fish, median",
    }
    by_fleet |= {"weight": summary["units"]["catch"], "weight_median": f"{summary['units']['catch']}, median"}
    section.table(
        "projection_fleets", "Landings and dead discards by fleet.", headed(result.tables["fleets"], by_fleet)
    )


# In the order of the report.
SECTIONS: dict[str, tuple[str, Callable[[Section, Any], None]]] = {
    "ensemble": ("Ensemble", _ensemble),
    "posterior": ("Posterior", _posterior),
    "sensitivity": ("Sensitivity runs", _sensitivity),
    "retro": ("Retrospective", _retro),
    "jitter": ("Jitter", _jitter),
    "profile": ("Likelihood profile", _profile),
    "diagnostics": ("Diagnostics", _diagnostics),
    "projections": ("Projections", _projections),
}
