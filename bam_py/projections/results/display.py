"""The tables as a committee reads them, for the console, `print` and the report."""

from collections.abc import Iterator, Mapping

import pandas as pd

from bam_py.projections.scenarios.schema import ALL
from bam_py.summaries import ProjectionSummary

PRINTED_YEARS = 5
MALE_SHARE = "Male share of mature fish"
SEX_HEADINGS = {"female_ssb": "Mature females (t)", "male_ssb": "Mature males (t)", "male_share": MALE_SHARE}
Tables = Mapping[str, pd.DataFrame]


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """The columns that it has and that hold something. An older result has fewer."""
    shown = table[[name for name in headings if name in table]].dropna(axis="columns", how="all")
    return shown.rename(columns=headings)


def risk_headings(reference: str) -> dict[str, str]:
    """Each probability with its threshold."""
    return {
        "p_overfishing": f"P(F > {reference})",
        "p_overfished": "P(SSB < MSST)",
        "p_rebuilt": f"P(SSB >= SSB at {reference})",
    }


def reference_of(tables: Tables, summary: ProjectionSummary, scenario: str) -> str:
    rows = tables["scenarios"].set_index("scenario")
    return str(rows["reference"][scenario]) if "reference" in rows else summary["reference"]


def advice_table(
    tables: Tables, summary: ProjectionSummary, scenario: str, years: int | None = None
) -> pd.DataFrame:
    """The first `years` of one scenario's advice, with the risks that go with the total."""
    rows = tables["advice"][tables["advice"]["scenario"] == scenario]
    rows = rows[rows["year"].isin(rows["year"].unique()[:years])]
    unit = summary["units"]["catch"]
    risks = risk_headings(reference_of(tables, summary, scenario))
    del risks["p_overfished"]
    yearly = tables["projections"][["scenario", "year", *risks]].assign(sector=ALL)
    rows = rows.merge(yearly, how="left", on=["scenario", "year", "sector"])
    rows["buffer"] *= 100
    in_weight = 100 * (1 - rows["abc"] / rows["ofl"])
    headings = {
        "year": "Year",
        "sector": "Sector",
        "ofl": f"OFL ({unit})",
        "abc": f"ABC ({unit})",
        "buffer": "Buffer (%)",
        "ofl_numbers": "OFL (1000 fish)",
        "abc_numbers": "ABC (1000 fish)",
    }
    if (rows["buffer"] - in_weight).abs().gt(1e-6).any():
        headings["buffer"] = "Buffer, in the rule's units (%)"
    if rows[["ofl_discards", "abc_discards"]].gt(0).any(axis=None):
        # The console is narrow, so it shows the OFL's discards only where they are the whole OFL.
        is_brief = years == PRINTED_YEARS and not (rows["ofl"].eq(0) & rows["sector"].eq(ALL)).any()
        for ending, units in (("", unit), ("_numbers", "1000 fish")):
            for limit in ("abc",) if is_brief else ("ofl", "abc"):
                headings[f"{limit}_discards{ending}"] = f"Dead discards at {limit.upper()} ({units})"
    headings["abc_as_reported"] = f"ABC as it would be reported ({unit})"
    headings["abc_bycatch"] = f"Bycatch at ABC ({unit})"
    if rows["sector"].nunique() == 1:
        del headings["sector"]
    if rows["basis"].nunique() > 1:
        headings["basis"] = "Basis"
    return headed(rows, headings | risks)


def advice_by_place_table(
    tables: Tables, summary: ProjectionSummary, scenario: str, division: str, years: int | None = None
) -> pd.DataFrame:
    """Each area's or season's part of the first `years` of one scenario's advice."""
    rows = tables[f"advice_by_{division}"]
    rows = rows[(rows["scenario"] == scenario) & (rows["sector"] == ALL)]
    rows = rows[rows["year"].isin(rows["year"].unique()[:years])]
    unit = summary["units"]["catch"]
    headings = {
        "year": "Year",
        "label": "Area",
        "season": "Season",
        "ofl": f"OFL ({unit})",
        "abc": f"ABC ({unit})",
    }
    headings |= {"ofl_numbers": "OFL (1000 fish)", "abc_numbers": "ABC (1000 fish)"}
    if rows["abc_discards"].gt(0).any():
        headings["abc_discards"] = f"Dead discards at ABC ({unit})"
    return headed(rows, headings)


def advice_caption(tables: Tables, summary: ProjectionSummary, scenario: str) -> str:
    row = tables["scenarios"].set_index("scenario").loc[scenario]
    bases = tables["advice"]["basis"][tables["advice"]["scenario"] == scenario].unique()
    text = f"{row['label']}. Rule in {row['fishing']}."
    if row["interim"] != "none":
        mean = f"{row['interim_landings']:.5g} ({summary['units']['catch']})"
        text += f" Interim in {row['interim']}, which averages {mean} landed a year."
    return (
        f"{text} The OFL is the catch at {row['reference']}. OFL and ABC are given as landings, in "
        f"{summary['landings_weight']} weight, from the {' or the '.join(bases)}."
    )


def outcome_table(tables: Tables, summary: ProjectionSummary) -> pd.DataFrame:
    """Each scenario's last year."""
    units = summary["units"]
    last = tables["projections"].groupby("scenario", sort=False).tail(1)
    last = last.merge(tables["scenarios"], on="scenario")
    names = last["reference"].unique() if "reference" in last else [summary["reference"]]
    headings = {"scenario": "Scenario", "year": "Year"} | (
        {"reference": "Reference"} if len(names) > 1 else {}
    )
    headings |= {"f": "F", "ssb": f"SSB ({units['ssb']})", "landings": f"Landings ({units['catch']})"}
    headings |= {"discards": f"Dead discards ({units['catch']})", "bycatch": f"Bycatch ({units['catch']})"}
    headings["male_share"] = MALE_SHARE
    headings |= risk_headings(names[0] if len(names) == 1 else "reference F")
    year = (
        {"year_rebuilt_p50": "First year with P >= 0.5"}
        if summary["replicates"]
        else {"year_rebuilt": "Year rebuilt"}
    )
    return headed(last, headings | year)


def rebuilding_table(tables: Tables, summary: ProjectionSummary) -> pd.DataFrame:
    rows = tables["rebuilding"]
    headings = {
        "scenario": "Scenario",
        "reference": "To SSB at",
        "ssb_ref": f"Target SSB ({summary['units']['ssb']})",
    }
    headings |= {"year": "By", "probability": "With probability", "f_rebuild": "F_rebuild"}
    if "catch_rebuild" in rows and rows["catch_rebuild"].notna().any():
        headings |= {"catch_rebuild": "Constant catch", "units": "Catch units"}
    return headed(rows, headings | {"outcome": "Outcome"})


def times_table(tables: Tables) -> pd.DataFrame:
    headings = {
        "scenario": "Scenario",
        "reference": "To SSB at",
        "first_year": "Year 1",
        "t_min": "T_min",
        "generation_time": "Generation time",
        "t_max_ten_years": "T_max, as T_min <= 10",
        "t_max_generation": "T_max: T_min + generation",
        "t_max_twice": "T_max: 2 × T_min",
        "t_max_75": "T_max: time at 75% of MFMT",
    }
    return headed(tables["rebuilding_times"], headings)


def decision_grid(
    tables: Tables, summary: ProjectionSummary, scenario: str, years: int | None = None
) -> pd.DataFrame:
    """Catches down the side and states of nature across the top, for the first `years` and the last."""
    rows = tables["decision_table"][tables["decision_table"]["scenario"] == scenario]
    every = rows["year"].unique()
    rows = rows[rows["year"].isin([*every[:years], every[-1]])]
    keys = {
        "catch_from_label": "Catches advised by",
        "year": "Year",
        "catch": f"Catch ({summary['units']['catch']})",
    }
    grid = headed(rows[rows["state"] == rows["state"].iloc[0]], keys).reset_index(drop=True)
    for name, own in rows.groupby("state", sort=False):
        label = own["state_label"].iloc[0]
        reference = own["reference"].iloc[0]
        label = label if rows["state"][rows["state_label"] == label].nunique() == 1 else name
        grid[f"{label}: SSB / SSB at {reference}"] = own["ssb_ratio"].to_numpy()
        if own["p_overfishing"].notna().any():
            grid[f"{label}: P(F > {reference})"] = own["p_overfishing"].to_numpy()
        else:
            grid[f"{label}: F / {reference}"] = own["f_ratio"].to_numpy()
        if not own["catch_taken"].all():
            grid[f"{label}: landed"] = own["landings"].to_numpy()
    return grid


def printed_tables(tables: Tables, summary: ProjectionSummary) -> Iterator[tuple[str, pd.DataFrame]]:
    for scenario in tables["advice"]["scenario"].unique():
        caption = advice_caption(tables, summary, scenario)
        caption = caption.removeprefix(f"{scenario}. ")  # the label, if it is only the name again
        yield f"Advice, {scenario}: {caption}", advice_table(tables, summary, scenario, PRINTED_YEARS)
        for division in [one for one in ("area", "season") if f"advice_by_{one}" in tables]:
            yield (
                f"Its first year, by {division}",
                advice_by_place_table(tables, summary, scenario, division, 1),
            )
    yield "The last year. F, SSB and catches are the base run's.", outcome_table(tables, summary)
    if len(tables["rebuilding"]):
        yield "Rebuilding", rebuilding_table(tables, summary)
    if len(tables["rebuilding_times"]):
        yield "Rebuilding times, in years", times_table(tables)
    for scenario in tables["decision_table"]["scenario"].unique() if "decision_table" in tables else ():
        yield f"Decision table, {scenario}", decision_grid(tables, summary, scenario, 1)
