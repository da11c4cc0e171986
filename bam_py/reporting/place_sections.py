"""What areas, morphs and seasons add to the report."""

import pandas as pd

from bam_py import figures
from bam_py.figures.places import MOST_BANDS, MOST_ROUTES, area_labels, routes
from bam_py.figures.projections import scenario_labels
from bam_py.figures.selectivities import merged_spans
from bam_py.fits.descriptions import places_in_words, seasons_in_words
from bam_py.fits.groups import group_axes
from bam_py.fits.result import Fit
from bam_py.fits.summary import OF_EACH_AREA
from bam_py.io.results.result import StoredResult
from bam_py.projections.results import display
from bam_py.projections.results.result import Projections
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.fit_tables import across, headed, labels_of, with_place_labels
from bam_py.spec.season_schema import DAYS_IN_A_YEAR

SHOWN_BY_AREA = (*OF_EACH_AREA, "recruits", "landings", "discards")
AREAS = (
    "Each area's SSB, that SSB over what the area would have if no area were fished, its recruits, and the "
    "apical F on its own fish"
)


def places(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    if not spec.has_places:
        return
    section.note(" ".join(places_in_words(spec)))
    if spec.area:
        _areas(section, fit)
    section.picture(figures.recruit_shares, fit, caption="How each year's recruits divide.")
    shares = with_place_labels(fit, fit.tables["recruit_shares"])
    shares = shares[shares["share"] > 0]
    names = shares[list(group_axes(spec, ("morph", "area")))].agg(", ".join, axis=1)
    section.table(
        "recruit_shares",
        "Shares of the recruits, by year.",
        shares.groupby(["year", names.rename("part")], sort=False)["share"]
        .sum()
        .reset_index()
        .pipe(across, "year", "part", "share"),
        appendix=True,
    )
    if len(fit.tables.get("movement", ())):
        _movement(section, fit)


def _areas(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    name = fit.summary["reference"]
    labels = area_labels(fit.summary)
    yearly = with_place_labels(fit, fit.tables["timeseries_by_area"])
    headings = {key: labels[key] for key in SHOWN_BY_AREA if yearly[key].any()}
    section.table(
        "areas",
        f"Each area in {spec.years[1]}.",
        headed(yearly[yearly["year"] == spec.years[1]], {"area": "Area"} | headings),
    )
    intervals = (
        " Bands are 95% intervals." if yearly["ssb_se"].notna().any() and len(spec.area) <= MOST_BANDS else ""
    )
    section.picture(figures.areas, fit, caption=f"{AREAS}.{intervals}")
    points = fit.tables["reference_points_by_area"]
    points = points[points["point"].isin([name, "unfished"]) & points["quantity"].isin(headings)]
    wide = points.pivot_table("estimate", ["point", "area"], "quantity", sort=False).reset_index()
    section.table(
        "reference_points_by_area",
        f"Each area's part of the stock at {name}, and unfished. The parts at {name} follow from the "
        "recent mix of fleets, and are no targets for the areas.",
        headed(with_place_labels(fit, wide), {"point": "Point", "area": "Area"} | headings),
        keys=2,
    )
    section.table(
        "timeseries_by_area",
        "Each area by year.",
        headed(yearly, {"area": "Area", "year": "Year"} | headings),
        keys=2,
        appendix=True,
    )


def _movement(section: ReportSection, fit: Fit) -> None:
    every = routes(fit)
    caption = "The share of an area's fish that take each route, by age."
    shown = f" The {MOST_ROUTES} busiest are drawn." if len(every) > MOST_ROUTES else ""
    section.picture(figures.movement, fit, caption=caption + shown)
    rows = [
        {"Route": title, "Years": f"{first}-{last}"}
        | dict(zip(block["age"].map(str), block["share"], strict=True))
        for title, own in every
        for first, last, block in merged_spans(own, "share")
    ]
    section.table("movement", caption, pd.DataFrame(rows), keys=2, appendix=True)


def seasons(section: ReportSection, fit: Fit) -> None:
    spec = fit.model.settings
    if (calendar := spec.seasons) is None:
        return
    section.note(f"{seasons_in_words(spec)} A season's F is all that it exerts, and not a yearly rate.")
    table = fit.tables["timeseries_by_season"]
    labels = area_labels(fit.summary) | {"f": "Apical F", "abundance": "Fish as it opens"}
    headings = {key: labels[key] for key in ("abundance", "f", "landings", "discards") if table[key].any()}
    last = table[table["year"] == spec.years[1]].assign(days=DAYS_IN_A_YEAR * calendar.lengths)
    section.table(
        "seasons",
        f"Each season of {spec.years[1]}.",
        headed(last, {"season": "Season", "days": "Days"} | headings),
    )
    section.picture(
        figures.seasons,
        fit,
        caption="Removals and F by season, stacked, and the F exerted through the last year. The seasons' Fs "
        "add up to more than the year's if they peak at different ages.",
    )
    section.table(
        "timeseries_by_season",
        "Each season by year.",
        headed(table, {"year": "Year", "season": "Season"} | headings),
        keys=2,
        appendix=True,
    )
    caught = fit.tables["removals_by_season"]
    fleets = caught["fleet"].replace(labels_of(fit, "fleet"))
    by_part = caught.groupby(["year", (fleets + ", " + caught["season"]).rename("part")], sort=False)[
        "weight"
    ]
    section.table(
        "removals_by_season",
        f"Estimated landings or dead discards ({fit.summary['units']['catch']}) by fleet and season.",
        across(by_part.sum().reset_index(), "year", "part", "weight"),
        appendix=True,
    )


def spread_by_area(section: ReportSection, result: StoredResult, base: Fit, among: str) -> None:
    if (table := result.tables.get("timeseries_by_area")) is None:
        return
    last = base.model.settings.years[1]
    section.picture(
        figures.areas, result, caption=f"{AREAS}: medians and the central 95% of {among}.", name="spread"
    )
    rows = table[(table["year"] == last) & table["quantity"].isin(OF_EACH_AREA)]
    rows = with_place_labels(base, rows).assign(quantity=rows["quantity"].map(area_labels(base.summary)))
    headings = {"quantity": "Quantity", "area": "Area", "estimate": "Base run", "median": "Median"}
    section.table(
        "area_spread",
        f"Each area in {last}, with its median and percentiles among {among}.",
        headed(rows, headings | {"p5": "5%", "p95": "95%"}),
        keys=2,
    )


def projections_by_place(section: ReportSection, result: Projections, years: int, in_body: int) -> None:
    """With more than `in_body` scenarios, each one's figure goes to the appendix."""
    divisions = [one for one in ("area", "season") if f"projections_by_{one}" in result.tables]
    if not divisions:
        return
    section.heading(f"By {' and by '.join(divisions)}")
    labels = scenario_labels(result)
    for name, label in labels.items():
        for division in divisions:
            if name in set(result.tables.get(f"advice_by_{division}", {"scenario": ()})["scenario"]):
                section.table(
                    f"advice_by_{division}-{name}",
                    f"{label}: each {division}'s part of the OFL and the ABC, for up to {years} years.",
                    display.advice_by_place_table(result.tables, result.summary, name, division, years),
                    keys=2,
                    appendix=division == "season" or len(labels) > in_body,
                )
        if "area" in divisions:
            bands = " Bands are the 5th to 95th percentiles." if result.summary["replicates"] else ""
            section.picture(
                figures.projection_by_area,
                result,
                name,
                caption=f"{label}: each area in the deterministic run.{bands}",
                name=name,
                appendix=len(labels) > in_body,
            )
