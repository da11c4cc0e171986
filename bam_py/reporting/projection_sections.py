"""What projections add to the report. The advice comes first."""

import pandas as pd

from bam_py import figures
from bam_py.figures.common import axis_labels, has_discards
from bam_py.figures.projections import NEAR_TERM, scenario_labels
from bam_py.io.results.rounding import rounded
from bam_py.projections.decisions import MOST_REPLICATES
from bam_py.projections.results import display
from bam_py.projections.results.result import Projections
from bam_py.projections.scenarios.schema import ALL
from bam_py.reporting.blocks import Note, ReportSection, Tone
from bam_py.reporting.given import in_words, notes_on_runs, run_labels
from bam_py.reporting.place_sections import projections_by_place
from bam_py.reporting.spread_sections import points_with_spread
from bam_py.wording import listed

ADVISED_YEARS = 10
MOST_DRAWN_IN_THE_BODY = 3  # scenarios; with more, the figures of each go to the appendix


def projection_section(section: ReportSection, result: Projections) -> None:
    _advice(section, result)
    _comparison(section, result)
    if "male_share" in result.projections:
        _sexes(section, result)
    projections_by_place(section, result, ADVISED_YEARS, MOST_DRAWN_IN_THE_BODY)
    _decisions(section, result)
    _by_model(section, result)
    _by_year(section, result)


def _advice(section: ReportSection, result: Projections) -> None:
    tables = result.tables
    summary = result.summary
    labels = scenario_labels(result)
    tones: dict[str, Tone] = {"warnings": "warning", "notes": "plain"}
    notes = {key: notes_on_runs(result, key) for key in tones}
    advised = set(result.advice["scenario"])
    for name, heading in zip(labels, run_labels(result).values(), strict=True):
        own = [(note, tones[key]) for key in tones for note in notes[key] if str(name) in note.names]
        if own or name in advised:
            section.heading(f"Scenario {heading}")
        for note, tone in own:
            section.blocks.append(
                Note(in_words(result, note.about(str(name))), tone, with_next=name in advised)
            )
        if name not in advised:
            continue
        table = display.advice_table(tables, summary, name, ADVISED_YEARS)
        caption = (
            f"OFL and ABC for up to {ADVISED_YEARS} years. {display.advice_caption(tables, summary, name)}"
        )
        if "Sector" in table:
            totals = table[table["Sector"] == ALL].drop(columns="Sector")
            section.table(f"total_catch_advice-{name}", caption, totals)
            caption = f"By sector: {caption}"
        section.table(
            f"catch_advice-{name}", caption, table, 1 + ("Sector" in table), appendix="Sector" in table
        )
        section.picture(
            figures.advice,
            result,
            name,
            caption=f"{labels[name]}: landings and dead discards at the OFL and at the ABC. Each year's OFL "
            f"takes it that the earlier ABCs were caught{_missed(result, name)}.",
            name=name,
            appendix=len(advised) > MOST_DRAWN_IN_THE_BODY,
        )


def _missed(result: Projections, scenario: str) -> str:
    implementation = result.scenarios.set_index("scenario").loc[scenario].get("implementation", "exact")
    return "" if implementation == "exact" else ", with the scenario's implementation error"


def _assumptions(section: ReportSection, table: pd.DataFrame) -> None:
    """What all the scenarios share is said once, and not in every row."""
    if (conventions := "Approximations asked for") in table:
        table = table.assign(**{conventions: table[conventions].str.replace("_", " ")})
    columns = rounded(table.iloc[:, 2:])
    shared = {column.heading: column.cells[0] for column in columns if len(set(column.cells)) == 1}
    caption = "What each scenario assumes."
    if shared:
        caption += " They all share these. " + " ".join(f"{key}: {value}." for key, value in shared.items())
    section.table("scenarios", caption, table, shown=table.drop(columns=list(shared)))


def _comparison(section: ReportSection, result: Projections) -> None:
    tables = result.tables
    summary = result.summary
    unit = result.summary["units"]["catch"]
    section.heading("The scenarios compared")
    if summary["replicates"]:
        section.note(
            f"Probabilities come from {summary['replicates']:,} replicates, which allow for "
            f"{summary['uncertainty']}. Each replicate is judged by its own reference points."
        )
    assumptions = {
        "scenario": "Scenario",
        "label": "Description",
        "reference": "Judged against",
        "fishing": "Fishing rule",
    }
    assumptions |= {"interim": "Before management", "interim_landings": f"Mean interim landings ({unit})"}
    assumptions |= {"fleet_changes": "Changes to fleets", "implementation": "Implementation"}
    assumptions |= {
        "recruitment": "Recruitment",
        "mortality": "Natural mortality",
        "conventions": "Approximations asked for",
    }
    _assumptions(section, display.headed(result.scenarios, assumptions))
    for note in notes_on_runs(result, "findings"):
        section.note(f"In {listed(note.names)}: {in_words(result, note.text)}", "item")
    section.table(
        "projection_outcomes",
        "Each scenario's last year. F, SSB and catches are the base run's.",
        display.outcome_table(tables, summary),
    )
    section.table(
        "rebuilding",
        "The largest F, or constant catch, that rebuilds the stock by the stated year "
        + ("with the stated probability." if summary["replicates"] else "in the deterministic run."),
        display.rebuilding_table(tables, summary),
    )
    section.table(
        "rebuilding_times",
        "Rebuilding times in years, under 50 CFR 600.310(j)(3)(i). T_min is the time to rebuild with no "
        f"fishing, {'with probability 0.5' if summary['replicates'] else 'in the deterministic run'}. "
        f"T_max is 10 years, or if T_min is longer, one of the three choices.",
        display.times_table(tables),
    )
    limits = {
        "scenario": "Scenario",
        "year": "Year",
        "p_star": "P*",
        "units": "Set in",
        "catch_limit": "Catch limit",
    }
    limits |= {
        "ofl": "OFL of the base run",
        "ofl_median": "Median OFL of the replicates",
        "basis": "Limit rests on",
    }
    section.table(
        "catch_limits",
        f"P* catch limits, in {unit} or in 1000 fish. Compare each with the OFL that it rests on.",
        display.headed(result.catch_limits, limits),
        keys=2,
        appendix=True,
    )
    unmet = {
        "scenario": "Scenario",
        "model": "Model",
        "year": "Year",
        "sector": "Sector",
        "kind": "Target for",
        "units": "Set in",
    }
    unmet |= {
        "target": "Target",
        "shortfall": "Shortfall in the base run",
        "p_unmet": "Share of replicates that miss",
    }
    section.table(
        "unmet_targets",
        "Targets that no F could meet. A negative shortfall is a catch above its target.",
        display.headed(result.unmet_targets, unmet),
        keys=2,
        appendix=True,
    )
    section.picture(
        figures.rebuilding,
        result,
        caption="The probability, in each year and scenario, that the stock is rebuilt and that "
        "overfishing occurs."
        if summary["replicates"]
        else "SSB and F in each year and scenario, relative to their reference points.",
    )
    other = "dead discards" if has_discards(result.model.settings) else "SSB"
    section.picture(
        figures.trade_off,
        result,
        caption=f"The trade-off between landings and {other}: the base run's yearly means over the first "
        "and the "
        f"last {NEAR_TERM} years of management, or all of them if there are fewer.",
    )


def _sexes(section: ReportSection, result: Projections) -> None:
    section.heading("Females and males")
    section.picture(
        figures.sexes,
        result,
        caption="The mature biomass of each sex at spawning, and the share of the mature fish that are male, "
        "in each scenario's deterministic run.",
        name="projected",
    )
    headings = {"scenario": "Scenario", "year": "Year"} | display.SEX_HEADINGS
    headings["male_share_median"] = f"{display.MALE_SHARE}, median"
    section.table(
        "projection_sexes",
        "Each sex in each scenario's last year. The share is by number.",
        display.headed(result.projections.groupby("scenario", sort=False).tail(1), headings),
    )


def _decisions(section: ReportSection, result: Projections) -> None:
    if len(result.decision_table):
        section.heading("Decision tables")
    for name in result.decision_table["scenario"].unique():
        section.table(
            f"decision-{name}",
            f"{scenario_labels(result)[name]}: the catches that each state of nature advises (rows), taken "
            "from each "
            f"state (columns), for up to {ADVISED_YEARS} years and the last. Each state is judged by its "
            "own reference "
            f"points, and any probabilities come from up to {MOST_REPLICATES:,} replicates.",
            display.decision_grid(result.tables, result.summary, name, ADVISED_YEARS),
            keys=3,
        )


def _by_model(section: ReportSection, result: Projections) -> None:
    if (rows := result.tables.get("projections_by_model")) is None:
        return
    section.heading("Each model under the pooled advice")
    first = rows["scenario"].map(result.scenarios.set_index("scenario")["first_managed_year"])
    last = rows.groupby("scenario")["year"].transform("max")
    headings = {"scenario": "Scenario", "year": "Year", "model": "Model"}
    headings |= {"landings": axis_labels(result.summary)["landings"], "f_ratio": "F / reference F"}
    headings |= {"msst_ratio": "SSB / MSST"} | display.risk_headings("reference F")
    section.table(
        "projection_by_model",
        "Each model in the first and the last year of management: its base run's values, and its own risks.",
        display.headed(
            rows[(rows["year"] == first) | (rows["year"] == last)].sort_values(
                ["scenario", "year"], kind="stable"
            ),
            headings,
        ),
        keys=3,
    )


def _by_year(section: ReportSection, result: Projections) -> None:
    summary = result.summary
    labels = axis_labels(result.summary)
    section.heading("Each scenario by year")
    columns = {"year": "Year"}
    for key in ("recruits", "f", "ssb", "landings_numbers", "landings", "discards_numbers", "discards"):
        columns |= {key: labels[key], f"{key}_median": f"{labels[key].split(' (')[0]}, median"}
    for key in ("landings", "discards"):
        columns[f"{key}_numbers_median"] = f"{labels[f'{key}_numbers']}, median"
        columns[f"{key}_median"] = f"{labels[key]}, median"
    columns["bycatch"] = f"Bycatch ({summary['units']['catch']})"
    columns["male_share"] = display.MALE_SHARE
    for name, label in scenario_labels(result).items():
        section.picture(
            figures.projection,
            result,
            name,
            caption=f"{label}: the projection, after the last years of the assessment. The projected years "
            "set "
            "the scales, so earlier values may run off the top.",
            name=name,
            appendix=len(result.scenarios) > MOST_DRAWN_IN_THE_BODY,
        )
        risks = display.risk_headings(display.reference_of(result.tables, summary, name))
        section.table(
            f"projection-{name}",
            f"{label}: the base run's deterministic values"
            + (", the replicates' medians, and the risks." if summary["replicates"] else "."),
            display.headed(result.projections[result.projections["scenario"] == name], columns | risks),
            appendix=True,
        )
    first = {"scenario": "Scenario", "first_year": "From", "last_year": "To"}
    points = points_with_spread(result, first)
    section.table(
        "projection_reference_points",
        "The base run's reference points, recomputed for each run of years that shares a fishery. This "
        "table's file also has their spread among any replicates.",
        points,
        keys=3,
        appendix=True,
        shown=_points_across(points),
    )
    by_fleet = {"scenario": "Scenario", "year": "Year", "label": "Fleet", "f": labels["f"]}
    by_fleet |= {"numbers": "1000 fish", "numbers_median": "1000 fish, median"}
    by_fleet |= {"weight": summary["units"]["catch"], "weight_median": f"{summary['units']['catch']}, median"}
    section.table(
        "projection_fleets",
        f"Landings and dead discards by fleet ({summary['units']['catch']}), in the deterministic run. This "
        "table's file also has F, numbers of fish and any medians.",
        display.headed(result.fleets, by_fleet),
        keys=2,
        appendix=True,
        shown=_fleets_across(result),
    )


def _fleets_across(result: Projections) -> pd.DataFrame:
    rows = result.fleets.groupby(["scenario", "year", "fleet"], sort=False)["weight"].sum()
    fleets = result.fleets.drop_duplicates("fleet").set_index("fleet")["label"]
    wide = rows.unstack().loc[rows.index.droplevel("fleet").unique(), fleets.index].rename(columns=fleets)
    return wide.rename_axis(["Scenario", "Year"]).reset_index(allow_duplicates=True)


def _points_across(points: pd.DataFrame) -> pd.DataFrame:
    """The base run's, with a row for each span of years."""
    keys = [heading for heading in ("Scenario", "From", "To", "Point") if heading in points]
    values = points.groupby([*keys, "Quantity"], sort=False)["Base run"].first()
    wide = values.unstack().loc[values.index.droplevel("Quantity").unique(), points["Quantity"].unique()]
    return wide.reset_index()
