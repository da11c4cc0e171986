"""The sections that describe one fit in full."""

from bam_py import figures
from bam_py.figures.common import f_scale, has_discards
from bam_py.figures.process_deviations import has_process_deviations
from bam_py.figures.stock import yearly_tables
from bam_py.fits.result import Fit
from bam_py.reporting import fit_tables as tables
from bam_py.reporting.blocks import ReportSection
from bam_py.spec.yearly_tables import years_used_in_words


def fit_sections(fit: Fit) -> list[ReportSection]:
    parts = {
        "Data": _data,
        "Life history": _life_history,
        "Fits to removals and indices": _fits_to_removals_and_indices,
        "Fits to compositions": _fits_to_compositions,
        "Selectivity": _selectivity,
        "The stock": _stock,
        "Fishing and removals": _fishing,
        "Reference points": _reference_points,
        "Parameters": _parameters,
    }
    sections = [ReportSection(title, fit.summary["simulated"]) for title in parts]
    for section, fill in zip(sections, parts.values(), strict=True):
        fill(section, fit)
    return [section for section in sections if section.blocks]


def bands(fit: Fit) -> str:
    """The end of a caption, for a fit that has standard errors."""
    return " Bands are 95% intervals." if fit.timeseries["ssb_se"].notna().any() else ""


def _data(section: ReportSection, fit: Fit) -> None:
    section.picture(
        figures.data_coverage,
        fit,
        caption="Years with data, for each series of removals, each index and each composition.",
    )
    observed = tables.across(fit.removals, "year", "fleet", "observed", tables.with_units(fit))
    section.table("observed_removals", "Observed landings and dead discards, by fleet.", observed)
    section.table(
        "removal_cvs",
        "Coefficients of variation (CVs) of landings and discards, before weighting.",
        tables.cvs(fit, "fleet"),
    )
    section.table(
        "release_mortality",
        "Release mortality: the share of discarded fish that die.",
        tables.release_mortality(fit),
    )
    if len(fit.indices):
        observed = tables.across(fit.indices, "year", "index", "observed", tables.labels_of(fit, "index"))
        section.table("observed_indices", "Observed indices of abundance.", observed)
        section.table("index_cvs", "CVs of the indices, before weighting.", tables.cvs(fit, "index"))
    if len(fit.compositions):
        rows = fit.compositions.drop_duplicates(["composition", "year"])
        labels = tables.labels_of(fit, "composition")
        section.table(
            "sample_sizes",
            "Input sample sizes of the age and length compositions, before weighting.",
            tables.across(rows, "year", "composition", "sample_size", labels),
        )


def _life_history(section: ReportSection, fit: Fit) -> None:
    first, last = fit.model.settings.years_used("reference_points")
    has_tables = "life_history_by_year" in fit.tables
    when = ""
    if years_used := years_used_in_words(fit.model.settings):
        section.note(years_used)
        when = f", in {last}" if first == last else f", averaged over {first}-{last}"
    caption = f"Mean weight at age{when}."
    if len(fit.growth):
        caption = (
            "Mean length and weight at age on each growth curve. The band holds 95% of the population's "
            "lengths."
        )
    section.picture(figures.growth, fit, caption=caption)
    caption = f"Natural mortality (M), maturity, sex ratio and spawning output at age{when}."
    section.picture(figures.life_history, fit, caption=caption)
    if has_tables:
        caption = (
            "Life history by year, with a line for each age. Shading marks the years used for reference "
            "points."
        )
        section.picture(figures.life_history_by_year, fit, caption=caption)
    section.table("life_history", f"Life history at age{when}.", tables.life_history(fit))
    section.table("size_at_age", "Mean length and weight at age on each growth curve.", tables.sizes(fit))
    for key, (title, quantity, values) in yearly_tables(fit).items() if has_tables else ():
        if len(values.drop_duplicates()) > 1:
            frame = values.rename(columns=str).rename_axis("Year").reset_index()
            section.table(f"by_year-{key}", f"{quantity} by year and age: {title}.", frame)


def _fits_to_removals_and_indices(section: ReportSection, fit: Fit) -> None:
    caption = "Observed (circles) and predicted (lines) landings and dead discards of each fleet."
    section.picture(figures.removal_fits, fit, caption=caption)
    for name, label in tables.labels_of(fit, "index").items():
        caption = (
            f"{label}: observed and predicted index (left), with the 95% intervals that the fit assumes, and "
            "standardised residuals (right). About 95% of residuals should lie between the dotted lines."
        )
        if fit.model.settings.index[name].multiplier == 0:
            caption += " This index is not fitted."
        section.picture(figures.index_fit, fit, name, caption=caption, name=name)


def _fits_to_compositions(section: ReportSection, fit: Fit) -> None:
    for name, label in tables.labels_of(fit, "composition").items():
        series = fit.model.settings.composition[name]
        section.heading(label)
        caption = (
            f"{label}: observed (circles) and predicted (lines) proportions at {series.kind} in each year, "
            "with the input sample size (n) and the effective sample size in the fit (Neff)."
        )
        for year, pooled in series.pooled.items():
            caption += f" The panel for {year} pools samples from {min(pooled)}-{max(pooled)}."
        section.picture(figures.composition_fits, fit, name, caption=caption, name=name)
        if fit.compositions["fitted"][fit.compositions["composition"] == name].any():
            caption = (
                f"{label}: Pearson residuals (left); observed and predicted mean {series.kind}, with the "
                "95% intervals that the fit assumes (middle); and all years together, weighted by sample "
                "size (right)."
            )
            section.picture(figures.composition_residuals, fit, name, caption=caption, name=name)


def _selectivity(section: ReportSection, fit: Fit) -> None:
    section.picture(
        figures.selectivity, fit, caption="Selectivity at age of each fleet and index, by block of years."
    )
    first, last = fit.summary["recent_years"]
    average = (
        "Selectivity used for reference points: the fleets' last curves, weighted by their F in "
        f"{first}-{last}."
    )
    section.picture(figures.average_selectivity, fit, caption=average)
    section.table(
        "selectivity_blocks",
        "Selectivity blocks: the curve that each series uses in each span of years.",
        tables.blocks(fit),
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
        average,
        tables.headed(fit.at_age, headings),
    )


def _stock(section: ReportSection, fit: Fit) -> None:
    name = fit.summary["reference"]
    age = fit.model.settings.ages[0]
    captions = {
        figures.biomass: (
            f"Total biomass at the start of the year (left), and SSB at spawning time (right).{bands(fit)}"
        ),
        figures.stock_at_age: "Abundance and biomass at the start of each year, by age.",
        figures.recruitment: (
            f"Recruits at age {age} by year, and any estimated deviations from the stock-recruit "
            f"curve.{bands(fit)}"
        ),
        figures.stock_recruit: (
            f"Recruits at age {age} against the SSB that produced them, with the stock-recruit curve."
        ),
        figures.age_structure: f"Numbers at age in selected years, beside the equilibrium at {name}.",
    }
    if has_process_deviations(fit):
        captions[figures.process_deviations] = (
            "Estimated process errors. Those in numbers at age are the departures of ln N from what the "
            "stock-recruit curve or the last year's survivors give, in SDs. A run of one sign suggests that "
            "M or the catches are wrong in those years."
        )
    for draw, caption in captions.items():
        section.picture(draw, fit, caption=caption)
    section.table(
        "timeseries",
        f"Fishing mortality (F, {f_scale(fit.summary)}), biomass, recruitment and status by year. SPR is the "
        "spawning potential ratio. Where the recruitment deviation is blank, none was estimated.",
        tables.timeseries(fit),
    )
    thousands = fit.numbers_at_age.assign(numbers=fit.numbers_at_age["numbers"] / 1000)
    for column, what in (("numbers", "Abundance (1000 fish)"), ("biomass", "Biomass (t)")):
        section.table(
            f"{column}_at_age",
            f"{what} by age, at the start of the year.",
            tables.across(thousands, "year", "age", column),
        )


def _fishing(section: ReportSection, fit: Fit) -> None:
    name = fit.summary["reference"]
    captions = {
        figures.f_by_fleet: (
            "Fully selected F of each fleet, stacked, and the F that status uses (line). The line lies "
            "below the stack when the fleets select different ages."
        ),
        figures.removals_by_fleet: (
            "Estimated removals by fleet in numbers (top), in weight (middle) and as shares (bottom). "
            f"Dashed lines mark the equilibrium at {name}."
        ),
        figures.fishing_intensity: "Static spawning potential ratio (SPR) and exploitation rate by year.",
    }
    for draw, caption in captions.items():
        section.picture(draw, fit, caption=caption)
    spec = fit.model.settings
    section.table("f_by_fleet", "Fully selected F (per year) by fleet.", tables.by_fleet(fit, None, "f"))
    section.table("f_at_age", "F (per year) by age.", tables.across(fit.numbers_at_age, "year", "age", "f"))
    gutted = (
        ", gutted where the fleet's data are" if any(fleet.gutted for fleet in spec.fleet.values()) else ""
    )
    units = {"numbers": "1000 fish", "weight": spec.weight.catch_unit + gutted}
    kinds = {"landings": "landings"} | ({"discards": "dead discards"} if has_discards(spec) else {})
    for kind, what in kinds.items():
        for column, unit in units.items():
            section.table(
                f"{kind}_{column}", f"Estimated {what} ({unit}) by fleet.", tables.by_fleet(fit, kind, column)
            )
            section.table(
                f"{kind}_{column}_at_age",
                f"Estimated {what} ({unit}) by age.",
                tables.removals_at_age(fit, kind, column),
            )
    if len(kinds) > 1:
        section.table(
            "removals_at_age",
            "Estimated landings and dead discards together (1000 fish) by age.",
            tables.removals_at_age(fit, None, "numbers"),
        )


def _reference_points(section: ReportSection, fit: Fit) -> None:
    (first, last) = fit.summary["recent_years"]
    window = fit.summary["recruit_years"]
    recruits = f" SPR points use the mean recruitment of {window[0]}-{window[1]}." if window else ""
    section.note(f"The mix of fleets is that of {first}-{last}.{recruits} A blank point does not exist.")
    if years_used := years_used_in_words(fit.model.settings):
        section.note(years_used)
    section.table(
        "reference_points",
        "Reference points: the stock and its yield in equilibrium at each reference F.",
        tables.reference_points(fit),
    )
    section.picture(
        figures.per_recruit, fit, caption="Yield per recruit and spawning potential ratio (SPR) against F."
    )
    section.picture(
        figures.equilibrium,
        fit,
        caption=(
            "Equilibrium SSB and removals against F and against biomass, with recruitment on the "
            "stock-recruit curve."
        ),
    )


def _parameters(section: ReportSection, fit: Fit) -> None:
    table = fit.parameters
    if (table["estimated"] & ~table["parameter"].str.endswith("]")).any():
        caption = (
            "Estimated parameters, other than deviations, each placed between its bounds, with its 95% "
            "interval and that of its prior. The estimate and its bounds are printed at the right."
        )
        section.picture(figures.parameters, fit, caption=caption)
    section.table(
        "likelihood",
        "Components of the objective (negative log-likelihood). Each contribution is the value times its "
        "multiplier.",
        tables.likelihood(fit),
    )
    section.table(
        "parameters",
        "Parameter estimates, with standard errors (SE), bounds and priors.",
        tables.parameters(fit),
    )
    section.table(
        "correlations",
        "Pairs of parameters with a correlation of 0.5 or more in size, up to the 50 strongest.",
        tables.headed(
            fit.correlations.head(50),
            {"parameter": "Parameter", "other": "Other parameter", "correlation": "Correlation"},
        ),
    )
    section.table(
        "truth",
        "Estimates beside the values that were simulated.",
        tables.truth(fit) if "truth" in fit.tables else None,
    )
