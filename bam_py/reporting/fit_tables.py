"""A fit's tidy tables, laid out for reading: years down, and fleets or ages across."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bam_py.figures.common import axis_labels, f_scale, series_label
from bam_py.figures.fishery import fleets_with_role
from bam_py.figures.groups import where_they_differ
from bam_py.figures.studies import shared_labels
from bam_py.fits.descriptions import removals_label
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.model.spawners import BY_SEX
from bam_py.reporting.reviewers_words import for_reviewers
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.keys_in_words import key_in_words, sentence_case
from bam_py.spec.schema import ModelFile
from bam_py.wording import years_in_words

YEARS_ON_A_PAGE = 35
INTERVAL = {"estimate": "Estimate", "se": "SE", "lower": "95% lower", "upper": "95% upper"}


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Those of these columns that it has, under their headings."""
    return table[[column for column in headings if column in table]].rename(columns=dict(headings))


def across(
    table: pd.DataFrame, down: str, along: str, values: str, labels: Mapping[str, str] | None = None
) -> pd.DataFrame:
    wide = table.pivot(index=down, columns=along, values=values)[list(table[along].unique())].dropna(
        how="all"
    )
    wide.columns = pd.Index([(labels or {}).get(name, str(name)) for name in wide.columns])
    return wide.rename_axis(down.capitalize()).reset_index(allow_duplicates=True)


def labels_of(fit: Fit, section: str) -> dict[str, str]:
    return {name: fit.model.settings.label(section, name) for name in getattr(fit.model.settings, section)}


def with_place_labels(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{axis: table[axis].map(labels_of(fit, axis)) for axis in ("morph", "area") if axis in table}
    )


def status(fit: Fit) -> pd.DataFrame:
    labels = quantity_labels(fit.summary)
    rows = fit.status.set_index("quantity").loc[list(labels)].rename(index=labels).reset_index()
    return headed(rows, {"quantity": "Quantity"} | INTERVAL)


def reference_points(fit: Fit) -> pd.DataFrame:
    table = fit.reference_points
    wide = (
        table.pivot(index="point", columns="quantity", values="estimate")
        .loc[table["point"].unique()]
        .reset_index()
    )
    labels = axis_labels(fit.summary)
    shown = (
        "f",
        "spr",
        "ssb",
        "biomass",
        "recruits",
        "landings",
        "landings_numbers",
        "discards",
        "discards_numbers",
        "bycatch",
        "exploitation",
        *BY_SEX,
    )
    return headed(wide, {"point": "Point"} | {key: labels[key] for key in shown})


def recent_status(fit: Fit) -> pd.DataFrame:
    """The main columns of `timeseries`, for as many of the last years as suit a page."""
    labels = axis_labels(fit.summary)
    shown = ("f", "f_ratio", "biomass", "ssb", "ssb_ratio", "msst_ratio", "recruits")
    return headed(
        fit.timeseries.tail(YEARS_ON_A_PAGE), {"year": "Year"} | {key: labels[key] for key in shown}
    )


def timeseries(fit: Fit) -> pd.DataFrame:
    labels = axis_labels(fit.summary) | {"biomass_over_unfished": "Biomass / unfished"}
    shown = (
        "f",
        "f_ratio",
        "biomass",
        "biomass_over_unfished",
        "ssb",
        "ssb_ratio",
        "msst_ratio",
        "recruits",
        "exploitation",
        "exploitation_ratio",
        "spr",
        *BY_SEX,
    )
    headings = {"year": "Year"} | {key: labels[key] for key in shown}
    return headed(fit.timeseries, headings | {"recruitment_deviation": "Recruitment deviation"})


def by_sex_and_age(fit: Fit, name: str, headings: Mapping[str, str]) -> tuple[pd.DataFrame, int]:
    """A table by age, with rows for each sex and any places that differ, and how many columns label them."""
    table = fit.tables.get(f"{name}_by_group", fit.tables[name])
    table = where_they_differ(table, [key for key in headings if key in table], ("morph", "area"))
    table = with_place_labels(fit, table)
    if "curve" in table:
        table = table.assign(curve=table["curve"].map(labels_of(fit, "growth")))
    labels = {key: key.capitalize() for key in ("curve", "sex", "morph", "area", "age") if key in table}
    return headed(table, labels | dict(headings)), len(labels)


def life_history(fit: Fit) -> tuple[pd.DataFrame, int]:
    headings = {
        "length": "Length (mm)",
        "weight_kg": "Weight (kg)",
        "m": "M (per year)",
        "proportion_female": "Share female",
        "maturity": "Share mature",
        "batch_fecundity": "Batch fecundity",
        "batches": "Batches per year",
        "spawning_output": f"Spawning output ({fit.summary['units']['ssb']})",
    }
    if fit.model.settings.sexes:
        del headings["proportion_female"]
    return by_sex_and_age(fit, "at_age", headings)


def sizes(fit: Fit) -> tuple[pd.DataFrame, int]:
    headings = {"length": "Length (mm)", "length_cv": "CV of length", "weight_kg": "Weight (kg)"}
    return by_sex_and_age(fit, "growth", headings)


def with_units(fit: Fit) -> dict[str, str]:
    """Discards that are not dead fish say what they are."""
    spec = fit.model.settings
    labels = {}
    for name, fleet in spec.fleet.items():
        what, unit = removals_label(spec, fleet)
        said = f"{what.lower()}, " if fleet.as_share or fleet.release_mortality_curve else ""
        labels[name] = f"{spec.label('fleet', name)} ({said}{unit})"
    return labels


def cvs(fit: Fit, section: str) -> pd.DataFrame:
    series = fit.model.data.removals if section == "fleet" else fit.model.data.indices
    parts = [pd.DataFrame({"name": name, "year": one.years, "cv": one.cv}) for name, one in series.items()]
    if section == "fleet":
        solved = {name for name, fleet in fit.model.settings.fleet.items() if fleet.solve_f}
        parts = [part.assign(cv=part["cv"].mask(part["name"].isin(solved))) for part in parts]
    return across(
        pd.concat([part for part in parts if len(part)]), "year", "name", "cv", labels_of(fit, section)
    )


def by_span_of_years(table: pd.DataFrame) -> pd.DataFrame:
    """Of a table whose first column is the year: one row for each run of years whose rows are the same."""
    years = table.iloc[:, 0]
    values = table.iloc[:, 1:].fillna(-np.inf)
    starts = (values != values.shift()).any(axis=1) | (years.diff() != 1)
    spans = years.groupby(starts.cumsum()).agg(years_in_words)
    return pd.concat(
        [spans.rename("Years").reset_index(drop=True), table[starts].iloc[:, 1:].reset_index(drop=True)],
        axis=1,
    )


def sample_sizes(fit: Fit) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"name": name, "year": rows.years, "size": rows.sample_size})
        for name, rows in fit.model.data.compositions.items()
    ]
    totals = pd.concat(parts).groupby(["name", "year"], sort=False).sum(min_count=1).reset_index()
    return across(totals, "year", "name", "size", labels_of(fit, "composition"))


def release_mortality(fit: Fit) -> pd.DataFrame:
    spec = fit.model.settings
    rows = [
        (spec.label("fleet", name), spec.years[0] if first == ALL_YEARS else first, rate)
        for name, fleet in spec.fleet.items()
        for first, rate in (fleet.release_mortality or {}).items()
    ]
    return pd.DataFrame(rows, columns=["Fleet", "From", "Release mortality"])


def blocks(fit: Fit) -> pd.DataFrame:
    spec = fit.model.settings
    rows = fit.selectivity.drop_duplicates(["series", "first_year"])
    if spec.has_curves_by_length:
        # Growth that varies starts a span at age in every year, though the curve is the same.
        blocks = (rows[["series", "curve"]] != rows[["series", "curve"]].shift()).any(axis=1).cumsum()
        ends = {"series": "first", "first_year": "first", "last_year": "last", "curve": "first"}
        rows = rows.groupby(blocks).agg(ends)
    rows = rows.assign(
        series=[series_label(spec, key) for key in rows["series"]],
        form=[_form_in_words(spec, name) for name in rows["curve"]],
    )
    return headed(
        rows, {"series": "Series", "first_year": "From", "last_year": "To", "curve": "Curve", "form": "Form"}
    )


def _form_in_words(spec: ModelFile, name: str) -> str:
    curve = spec.selectivity[name]
    axis = ", by length" if spec.axis_of(curve) == "length" else ""
    return curve.form.replace("_", " ") + axis + (f", times {curve.times}" if curve.times else "")


def selectivity(fit: Fit) -> pd.DataFrame:
    """A column for each curve, or for each year of one that varies."""
    rows = fit.selectivity
    varies = (
        rows.groupby(["curve", "age"])["selectivity"]
        .transform("nunique")
        .groupby(rows["curve"])
        .transform("max")
        > 1
    )
    rows = rows.assign(
        curve=np.where(varies, rows["curve"] + " from " + rows["first_year"].astype(str), rows["curve"])
    )
    return across(rows.drop_duplicates(["curve", "age"]), "age", "curve", "selectivity")


def by_fleet(fit: Fit, kind: str | None, column: str) -> pd.DataFrame:
    rows = fit.removals[fit.removals["fleet"].isin(fleets_with_role(fit.model.settings, kind))]
    table = across(rows, "year", "fleet", column, labels_of(fit, "fleet"))
    last = (
        (f"F of the stock, {f_scale(fit.summary)}", fit.timeseries["f"])
        if kind is None
        else ("Total", table.iloc[:, 1:].sum(axis=1))
    )
    table.insert(len(table.columns), *last, allow_duplicates=True)
    return table


def removals_at_age(fit: Fit, kind: str | None, column: str) -> pd.DataFrame:
    names = fleets_with_role(fit.model.settings, kind)
    rows = fit.removals_at_age[fit.removals_at_age["fleet"].isin(names)]
    return across(rows.groupby(["year", "age"], as_index=False)[column].sum(), "year", "age", column)


def parameters(fit: Fit) -> pd.DataFrame:
    headings = {
        "parameter": "Parameter",
        "estimate": "Estimate",
        "se": "SE",
        "lower_bound": "Lower bound",
        "upper_bound": "Upper bound",
    }
    headings |= {"prior": "Prior", "prior_centre": "Prior centre", "prior_sd": "Prior SD", "note": "Note"}
    return headed(
        fit.parameters.assign(
            note=fit.parameters["note"].astype(object).where(fit.parameters["estimated"], "fixed")
        ),
        headings,
    )


def single_parameters(every: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """Those rows of `parameters` that are not one of a series by year or age."""
    return every[~fit.parameters["parameter"].str.endswith("]")]


def parameter_series(fit: Fit) -> dict[str, tuple[str, pd.DataFrame]]:
    """The rest, with a column for each series: captions and tables by their names."""
    rows = fit.parameters.join(fit.parameters["parameter"].str.extract(r"(?P<series>.*)\[(?P<at>\d+)\]$"))
    rows = rows.dropna(subset="series").astype({"at": int})
    decimals = np.where(rows["estimate"].abs().groupby(rows["series"]).transform("max") < 1, 3, 2)
    cells = [
        f"{estimate:.{places}f}"
        + ("" if pd.isna(se) else f" ({se:.{places}f})")
        + "*" * (note == "on a bound")
        for estimate, se, note, places in zip(
            rows["estimate"], rows["se"], rows["note"].astype(str), decimals, strict=True
        )
    ]
    spec = fit.model.settings
    rows = rows.assign(cell=cells)
    labels = {key: sentence_case(key_in_words(spec, key)) for key in rows["series"].unique()}
    star = " A star marks one on a bound." if rows["cell"].str.endswith("*").any() else ""
    axes = np.where(rows["series"].str.startswith("initial."), "age", "year")
    return {
        f"parameter_series_by_{axis}": (
            f"Parameters by {axis}, each with any standard error in brackets.{star}",
            across(own.rename(columns={"at": axis}), str(axis), "series", "cell", labels),
        )
        for axis, own in rows.groupby(axes)
    }


def likelihood(fit: Fit) -> pd.DataFrame:
    rows = fit.likelihood.assign(
        component=[series_label(fit.model.settings, key) for key in fit.likelihood["component"]]
    )
    rows = rows.round({"value": 4, "contribution": 4})
    return headed(
        rows,
        {
            "component": "Component",
            "value": "Value",
            "multiplier": "Multiplier",
            "contribution": "Contribution",
        },
    )


def truth(fit: Fit) -> pd.DataFrame:
    labels, yearly = quantity_labels(fit.summary), axis_labels(fit.summary)
    parts = (key.rstrip("]").partition("[") for key in fit.tables["truth"]["quantity"])
    names = [f"{yearly[key]} in {year}" if year else labels.get(key, key) for key, _, year in parts]
    return fit.tables["truth"].assign(quantity=names).rename(columns=str.capitalize)


def runs(table: pd.DataFrame, fits: Sequence[Fit | None], first: Mapping[str, str]) -> pd.DataFrame:
    """A table of many fits, with the columns that a reviewer compares.

    `fits` has the fit of each row, or None for one that failed. What they differ in gets a column of its own.
    If all the rows are of one model, that model's fit is enough.
    """
    labels = shared_labels([fit for fit in fits if fit])
    headings = {**first, "converged": "Converged", "objective": "Objective"}
    for heading, describe in BASIS.items():
        stated = [describe(fit) if fit else None for fit in fits]
        if len(set(stated) - {None}) > 1:
            table, headings[heading] = table.assign(**{heading: stated}), heading
    shown = ("f_ref", "ssb_ref", "landings_ref", "ssb_current", "f_ratio", "ssb_ratio", "msst_ratio", "r0")
    if "note" in table:
        model = next(fit for fit in fits if fit).model.settings
        notes = [
            for_reviewers(note, model) if isinstance(note, str) and note else None for note in table["note"]
        ]
        table = table.assign(note=notes)
    return headed(table, headings | {key: labels[key] for key in shown} | {"note": "Note"})


BASIS: dict[str, Callable[[Fit], str]] = {
    "Reference": lambda fit: fit.summary["reference"],
    "Years of current F": lambda fit: "{}-{}".format(*fit.summary["recent_years"]),
    "Measure of F": lambda fit: f_scale(fit.summary),
    "Measure of SSB": lambda fit: fit.model.settings.spawning.measure.replace("_", " "),
    "Unit of SSB": lambda fit: fit.summary["units"]["ssb"],
    "Unit of landings": lambda fit: fit.summary["units"]["catch"],
}


def what_was_estimated(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Each fit's single parameters that are estimated, fixed or set otherwise than in the first fit."""
    (_, base), *others = fits.items()
    before, rows = base.parameters.set_index("parameter"), []
    for name, fit in others:
        table = fit.parameters.set_index("parameter")
        table = table[~table.index.str.endswith("]")]
        old = before.reindex(table.index)
        moved = ~table["estimated"] & ~np.isclose(table["estimate"], old["estimate"], rtol=1e-9)
        for key in table.index[moved | (table["estimated"] != old["estimated"])]:
            now, then = table.loc[key], old.loc[key]
            was = "absent" if pd.isna(then["estimated"]) else "estimated" if then["estimated"] else "fixed"
            how = "estimated" if now["estimated"] else "fixed"
            how += ", on a bound" if now["note"] == "on a bound" else ""
            rows.append((name, key, how, now["estimate"], now["se"], was, then["estimate"]))
    return pd.DataFrame(
        rows, columns=["Run", "Parameter", "In this run", "Estimate", "SE", "In the base run", "Base run"]
    )
