"""What drives status and the advice: from the inputs' influence, or else sensitivity runs or an ensemble."""

import numpy as np
import pandas as pd

from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.influences.answers import HEADLINE
from bam_py.influences.result import NOT_LINEAR, answer_labels, is_not_linear, largest
from bam_py.management.verdicts import is_overfished, is_overfishing
from bam_py.reporting.blocks import TRACE, ReportSection
from bam_py.reporting.fit_tables import headed
from bam_py.reporting.given import Given, in_words, notes_on_runs, rests_on, run_labels
from bam_py.spec.keys_in_words import key_in_words, sentence_case
from bam_py.wording import listed

MOST_LEADERS = 5
EXPONENTS_OF_SIZE = r"(.*\.)?weight(\.(fe)?male)?\.b|spawning\.fecundity\.exponent"
LEAST_CORRELATION = 0.2
NOT_ALIKE = "not like for like"  # as the runs' own warning says it


def what_drives_them(section: ReportSection, given: list[Given], lead: Fit) -> None:
    section.heading("What drives status and the advice")
    first = {one.kind: one for one in reversed(given) if rests_on(one, lead)}
    before = len(section.blocks)
    if "influence" in first:
        _influence(section, first["influence"], lead)
    if "sensitivity" in first:
        _sensitivities(section, first["sensitivity"], lead, with_table="influence" not in first)
    if "ensemble" in first and "influence" not in first:
        _ensemble(section, first["ensemble"], lead)
    if len(section.blocks) == before:
        section.note(
            "This report cannot say: it includes no analysis of influence, sensitivity runs or ensemble that "
            "shows how they depend on the fixed inputs."
        )


def _influence(section: ReportSection, one: Given, lead: Fit) -> None:
    labels = answer_labels(one.result.summary)
    inputs = one.result.inputs
    rows = largest(inputs[~inputs["key"].str.fullmatch(EXPONENTS_OF_SIZE)], 2 * MOST_LEADERS)
    # M and its multiplier, for one, are the same input twice.
    alike = rows[list(HEADLINE)].round(3).loc[is_not_linear(rows).sort_values(kind="stable").index]
    rows = rows[~alike.duplicated().reindex(rows.index)].head(MOST_LEADERS)
    rows = rows.assign(
        key=[sentence_case(key_in_words(lead.model.settings, key)) for key in rows["key"]],
        linear=is_not_linear(rows).map({True: NOT_LINEAR}),
    )
    caption = (
        "The fixed inputs with most influence: the percentage by which each result changes when the input "
        "rises by 1% and the model is fitted again. Exponents of size are left out, since their elasticities "
        "depend on the unit of size."
    )
    if rows["linear"].notna().any():
        caption += " One that is not linear does not hold over a change of 10%."
    headings = {"key": "Input", **{key: labels[key] for key in HEADLINE}, "linear": "Caution"}
    section.table("leading_inputs", caption, headed(rows, headings), negligible=TRACE)
    # Its first finding is that table again.
    if others := one.result.summary["findings"][len(rows) > 0 :]:
        section.note(" ".join(in_words(one.result, text) for text in others))


def _sensitivities(section: ReportSection, one: Given, lead: Fit, with_table: bool) -> None:
    labels = quantity_labels(lead.summary)
    names = run_labels(one.result)
    every = one.result.sensitivities
    base = every.iloc[0]
    runs = every.iloc[1:]
    runs = runs[runs["converged"].eq(True)].dropna(subset=["f_ratio", "msst_ratio"])
    if runs.empty or np.isnan(base["f_ratio"] + base["msst_ratio"]):
        return
    text = (
        f"Among {len(runs)} sensitivity run{'s' * (len(runs) > 1)}, the ratio of F to its limit runs from "
        f"{runs['f_ratio'].min():.2f} to {runs['f_ratio'].max():.2f}, and that of SSB to MSST from "
        f"{runs['msst_ratio'].min():.2f} to {runs['msst_ratio'].max():.2f}."
    )
    for key, judge, what in (
        ("f_ratio", is_overfishing, "on overfishing"),
        ("msst_ratio", is_overfished, "on whether the stock is overfished"),
    ):
        turned = runs["run"][[bool(judge(value)) != bool(judge(base[key])) for value in runs[key]]]
        text += f" The verdict {what} " + (
            f"changes in {listed(turned)}." if len(turned) else "holds in all."
        )
    if unused := len(every) - 1 - len(runs):
        text += f" That leaves out {unused} that did not converge, or had no status."
    section.note(text)
    if not with_table:
        return
    ratios = runs[["f_ratio", "msst_ratio"]].clip(lower=1e-9) / base[["f_ratio", "msst_ratio"]].astype(float)
    furthest = runs.loc[ratios.map(np.log).abs().max(axis=1).nlargest(MOST_LEADERS).index]
    rows = pd.concat([every.iloc[:1], furthest])
    headings = {"run": "Run"} | {key: labels[key] for key in ("f_ratio", "msst_ratio", "landings_ref")}
    caption = "The sensitivity runs that move status most."
    differing = [note.names for note in notes_on_runs(one.result, "warnings") if NOT_ALIKE in note.text]
    if unlike := [name for name in furthest["run"] if [str(name)] in differing]:
        caption += f" In {listed(unlike)}, the measures or the reference point are not those of the base run."
    rows = rows.assign(run=["Base run", *furthest["run"].astype(str).map(names)])
    section.table("leading_runs", caption, headed(rows, headings))


def _ensemble(section: ReportSection, one: Given, lead: Fit) -> None:
    drivers = one.result.tables.get("drivers")
    if drivers is None or drivers.empty:
        return
    labels = quantity_labels(lead.summary)
    least = max(LEAST_CORRELATION, 2 / np.sqrt(one.result.summary["kept"]))  # less could be chance
    for key in ("f_ratio", "ssb_ratio"):
        rows = drivers[drivers["quantity"] == key].set_index("draw")["rank_correlation"]
        sizes = rows.abs()
        strongest = [
            f"{key_in_words(lead.model.settings, str(draw))} ({rows[draw]:+.2f})"
            for draw in sizes[sizes >= least].nlargest(3).index
        ]
        if strongest:
            section.note(
                f"Among the ensemble's members, {labels[key]} has the strongest rank correlation with "
                f"{'; '.join(strongest)}."
            )
