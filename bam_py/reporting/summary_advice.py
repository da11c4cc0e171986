"""The summary's table of the OFL and the ABC."""

import pandas as pd

from bam_py.fits.result import Fit
from bam_py.projections.results.display import headed
from bam_py.projections.scenarios.schema import ALL
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.given import Given, combination_in, is_pooled, notes_on_runs, rests_on
from bam_py.wording import counted, listed

MOST_ROWS = 15
MOST_YEARS = 5
LONGEST_LABEL = 90  # letters
CANNOT_BE_ADOPTED = "cannot be adopted"  # as the projections' own warning says it


def advised(given: list[Given], lead: Fit) -> list[Given]:
    """The projections whose advice the summary gives. Beside a combination, only those that are pooled."""
    found = [one for one in given if one.kind == "projections" and rests_on(one, lead)]
    return [one for one in found if is_pooled(one.result)] if combination_in(given, lead) else found


def catch_advice(section: ReportSection, given: list[Given], lead: Fit) -> None:
    section.heading("Catch advice")
    results = [one for one in advised(given, lead) if len(one.result.advice)]
    combination = combination_in(given, lead)
    if combination and not results:
        section.note(combination.summary["advice"])
        return
    if not combination and any(is_pooled(one.result) for one in results):
        section.note(
            "This advice pools several models, but the status above is the first one's alone.", "warning"
        )
    if not results:
        section.note("This report has no OFL or ABC, since it includes no catch advice from this base run.")
        return
    rows = pd.concat([_totals(one) for one in results], ignore_index=True)
    scenarios = rows.groupby(["result", "scenario"], sort=False)
    years = min(max(MOST_ROWS // len(scenarios), 1), MOST_YEARS)
    left_out = rows["scenario"][(scenarios.ngroup() >= MOST_ROWS) & (scenarios.cumcount() == 0)]
    rows = rows[(scenarios.ngroup() < MOST_ROWS) & (scenarios.cumcount() < years)]
    unit = lead.summary["units"]["catch"]
    headings = {"label": "Scenario", "year": "Year", "ofl": f"OFL ({unit})", "abc": f"ABC ({unit})"}
    headings["abc_numbers"] = "ABC (1000 fish)"
    if rows["abc_discards"].gt(0).any():
        headings["abc_discards"] = f"Dead discards at ABC ({unit})"
    headings["caution"] = "Caution"
    table = headed(rows, headings)
    is_first = ~rows.duplicated(["result", "scenario"])
    weights = " or ".join(dict.fromkeys(one.result.summary["landings_weight"] for one in results))
    caption = (
        f"The overfishing limit (OFL) and acceptable biological catch (ABC) in the first "
        f"{f'{years} years' if years > 1 else 'year'} of management, as landings in {weights} weight. "
        f"{_by_scenario(rows, 'reference', 'The OFL is the catch at')} "
        f"{_by_scenario(rows, 'basis', 'Both are from the')}"
    )
    section.table(
        "catch_advice", caption, table, keys=2, shown=table.assign(Scenario=table["Scenario"].where(is_first))
    )
    interims = rows["interim"].unique()
    if len(interims) > 1:
        section.note("The scenarios differ in the catches that they assume before management starts.")
    elif interims[0] != "none":
        section.note(f"Before management starts, the projections assume for {interims[0]}.")
    if len(left_out):
        section.note(
            f"The section on projections has {counted(len(left_out), 'more scenario')}: {listed(left_out)}."
        )


def _by_scenario(rows: pd.DataFrame, column: str, start: str) -> str:
    """The usual value, and the scenarios that have another."""
    names = rows.drop_duplicates(["result", "scenario"]).groupby(column, sort=False)["scenario"].agg(list)
    usual, *others = sorted(names.index, key=lambda value: -len(names[value]))
    exceptions = "; ".join(f"{value} for {listed(names[value])}" for value in others)
    return f"{start} {usual}" + (f" ({exceptions})." if others else ".")


def _totals(one: Given) -> pd.DataFrame:
    """Each scenario's advice for all sectors together."""
    result = one.result
    rows = result.advice[result.advice["sector"] == ALL].assign(result=one.label)
    scenarios = result.scenarios.set_index("scenario")
    labels = {
        name: name
        if label == name
        else f"{name}: {label[:LONGEST_LABEL]}{'…' * (len(label) > LONGEST_LABEL)}"
        for name, label in scenarios["label"].items()
    }
    warnings = notes_on_runs(result, "warnings")
    cautions = {name: "See caveats" for note in warnings for name in note.names}
    cautions |= {
        name: "Cannot be adopted"
        for note in warnings
        if CANNOT_BE_ADOPTED in note.text
        for name in note.names
    }
    return rows.assign(
        label=rows["scenario"].map(labels),
        caution=rows["scenario"].astype(str).map(cautions),
        interim=rows["scenario"].map(scenarios["interim"]),
    )
