"""What each kind of result other than a fit adds to its section."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from bam_py import figures
from bam_py.figures.common import axis_labels, series_label
from bam_py.figures.studies import shared_labels
from bam_py.fits.summary import quantity_labels
from bam_py.io.results.result import BASE
from bam_py.reporting.blocks import Note, ReportSection, TextRun, Tone
from bam_py.reporting.closed_loop_sections import closed_loop_section
from bam_py.reporting.combination_sections import combination_section
from bam_py.reporting.fit_tables import BASIS, headed, runs, what_was_estimated
from bam_py.reporting.given import in_words, notes_on_runs, run_labels
from bam_py.reporting.influence_sections import influence_section
from bam_py.reporting.projection_sections import projection_section
from bam_py.reporting.spread_sections import ensemble_section, posterior_section
from bam_py.studies.study import Study

if TYPE_CHECKING:
    from bam_py.studies.bridges.bridge import Bridge
    from bam_py.studies.diagnostics.diagnose import Diagnostics
    from bam_py.studies.jitter import Jitter
    from bam_py.studies.profile import Profile
    from bam_py.studies.retro import Retrospective
    from bam_py.studies.sensitivities.sensitivity import Sensitivities

RUNS_PER_FIGURE = 4
OF_THE_FIT = ("Parameters estimated", "Converged", "Objective", "R0 (fish)")
RETROSPECTIVE = (
    "Retrospective analysis: estimates from fits with the last years of data removed in turn (peels). The "
    "band is the 95% interval of the fit to all years, and each bar that of a peel's last year. Mohn's rho "
    "is the mean relative difference between a peel's last estimate and the full fit's for that year."
)
DIAGNOSTIC_NAMES = {
    "sdnr": "SDNR",
    "rmse": "RMSE",
    "runs": "Runs test",
    "osa": "One-step-ahead residuals",
    "effective_size": "Effective sample size",
    "retro": "Retrospective",
    "aspm": "Production model",
    "self_test": "Self-test",
}


def _has(result: Study, table: str) -> bool:
    return table in result.tables and not result.tables[table].empty


def _stored(
    section: ReportSection,
    result: Study,
    name: str,
    caption: str,
    headings: dict[str, str],
    appendix: bool = False,
) -> None:
    """One of the result's own tables, with series and quantities under their labels."""
    if not _has(result, name):
        return
    table = result.tables[name]
    spec = result.model.settings
    if "series" in table:
        table = table.assign(series=[series_label(spec, key) for key in table["series"]])
    for owner in ("index", "area"):
        if owner in table:
            table = table.assign(**{owner: [spec.label(owner, key) for key in table[owner]]})
    labels = {"ssb": "SSB", "f": "F", "recruits": "Recruits"} | quantity_labels(result.summary)
    section.table(name, caption, headed(table.replace({"quantity": labels}), headings), appendix=appendix)


def _sensitivity(section: ReportSection, result: "Sensitivities") -> None:
    fits = {BASE: result.base} | result.fits
    table = result.sensitivities
    table = table.assign(
        label=table["label"].where(table["label"] != table["run"]),
        estimated=[
            str(fits[run].summary["estimated_parameters"]) if run in fits else None for run in table["run"]
        ],
    )
    first = {"run": "Run", "label": "Change", "estimated": "Parameters estimated"}
    every = runs(table, [fits.get(run) for run in table["run"]], first)
    section.table(
        "sensitivities",
        "Status and reference points in each sensitivity run.",
        every,
        shown=_status_first(every, shared_labels(list(fits.values()))),
    )
    _notes_on_runs(section, result)
    section.table(
        "sensitivity_fits",
        "The fit of each sensitivity run. Objectives are comparable only between runs with the same data and "
        "weights.",
        every[[heading for heading in every if heading in ("Run", *OF_THE_FIT) or heading in BASIS]],
        appendix=True,
    )
    compared = {"aic": "AIC", "delta_aic": "Above its group's lowest", "aic_group": "Group", "peels": "Peels"}
    compared |= {"rho_ssb": "Rho, SSB", "rho_f": "Rho, F", "rho_recruits": "Rho, recruits"}
    if compared := {key: heading for key, heading in compared.items() if key in table}:
        section.table(
            "model_comparison",
            "The runs compared as models. AICs can be compared only within a group, whose runs share their "
            "data, weights and kind of likelihood. Rho is Mohn's, from each run's own peels.",
            headed(table, {"run": "Run"} | compared),
        )
    section.table(
        "sensitivity_parameters",
        "Parameters that a sensitivity run estimates, fixes or sets differently from the base run.",
        what_was_estimated(fits),
        appendix=True,
    )
    caption = (
        "Current status in each sensitivity run. Overfishing is right of the threshold in the left panel; "
    )
    caption += "an overfished stock is left of it in the right panel."
    section.picture(figures.sensitivity_status, result, caption=caption)
    names = list(result.fits)
    for start in range(0, len(names), RUNS_PER_FIGURE):
        group = names[start : start + RUNS_PER_FIGURE]
        caption = f"Status, stock size and recruits by year in the base run and in {', '.join(group)}."
        section.picture(figures.sensitivities, result, group, caption=caption, name=group[0])
    _stored(
        section,
        result,
        "reweighting",
        "Weights, and standard deviations of normalised residuals (SDNR), in each round of reweighting.",
        {"run": "Run", "round": "Round", "series": "Series", "years": "Years fitted", "weight": "Weight"}
        | {"sdnr": "SDNR", "adjusted": "Reweighted"},
        appendix=True,
    )


def _status_first(every: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """Narrow enough for one page. What it leaves out follows it, or is in the appendix."""
    keys = ("f_ratio", "msst_ratio", "ssb_ratio", "f_ref", "ssb_ref", "landings_ref", "ssb_current")
    failed = [] if every["Converged"].eq(True).all() else ["Converged"]
    headings = ["Run", "Change", *failed, *(labels[key] for key in keys)]
    return every[[heading for heading in headings if heading in every]]


def _notes_on_runs(section: ReportSection, result: "Sensitivities") -> None:
    tones: dict[str, Tone] = {"warnings": "warning", "findings": "plain", "notes": "plain"}
    notes = {key: notes_on_runs(result, key) for key in tones}
    for name, label in run_labels(result).items():
        for key, tone in tones.items():
            if texts := [in_words(result, note.about(name)) for note in notes[key] if name in note.names]:
                section.blocks.append(
                    Note.of([TextRun(f"{label}. ", bold=True), TextRun(" ".join(texts))], tone)
                )


def _bridge(section: ReportSection, result: "Bridge") -> None:
    caption = (
        "What moved status from the old model to the new. Each step keeps the changes before it, so the "
        "size of a step depends on the order. Status is that of each step's own last year."
    )
    section.picture(figures.waterfall, result, caption=caption, finding=" ".join(result.summary["findings"]))
    caption = (
        "Status, stock size and recruits by year at each step of the bridge. A dot marks each step's last "
        "year."
    )
    section.picture(figures.bridge_trajectories, result, caption=caption)
    fits = [result.fits.get(folder.removeprefix("fits/")) for folder in result.bridge["fit"]]
    first = {"step": "Step", "last_year": "Last year"}
    if result.bridge["last_year"].nunique() > 1:
        first["msst_ratio_in_old_last_year"] = f"SSB {result.bridge['last_year'].iloc[0]:.0f} / MSST"
    caption = (
        "Reference points and status after each step. Objectives are comparable only with the same data."
    )
    section.table("bridge", caption, runs(result.bridge, fits, first))
    headings = {"step": "Step", "change": "Change", "description": "Years, or old and new value"}
    section.table("bridge_changes", "The changes that each step makes.", headed(result.changes, headings))


def _retro(section: ReportSection, result: "Retrospective") -> None:
    section.picture(figures.retrospective, result, caption=RETROSPECTIVE)
    labels = axis_labels(result.summary)
    columns = {"terminal_year": "Last year", "converged": "Converged", "objective": "Objective"}
    columns |= {key: labels[key] for key in ("ssb", "f", "recruits", "ssb_ratio")} | {"note": "Note"}
    peels = result.peels.assign(note=result.peels["note"].map(partial(in_words, result), na_action="ignore"))
    section.table("peels", "Each peel's estimates for its own last year.", headed(peels, columns))
    headings = {
        "quantity": "Quantity",
        "rho": "Mohn's rho",
        "lowest": "Lowest peel",
        "highest": "Highest peel",
        "peels": "Peels",
    }
    if result.summary["starts"]:
        headings["rho_from_base"] = "Mohn's rho, with every peel started from the base estimates"
    _stored(
        section,
        result,
        "mohns_rho",
        "Mohn's rho, and the range of the peels' relative differences.",
        headings,
    )
    _stored(section, result, "mohns_rho_by_area", "Mohn's rho in each area.", {"area": "Area"} | headings)


def _jitter(section: ReportSection, result: "Jitter") -> None:
    caption = "Fits from jittered starting values: the objective that each reached (left), and SSB at each "
    caption += "distinct minimum (right)."
    section.picture(figures.jitter, result, caption=caption)
    first = {
        "minimum": "Minimum",
        "starts": "Starts that reached it",
        "is_base": "Base run",
        "on_bound": "On a bound",
    }
    caption = "Reference points and status at each minimum that the jittered starts reached."
    section.table("minima", caption, runs(result.minima, [result.base], first))


def _profile(section: ReportSection, result: "Profile") -> None:
    name = result.summary["parameter"]
    if _has(result, "components"):
        caption = f"Likelihood profile over {name}: the objective and the components that change most, each "
        caption += "above its own minimum (left), and status at each value."
        section.picture(figures.profile, result, caption=caption)
    caption = f"Reference points and status with {name} held at each value."
    section.table("profile", caption, runs(result.profile, [result.base], {"value": "Value"}))


def _verdicts(result: "Diagnostics") -> pd.DataFrame:
    table = result.tables["diagnostics"]
    spec = result.model.settings
    quantities = {"ssb": "SSB", "f": "F", "ssb_ratio": "SSB status", "f_ratio": "F status"}

    def subject(key: str) -> str:
        first, space, rest = key.partition(" ")
        return quantities[first] + space + rest if first in quantities else series_label(spec, key)

    table = table.assign(
        diagnostic=[DIAGNOSTIC_NAMES.get(key) or series_label(spec, key) for key in table["diagnostic"]],
        series=table["series"].map(subject),
        reason=table["reason"].map(lambda text: in_words(result, text), na_action="ignore"),
    )
    return headed(
        table, {"diagnostic": "Diagnostic", "series": "Of", "verdict": "Verdict", "reason": "Finding"}
    )


def _diagnostics(section: ReportSection, result: "Diagnostics") -> None:
    table = _verdicts(result)
    section.table("diagnostics_flagged", "Diagnostics that warn or fail.", table[table["Verdict"] != "pass"])
    section.table("diagnostics", "All diagnostics, with their verdicts.", table, appendix=True)
    drawn = {
        "residuals": (
            figures.runs_tests,
            "Standardised residuals of each index, and of each composition's mean in each year. Their "
            "standard deviation (SDNR) should be near 1. A small p in the runs test means long runs of one "
            "sign.",
        ),
        "effective_sizes": (
            figures.effective_sizes,
            "Effective sample sizes that the fit assumes, beside those that its residuals imply by the "
            "methods of Francis and of McAllister and Ianelli.",
        ),
        "retro_timeseries": (figures.retrospective, RETROSPECTIVE),
        "mase": (
            figures.hindcast,
            "Hindcasts: each peel's forecast of the next index value (diamonds), beside what was observed. "
            "A mean absolute scaled error (MASE) below 1 beats a forecast of no change.",
        ),
        "leave_one_out_timeseries": (
            figures.leave_one_out,
            "Status, SSB and recruits with each index left out in turn.",
        ),
        "aspm_timeseries": (
            figures.production_model,
            "Status, SSB and recruits in the age-structured production model, which fits no compositions, "
            "beside the base run.",
        ),
        "self_test_timeseries": (
            figures.self_test,
            "Self-test: estimates from data sets simulated from the base run, beside the simulated truth.",
        ),
    }
    for name, (draw, caption) in drawn.items():
        if _has(result, name):
            section.picture(draw, result, caption=caption)
    if _has(result, "composition_residuals"):
        for name in result.tables["composition_residuals"].dropna(subset="osa")["composition"].unique():
            caption = (
                f"{result.model.settings.label('composition', name)}: one-step-ahead residuals (left) and "
                "their normal quantile plot (right). If the model is right, they are independent and "
                "standard normal."
            )
            if result.model.settings.composition[name].kind == "age_at_length":
                caption += " Each bubble is their sum over the years, divided by the root of their number."
            section.picture(figures.one_step_ahead, result, name, caption=caption, name=name, appendix=True)
    _stored(
        section,
        result,
        "residual_statistics",
        "Residuals of each series: their mean and standard deviation (SDNR) when standardised, the root mean "
        "square error (RMSE), and the runs test.",
        {"series": "Series", "years": "Years fitted", "mean": "Mean", "sdnr": "SDNR", "rmse": "RMSE"}
        | {"runs": "Runs", "runs_p": "p, runs test"},
    )
    _stored(
        section,
        result,
        "mase",
        "Hindcast skill for each index. A mean absolute scaled error (MASE) below 1 beats a forecast of no "
        "change.",
        {"index": "Index", "forecasts": "Forecasts", "mae": "Mean absolute error (log scale)"}
        | {"naive_mae": "The same, forecasting no change", "mase": "MASE", "adjusted_mase": "Adjusted MASE"},
    )
    _stored(
        section,
        result,
        "self_test",
        "Self-test: relative bias, and the coverage of 95% intervals, in fits to data simulated from the "
        "base run.",
        {"quantity": "Quantity", "truth": "Truth", "median": "Median", "bias": "Relative bias"}
        | {"coverage": "Coverage", "replicates": "Simulated data sets"},
    )


# In the order of the report.
SECTIONS: dict[str, tuple[str, Callable[[ReportSection, Any], None]]] = {
    "bridge": ("Bridge from the old model", _bridge),
    "combination": ("Models combined", combination_section),
    "ensemble": ("Ensemble", ensemble_section),
    "posterior": ("Posterior", posterior_section),
    "sensitivity": ("Sensitivity runs", _sensitivity),
    "influence": ("Influence of inputs and data", influence_section),
    "retro": ("Retrospective", _retro),
    "jitter": ("Jitter", _jitter),
    "profile": ("Likelihood profile", _profile),
    "diagnostics": ("Diagnostics", _diagnostics),
    "projections": ("Projections", projection_section),
    "closed-loop": ("Management procedures", closed_loop_section),
}
