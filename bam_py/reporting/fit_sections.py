"""The sections that describe one fit in full."""

from collections.abc import Callable, Iterable

from bam_py import figures
from bam_py.assembly.fleet_roles import DISCARDS, bycatch_fleets
from bam_py.figures.biology import yearly_tables
from bam_py.figures.common import f_scale
from bam_py.figures.fishery import roles_in_use
from bam_py.figures.lengths import size_limits
from bam_py.figures.process_deviations import has_process_deviations
from bam_py.fits.descriptions import sexes_in_words, ssb_in_words
from bam_py.fits.groups import group_axes
from bam_py.fits.result import Fit
from bam_py.fits.summary import APICAL
from bam_py.model.f_measures import OF_THE_STOCK
from bam_py.reporting import data_fit_sections, place_sections, size_and_sex_tables
from bam_py.reporting import fit_tables as tables
from bam_py.reporting.blocks import TRACE, ReportSection
from bam_py.reporting.reviewers_words import for_reviewers
from bam_py.spec.keys_in_words import key_in_words, sentence_case
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.spec.yearly_tables import years_used_in_words
from bam_py.wording import listed


def fit_sections(fit: Fit) -> list[ReportSection]:
    sections = []
    for name, (title, fill) in FIT_SECTIONS.items():
        sections.append(ReportSection(title, fit.summary["simulated"], name=name))
        fill(sections[-1], fit)
    return [section for section in sections if section.blocks]


def bands(fit: Fit) -> str:
    """The end of a caption, for a fit that has standard errors."""
    return " Bands are 95% intervals." if fit.timeseries["ssb_se"].notna().any() else ""


def _and(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _life_history(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    first, last = spec.years_used("reference_points")
    has_tables = "life_history_by_year" in fit.tables
    when = ""
    if sexes := sexes_in_words(spec):
        section.note(sexes)
    if years_used := years_used_in_words(spec):
        section.note(for_reviewers(years_used, fit.model.settings))
        when = f", in {last}" if first == last else f", averaged over {first}-{last}"
    caption = f"Mean weight at age{when}."
    if len(fit.growth):
        held = "A band holds 95% of a morph's" if spec.morph else "The band holds 95% of the population's"
        caption = f"Mean length and weight at age on each growth curve{when}. {held} lengths."
        if spec.weighs_over_lengths:
            caption += " Weight is the mean over those lengths."
        if spec.mean_length or any(series.kind == "age_at_length" for series in spec.composition.values()):
            caption += (
                " The data need not lie on a curve, since those fish were selected by the gear, and perhaps "
                "by length for ageing."
            )
    section.picture(figures.growth, fit, caption=caption)
    at_length = size_and_sex_tables.life_history_at_length(fit)
    if at_length is not None:
        words = {"maturity": "maturity", "batch_fecundity": "batch fecundity"}
        shown = ["Weight", *(word for key, word in words.items() if key in fit.tables["at_length"])]
        by_length = f"{_and(shown)} at length{when}."
        section.picture(figures.life_history_at_length, fit, caption=by_length)
    caption = f"Natural mortality (M), maturity, sex ratio and spawning output at age{when}."
    section.picture(figures.life_history, fit, caption=caption)
    if has_tables:
        caption = (
            "Life history by year, with a line for each age. Shading marks the years used for reference "
            f"points.{_over_sexes(fit)}"
        )
        caption += " Maturity is the females'." if spec.sexes else ""
        section.picture(figures.life_history_by_year, fit, caption=caption)
    section.table("life_history", f"Life history at age{when}.", *tables.life_history(fit))
    if at_length is not None:
        section.table("life_history_at_length", by_length, at_length, negligible=TRACE, appendix=True)
    section.table(
        "size_at_age",
        "Mean length and weight at age on each growth curve.",
        *tables.sizes(fit),
        appendix=True,
    )
    for key, (title, quantity, values) in yearly_tables(fit).items() if has_tables else ():
        if len(values.drop_duplicates()) > 1:
            frame = values.rename(columns=str).rename_axis("Year").reset_index()
            section.table(f"by_year-{key}", f"{quantity} by year and age: {title}.", frame, appendix=True)


def _selectivity(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    before_release = ", before any fish are released" if "retention" in fit.tables else ""
    at_length = size_and_sex_tables.curves_at_length(fit, "selectivity")
    caption = f"Selectivity at age of each fleet and index, by block of years{before_release}."
    if at_length is not None:
        by_length = f"Selectivity at length{before_release}."
        if any(curve.times for curve in spec.selectivity.values()):
            by_length += " Any curve by age that multiplies one of these is left out here."
        section.picture(figures.selectivity_at_length, fit, caption=by_length)
        caption += " A curve by length shows as its mean over the lengths at each age."
    section.picture(figures.selectivity, fit, caption=caption)
    _retention(section, fit)
    first, last = fit.summary["recent_years"]
    average = (
        "Selectivity used for reference points: the fleets' last curves, weighted by their F in "
        f"{first}-{last}.{' Bycatch is left out.' if bycatch_fleets(spec) else ''}"
    )
    section.picture(figures.average_selectivity, fit, caption=average)
    section.table(
        "selectivity_blocks",
        "Selectivity blocks: the curve that each series uses in each span of years.",
        tables.blocks(fit),
        appendix=True,
    )
    if at_length is not None:
        section.table("selectivity_at_length", by_length, at_length, negligible=TRACE, appendix=True)
    if spec.sexes or spec.has_curves_by_length:
        section.table(
            "selectivity",
            f"Selectivity at age{before_release}.",
            size_and_sex_tables.selectivity_at_age(fit),
            negligible=TRACE,
            appendix=True,
        )
    else:
        section.table(
            "selectivity",
            "Selectivity at age, by curve.",
            tables.selectivity(fit),
            negligible=TRACE,
            appendix=True,
        )
    for column, caption in {
        "retention": "Retention at length: the share of the catch in each bin that is kept.",
        "release_mortality": "Release mortality at length: the share of released fish that die.",
    }.items():
        section.table(
            f"{column}_at_length",
            caption,
            size_and_sex_tables.curves_at_length(fit, column),
            negligible=TRACE,
            appendix=True,
        )
    for column, what in {"kept": "kept", "released_dead": "released and die"}.items():
        caption = f"F at age of the fish that are {what}, over the fleet's F.{_over_sexes(fit)}"
        section.table(
            f"{column}_at_age",
            caption,
            size_and_sex_tables.retention_at_age(fit, column),
            negligible=TRACE,
            appendix=True,
        )
    headings = {
        "landings_selectivity": "Landings",
        "discards_selectivity": "Dead discards",
        "total_selectivity": "Total",
    }
    section.table(
        "average_selectivity",
        average,
        *tables.by_sex_and_age(fit, "at_age", headings),
        negligible=TRACE,
        appendix=True,
    )


def _retention(section: ReportSection, fit: Fit) -> None:
    for name in fit.tables["retention"]["fleet"].unique() if "retention" in fit.tables else ():
        caption = f"{fit.model.settings.label('fleet', name)}: what becomes of the catch, by block of years."
        if limits := size_limits(fit, name):
            caption += f" Grey lines mark the size limits ({listed(f'{limit:.0f}' for limit in limits)} mm)."
        caption += f" The panels by age include selectivity.{_over_sexes(fit)}"
        section.picture(figures.retention, fit, name, caption=caption, name=name)


def _over_sexes(fit: Fit) -> str:
    """The end of a caption."""
    groups = [{"sex": "sexes"}.get(axis, f"{axis}s") for axis in group_axes(fit.model.settings)]
    return f" At each age, the {_and(groups)} are averaged by their numbers." if groups else ""


def _stock(section: ReportSection, fit: Fit) -> None:
    name = fit.summary["reference"]
    age = fit.model.settings.ages[0]
    captions = {
        figures.biomass: (
            f"Total biomass at the start of the year (left), and SSB at spawning time (right). "
            f"{ssb_in_words(fit.model.settings)}{bands(fit)}"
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
    if any(key.startswith("recruitment.") for key in varying_parameters(fit.model.settings)):
        captions[figures.stock_recruit] += " The curve varies over time, and this is the reference points'."
    if fit.model.settings.sexes:
        captions[figures.sexes] = (
            "Mature biomass of each sex at spawning time, and the share of the mature fish, by number, that "
            f"are male.{bands(fit)}"
        )
    if has_process_deviations(fit):
        captions[figures.process_deviations] = (
            "Estimated process errors. Those in numbers at age are the departures of ln N from what the "
            "stock-recruit curve or the last year's survivors give, in SDs. A run of one sign suggests that "
            "M or the catches are wrong in those years."
        )
    for draw, caption in captions.items():
        section.picture(draw, fit, caption=caption)
    recent = tables.recent_status(fit)
    caption = (
        f"Fishing mortality (F, {f_scale(fit.summary)}), stock size and status from {recent['Year'].iloc[0]}."
    )
    section.table("recent_status", caption, recent)
    section.table(
        "timeseries",
        f"Fishing mortality (F, {f_scale(fit.summary)}), biomass, recruitment and status by year. SPR is the "
        "spawning potential ratio. Where the recruitment deviation is blank, none was estimated.",
        tables.timeseries(fit),
        appendix=True,
    )
    thousands = fit.numbers_at_age.assign(numbers=fit.numbers_at_age["numbers"] / 1000)
    for column, what in (("numbers", "Abundance (1000 fish)"), ("biomass", "Biomass (t)")):
        section.table(
            f"{column}_at_age",
            f"{what} by age, at the start of the year.",
            tables.across(thousands, "year", "age", column),
            appendix=True,
        )
    for sex, rows in fit.tables["numbers_at_age_by_group"].groupby("sex") if fit.model.settings.sexes else ():
        totals = rows.groupby(["year", "age"], as_index=False)["numbers"].sum()  # of any areas and morphs
        section.table(
            f"{sex}s_at_age",
            f"Abundance of {sex}s (1000 fish) by age, at the start of the year.",
            tables.across(totals.assign(numbers=totals["numbers"] / 1000), "year", "age", "numbers"),
            appendix=True,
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
    spec = fit.model.settings
    if "retention" in fit.tables:
        captions[figures.f_by_fleet] += (
            " Where retention divides a fleet's catch, its landings and its dead discards each show their "
            "highest F at any age."
        )
    if spec.area:
        captions[figures.f_by_fleet] += " Each fleet's F is on the fish of its own areas alone."
    if spec.sexes and f_scale(fit.summary) == APICAL:
        captions[figures.f_by_fleet] += " Apical F is the highest of either sex."
    if bycatch_fleets(spec):
        counts = "includes" if spec.reference_points.f_measure in OF_THE_STOCK else "leaves out"
        captions[figures.f_by_fleet] += f" The line {counts} bycatch."
    for draw, caption in captions.items():
        section.picture(draw, fit, caption=caption)
    section.table(
        "f_by_fleet", "Fully selected F (per year) by fleet.", tables.by_fleet(fit, None, "f"), appendix=True
    )
    section.table(
        "f_at_age",
        f"F (per year) by age{', with bycatch' if bycatch_fleets(spec) else ''}.{_over_sexes(fit)}",
        tables.across(fit.numbers_at_age, "year", "age", "f"),
        appendix=True,
    )
    gutted = (
        ", gutted where the fleet's data are" if any(fleet.gutted for fleet in spec.fleet.values()) else ""
    )
    units = {"numbers": "1000 fish", "weight": spec.weight.catch_unit + gutted}
    kinds = {role: "dead discards" if role == DISCARDS else role for role in roles_in_use(spec)}
    for kind, what in kinds.items():
        for column, unit in units.items():
            section.table(
                f"{kind}_{column}",
                f"Estimated {what} ({unit}) by fleet.",
                tables.by_fleet(fit, kind, column),
                appendix=True,
            )
            section.table(
                f"{kind}_{column}_at_age",
                f"Estimated {what} ({unit}) by age.",
                tables.removals_at_age(fit, kind, column),
                negligible=TRACE,
                appendix=True,
            )
    if len(kinds) > 1:
        section.table(
            "removals_at_age",
            f"Estimated {_and(kinds.values())} together (1000 fish) by age.",
            tables.removals_at_age(fit, None, "numbers"),
            appendix=True,
        )


def _reference_points(section: ReportSection, fit: Fit) -> None:
    (first, last) = fit.summary["recent_years"]
    window = fit.summary["recruit_years"]
    recruits = f" SPR points use the mean recruitment of {window[0]}-{window[1]}." if window else ""
    points = tables.reference_points(fit)
    blank = " A blank point does not exist." if points.iloc[:, 1].isna().any() else ""
    mix = "stated in the methods" if fit.model.settings.reference_points.states_mix else f"of {first}-{last}"
    section.note(f"The mix of fleets is that {mix}.{recruits}{blank}")
    if years_used := years_used_in_words(fit.model.settings):
        section.note(for_reviewers(years_used, fit.model.settings))
    section.table(
        "reference_points",
        "Reference points: the stock and its yield in equilibrium at each reference F.",
        points,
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
    if "parameters_by_year" in fit.tables:
        caption = "The value in each year of each parameter that varies"
        caption += ", and of each covariate." if fit.model.settings.covariate else "."
        section.picture(figures.parameters_by_year, fit, caption=caption)
        yearly = size_and_sex_tables.parameters_by_year(fit)
        in_words = yearly.rename(columns=lambda key: sentence_case(key_in_words(fit.model.settings, key)))
        section.table(
            "parameters_by_year", caption, yearly, appendix=True, shown=tables.by_span_of_years(in_words)
        )
    section.table(
        "likelihood",
        "Components of the objective (negative log-likelihood). Each contribution is the value times its "
        "multiplier.",
        tables.likelihood(fit),
    )
    every = tables.parameters(fit)
    section.table(
        "parameters",
        "Parameter estimates, with standard errors (SE), bounds and priors. Those by year or age follow.",
        every,
        appendix=True,
        shown=tables.single_parameters(every, fit),
    )
    for name, (caption, frame) in tables.parameter_series(fit).items():
        section.table(name, caption, frame, appendix=True)
    section.table(
        "correlations",
        "Pairs of parameters with a correlation of 0.5 or more in size, up to the 50 strongest.",
        tables.headed(
            fit.correlations.head(50),
            {"parameter": "Parameter", "other": "Other parameter", "correlation": "Correlation"},
        ),
        appendix=True,
    )
    section.table(
        "truth",
        "Estimates beside the values that were simulated.",
        tables.truth(fit) if "truth" in fit.tables else None,
        appendix=True,
    )


# By the names that `--sections` takes, in the order of the report.
FIT_SECTIONS: dict[str, tuple[str, Callable[[ReportSection, Fit], None]]] = {
    "data": ("Data", data_fit_sections.data),
    "life-history": ("Life history", _life_history),
    "indices": ("Fits to removals and indices", data_fit_sections.removals_and_indices),
    "compositions": ("Fits to compositions", data_fit_sections.compositions),
    "mean-lengths": ("Fits to mean length at age", data_fit_sections.mean_lengths),
    "parameters": ("Parameters", _parameters),
    "selectivity": ("Selectivity", _selectivity),
    "stock": ("The stock", _stock),
    "fishing": ("Fishing and removals", _fishing),
    "areas": ("Areas and morphs", place_sections.places),
    "seasons": ("Seasons", place_sections.seasons),
    "reference-points": ("Reference points", _reference_points),
}
