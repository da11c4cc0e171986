"""What projections add to the report."""

from typing import Any

from bam_py import figures
from bam_py.figures.common import axis_labels
from bam_py.figures.projections import scenario_labels
from bam_py.reporting.blocks import Section
from bam_py.reporting.fit_tables import headed
from bam_py.reporting.spread_sections import points_with_spread


def projection_section(section: Section, result: Any) -> None:
    summary, labels = result.summary, axis_labels(result.summary)
    if summary["replicates"]:
        section.note(f"{summary['replicates']:,} replicates, which allow for {summary['uncertainty']}.")
    captions = {
        "scenarios": "The scenarios.",
        "rebuilding": "F_rebuild.",
        "unmet_targets": "Landings targets that could not be met.",
        "catch_limits": "P* catch limits.",
    }
    for name, caption in captions.items():
        if name in result.tables:
            section.table(
                name, caption, result.tables[name].rename(columns=lambda key: key.replace("_", " "))
            )
    section.picture(
        figures.rebuilding, result, caption="Rebuilding and overfishing in each scenario, by year."
    )
    columns = {"year": "Year"}
    for key in ("recruits", "f", "ssb", "landings_numbers", "landings", "discards_numbers", "discards"):
        columns |= {key: labels[key], f"{key}_median": f"{labels[key].split(' (')[0]}, median"}
    columns |= {"p_rebuilt": "Probability rebuilt", "p_overfishing": "Probability of overfishing"}
    for name, label in scenario_labels(result).items():
        section.picture(
            figures.projection,
            result,
            name,
            caption=f"{label}: the projection, after the last years of the assessment.",
            name=name,
        )
        rows = result.projections[result.projections["scenario"] == name]
        section.table(
            f"projection-{name}", f"{label}: deterministic values and medians.", headed(rows, columns)
        )
    first = {"scenario": "Scenario", "first_year": "From", "last_year": "To"}
    section.table(
        "projection_reference_points",
        "Reference points recomputed for each scenario.",
        points_with_spread(result, first),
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
