"""The sections on a fit's data, and on how well it follows them."""

from bam_py import figures
from bam_py.figures.compositions import pools_in_words
from bam_py.figures.strata import stratum_label
from bam_py.fits.descriptions import index_in_words
from bam_py.fits.result import Fit
from bam_py.reporting import fit_tables as tables
from bam_py.reporting import size_and_sex_tables
from bam_py.reporting.blocks import ReportSection
from bam_py.spec.series_schema import Composition, Index, MeanLength
from bam_py.wording import listed

SIZES = "the input sample size (n) and the effective sample size in the fit (Neff)"
ASSUMED = "the 95% intervals that the fit assumes"


def data(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    kinds = "each index and each composition"
    if spec.mean_length:
        kinds = "each index, each composition and each series of mean lengths"
    section.picture(
        figures.data_coverage, fit, caption=f"Years with data, for each series of removals, {kinds}."
    )
    observed = tables.across(fit.removals, "year", "fleet", "observed", tables.with_units(fit))
    section.table(
        "observed_removals", f"Observed {_removals(fit)}, by fleet.{_pools(fit)}", observed, appendix=True
    )
    cvs = tables.cvs(fit, "fleet")
    section.table(
        "removal_cvs",
        "Coefficients of variation (CVs) of landings and discards, before weighting." + _solved(fit),
        cvs,
        appendix=True,
        shown=tables.by_span_of_years(cvs),
    )
    section.table(
        "release_mortality",
        "Release mortality: the share of discarded fish that die.",
        tables.release_mortality(fit),
    )
    if len(fit.indices):
        labels = {
            name: label if spec.index[name].is_abundance else f"{label} ({index_in_words(spec.index[name])})"
            for name, label in tables.labels_of(fit, "index").items()
        }
        of_abundance = all(index.is_abundance for index in spec.index.values())
        caption = (
            "Observed indices of abundance."
            if of_abundance
            else "Observed indices, of abundance unless their heading says otherwise."
        )
        section.table(
            "observed_indices",
            caption,
            tables.across(fit.indices, "year", "index", "observed", labels),
            appendix=True,
        )
        cvs = tables.cvs(fit, "index")
        caption = "CVs of the indices, before weighting."
        section.table("index_cvs", caption, cvs, appendix=True, shown=tables.by_span_of_years(cvs))
    if len(fit.compositions):
        caption = "Input sample sizes of the age and length compositions, before weighting."
        if any(series.kind not in ("age", "length") for series in spec.composition.values()):
            caption = "Input sample sizes of the compositions, before weighting, summed within each year."
        section.table("sample_sizes", caption, tables.sample_sizes(fit), appendix=True)
    for name, label in tables.labels_of(fit, "mean_length").items():
        caption = f"{label}: observed mean length (mm) by age."
        section.table(
            f"observed_mean_lengths-{name}",
            caption,
            size_and_sex_tables.mean_lengths(fit, name),
            appendix=True,
        )


def _removals(fit: Fit) -> str:
    return "landings and discards" if "measure" in fit.removals else "landings and dead discards"


def _pools(fit: Fit) -> str:
    spec = fit.model.settings
    return "".join(
        f" For {spec.label('fleet', name)}, {pools_in_words(fleet.pooled)}."
        for name, fleet in spec.fleet.items()
        if fleet.pooled
    )


def _solved(fit: Fit) -> str:
    spec = fit.model.settings
    solved = [spec.label("fleet", name) for name, fleet in spec.fleet.items() if fleet.solve_f]
    return f" F is solved from the catch of {listed(solved)}, which is taken as exact." if solved else ""


def removals_and_indices(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    caption = f"Observed (circles) and predicted (lines) {_removals(fit)} of each fleet.{_solved(fit)}"
    if _pools(fit):
        caption += " A diamond is an observed mean over pooled years, and its bar the predicted mean."
    section.picture(figures.removal_fits, fit, caption=caption)
    for name, label in tables.labels_of(fit, "index").items():
        index = spec.index[name]
        plain = index.units in ("numbers", "weight", "spawners") and index.sex == "unsexed"
        caption = (
            f"{label}: observed and predicted {'index' if plain else index_in_words(index)} (left), with "
            f"{ASSUMED}, and standardised residuals (right). About 95% of residuals should lie between the "
            f"dotted lines.{_student(index)}"
        )
        if index.multiplier == 0:
            caption += " This index is not fitted."
        section.picture(figures.index_fit, fit, name, caption=caption, name=name)


def _student(series: Index | MeanLength) -> str:
    if series.degrees_of_freedom is None:
        return ""
    return (
        f" Errors follow Student's t with {series.degrees_of_freedom:g} degrees of freedom, and each "
        "residual is the normal value that is as rare."
    )


def compositions(section: ReportSection, fit: Fit) -> None:
    for name, label in tables.labels_of(fit, "composition").items():
        series = fit.model.settings.composition[name]
        rows = fit.compositions[fit.compositions["composition"] == name]
        stratum = (stratum_label(rows) or "").partition(" ")[0].lower()
        caption = f"{label}: {_fits(series, stratum)}"
        if stratum == "length" and (rows["last_length"] > rows["length"]).any():
            caption += " A range of lengths is drawn at its middle."
        if series.pooled:
            caption += f" The sample of a year with a star is pooled: {pools_in_words(series.pooled)}."
        if series.compress_tails is not None and series.kind != "age_at_length":
            caption += " Crosses are in a compressed tail, which is fitted as part of the bin next to it."
        summarised = bool(rows["fitted"].any() and (stratum or series.kind != "sex"))
        section.picture(figures.composition_fits, fit, name, caption=caption, name=name, appendix=summarised)
        if summarised:
            caption = f"{label}: {_residuals(series, stratum)}"
            section.picture(figures.composition_residuals, fit, name, caption=caption, name=name)


def _fits(series: Composition, stratum: str) -> str:
    start = "observed (circles) and predicted (lines)"
    if series.kind == "sex" and not stratum:
        return f"{start} share of males in each year, with {ASSUMED}."
    if series.kind in ("sex", "age_at_length"):
        what = "share of males" if series.kind == "sex" else f"mean age{_of_sex(series)}"
        return (
            f"{start} {what} at each {stratum} in each year, with {ASSUMED}. Each heading has the year's "
            f"totals of {SIZES}."
        )
    joint = " The two sexes together sum to 1." if series.sex == "joint" else ""
    return f"{start} proportions{_of_sex(series)} at {series.kind} in each year, with {SIZES}.{joint}"


def _of_sex(series: Composition | MeanLength) -> str:
    return f" of {series.sex}s" if series.sex in ("female", "male") else ""


def _residuals(series: Composition, stratum: str) -> str:
    together = "all years together, weighted by sample size"
    if series.kind == "age_at_length":
        return (
            "Pearson residuals, each summed over the years and divided by the root of their number (left); "
            f"observed and predicted mean age of the aged fish, with {ASSUMED} (middle); and "
            f"{together} (right)."
        )
    if series.kind == "sex":
        return (
            f"Pearson residuals of the males, by {stratum} (left); observed and predicted "
            f"share of males among the sampled fish, with {ASSUMED} (middle); and {together} (right)."
        )
    places = ("top", "bottom left", "bottom right") if series.sex == "joint" else ("left", "middle", "right")
    return (
        f"Pearson residuals ({places[0]}); observed and predicted mean {series.kind}, with {ASSUMED} "
        f"({places[1]}); and {together} ({places[2]})."
    )


def mean_lengths(section: ReportSection, fit: Fit) -> None:
    for name, label in tables.labels_of(fit, "mean_length").items():
        series = fit.model.settings.mean_length[name]
        section.heading(label)
        caption = (
            f"{label}: observed (circles) and predicted (lines) mean length at age{_of_sex(series)} in each "
            f"year, with {ASSUMED} and the number of fish measured (n)."
        )
        section.picture(figures.mean_length_fits, fit, name, caption=caption, name=name)
        if fit.model.data.mean_lengths[name].fitted.any():
            caption = (
                f"{label}: standardised residuals by year and age (left), and by age alone (right). A trend "
                f"with age suggests the wrong growth curve or selectivity.{_student(series)}"
            )
            section.picture(figures.mean_length_residuals, fit, name, caption=caption, name=name)
