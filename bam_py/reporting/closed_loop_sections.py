"""What a closed loop adds to the report."""

from bam_py import figures
from bam_py.closed_loops.result import ClosedLoop, earlier_measures, performance_in_words
from bam_py.projections.results.display import headed
from bam_py.reporting.blocks import ReportSection


def closed_loop_section(section: ReportSection, result: ClosedLoop) -> None:
    summary = result.summary
    section.note(
        f"Each procedure managed the same {summary['replicates']:,} simulated futures, through "
        f"{summary['last_year']}. The true stocks are {summary['truth']}. Risks are those of the true "
        "stocks, against their own reference points."
    )
    for text in earlier_measures(result):
        section.note(text, "warning")
    caption = "Means over the replicates and the managed years, with their Monte Carlo standard errors."
    section.table(
        "closed_loop_performance",
        f"Each procedure's performance. {caption}",
        performance_in_words(result, result.performance),
    )
    headings = {
        "procedure": "Procedure",
        "label": "Description",
        "fishing": "Rule",
        "assessment": "Assessment",
    }
    headings |= {"index_rule": "Adjustment by an index", "interim": "Before management"}
    headings |= {"implementation": "Implementation", "discards_follow": "Discards follow the"}
    headings |= {"fleet_changes": "Changes to fleets", "recruitment": "True recruitment"}
    headings["mortality"] = "True natural mortality"
    section.table(
        "procedures",
        "What each procedure does, and the world that it meets.",
        headed(result.procedures, headings),
    )
    section.picture(
        figures.procedure_paths,
        result,
        caption="The true stocks under each procedure (rows): SSB and F relative to their reference "
        "points, and landings. The thin lines are the same three replicates in every row.",
    )
    section.picture(
        figures.procedure_trade_offs,
        result,
        caption="Trade-offs between the procedures: mean landings against risk, stability and other costs. "
        "Bars span two Monte Carlo standard errors each way.",
    )
    states = result.performance_by_state.groupby("state", sort=False)
    for state, rows in states if len(states) > 1 else ():
        section.table(
            f"closed_loop_performance-{state}",
            f"Performance where the truth is the run '{state}'. {caption}",
            performance_in_words(result, rows),
        )
