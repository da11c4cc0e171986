"""The sections that describe one fit in full."""

from bam_py import figures
from bam_py.figures.common import has_discards
from bam_py.fits.result import Fit
from bam_py.reporting import fit_tables as tables
from bam_py.reporting.blocks import Section


def fit_sections(fit: Fit) -> list[Section]:
    parts = {
        "Data": _data,
        "Life history": _life_history,
        "Fits to removals and indices": _fits_to_counts,
        "Fits to compositions": _fits_to_compositions,
        "Selectivity": _selectivity,
        "The stock": _stock,
        "Fishing and removals": _fishing,
        "Reference points": _reference_points,
        "Parameters": _parameters,
    }
    sections = [Section(title, fit.summary["simulated"]) for title in parts]
    for section, fill in zip(sections, parts.values(), strict=True):
        fill(section, fit)
    return [section for section in sections if section.blocks]


def _data(section: Section, fit: Fit) -> None:
    section.picture(figures.data_coverage, fit)
    observed = tables.across(fit.removals, "year", "fleet", "observed", tables.with_units(fit))
    section.table("observed_removals", "Observed landings and dead discards.", observed)
    section.table(
        "removal_cvs", "CVs of landings and discards, before any weighting.", tables.cvs(fit, "fleet")
    )
    section.table("release_mortality", "The share of released fish that die.", tables.release_mortality(fit))
    if len(fit.indices):
        observed = tables.across(fit.indices, "year", "index", "observed", tables.labels_of(fit, "index"))
        section.table("observed_indices", "Observed indices of abundance.", observed)
        section.table("index_cvs", "CVs of the indices, before any weighting.", tables.cvs(fit, "index"))
    if len(fit.compositions):
        rows, labels = (
            fit.compositions.drop_duplicates(["composition", "year"]),
            tables.labels_of(fit, "composition"),
        )
        section.table(
            "sample_sizes",
            "Sample sizes of the compositions.",
            tables.across(rows, "year", "composition", "sample_size", labels),
        )


def _life_history(section: Section, fit: Fit) -> None:
    section.picture(figures.growth, fit)
    section.picture(figures.life_history, fit)
    section.table("life_history", "Life history at age, in the last year.", tables.life_history(fit))
    section.table("size_at_age", "Size at mid-year on each growth curve.", tables.sizes(fit))


def _fits_to_counts(section: Section, fit: Fit) -> None:
    section.picture(figures.removal_fits, fit)
    for name, label in tables.labels_of(fit, "index").items():
        unfitted = ", which is not fitted" * (fit.model.settings.index[name].multiplier == 0)
        section.picture(figures.index_fit, fit, name, about=label + unfitted, name=name)


def _fits_to_compositions(section: Section, fit: Fit) -> None:
    for name, label in tables.labels_of(fit, "composition").items():
        section.picture(figures.composition_fits, fit, name, about=label, name=name)
        if fit.compositions["fitted"][fit.compositions["composition"] == name].any():
            section.picture(figures.composition_residuals, fit, name, about=label, name=name)


def _selectivity(section: Section, fit: Fit) -> None:
    section.picture(figures.selectivity, fit)
    section.picture(figures.average_selectivity, fit)
    section.table(
        "selectivity_blocks", "The curve that each series uses in each block of years.", tables.blocks(fit)
    )
    section.table("selectivity", "Selectivity at age, by curve.", tables.selectivity(fit))
    headings = {
        "age": "Age",
        "landings_selectivity": "Landings",
        "discards_selectivity": "Dead discards",
        "total_selectivity": "Total",
    }
    section.table(
        "average_selectivity",
        "The selectivity behind the reference points.",
        tables.headed(fit.at_age, headings),
    )


def _stock(section: Section, fit: Fit) -> None:
    for draw in (
        figures.biomass,
        figures.stock_at_age,
        figures.recruitment,
        figures.stock_recruit,
        figures.age_structure,
    ):
        section.picture(draw, fit)
    section.table("timeseries", "Fishing, biomass and status by year. F is apical.", tables.timeseries(fit))
    thousands = fit.numbers_at_age.assign(numbers=fit.numbers_at_age["numbers"] / 1000)
    for column, what in (("numbers", "Abundance (1000 fish)"), ("biomass", "Biomass (t)")):
        section.table(
            f"{column}_at_age",
            f"{what} by age, at the start of the year.",
            tables.across(thousands, "year", "age", column),
        )


def _fishing(section: Section, fit: Fit) -> None:
    for draw in (figures.f_by_fleet, figures.removals_by_fleet, figures.fishing_intensity):
        section.picture(draw, fit)
    spec = fit.model.settings
    section.table("f_by_fleet", "Fully selected F (per year) by fleet.", tables.by_fleet(fit, None, "f"))
    section.table("f_at_age", "F (per year) by age.", tables.across(fit.numbers_at_age, "year", "age", "f"))
    gutted = ", gutted where the fleet's data are" * any(fleet.gutted for fleet in spec.fleet.values())
    units = {"numbers": "1000 fish", "weight": spec.weight.catch_unit + gutted}
    kinds = {"landings": "Landings"} | ({"discards": "Dead discards"} if has_discards(spec) else {})
    for kind, what in kinds.items():
        for column, unit in units.items():
            section.table(
                f"{kind}_{column}", f"{what} ({unit}) by fleet.", tables.by_fleet(fit, kind, column)
            )
            section.table(
                f"{kind}_{column}_at_age",
                f"{what} ({unit}) by age.",
                tables.removals_at_age(fit, kind, column),
            )
    if len(kinds) > 1:
        section.table(
            "removals_at_age",
            "Landings and dead discards together (1000 fish) by age.",
            tables.removals_at_age(fit, None, "numbers"),
        )


def _reference_points(section: Section, fit: Fit) -> None:
    (first, last), window = fit.summary["recent_years"], fit.summary["recruit_years"]
    recruits = f" SPR points use the mean recruitment of {window[0]}-{window[1]}." if window else ""
    section.note(f"The mix of fleets is that of {first}-{last}.{recruits} A blank point does not exist.")
    section.table("reference_points", "Equilibrium at each reference F.", tables.reference_points(fit))
    section.picture(figures.per_recruit, fit)
    section.picture(figures.equilibrium, fit)


def _parameters(section: Section, fit: Fit) -> None:
    table = fit.parameters
    if (table["estimated"] & ~table["parameter"].str.endswith("]")).any():
        section.picture(figures.parameters, fit)
    section.table("likelihood", "The parts of the objective.", tables.likelihood(fit))
    section.table("parameters", "Every parameter.", tables.parameters(fit))
    section.table(
        "correlations",
        "The most strongly correlated parameters.",
        fit.correlations.head(50).rename(columns=str.capitalize),
    )
    section.table(
        "truth",
        "Estimates beside the values that were simulated.",
        fit.tables["truth"].rename(columns=str.capitalize) if "truth" in fit.tables else None,
    )
