"""A fit's tidy tables, laid out for reading: years down, and fleets or ages across."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bam_py.figures.common import axis_labels, f_scale, series_label
from bam_py.figures.studies import shared_labels
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.spec.fields import ALL_YEARS
from bam_py.summaries import FitSummary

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
        "exploitation",
    )
    return headed(wide, {"point": "Point"} | {key: labels[key] for key in shown})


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
    )
    headings = {"year": "Year"} | {key: labels[key] for key in shown}
    return headed(fit.timeseries, headings | {"recruitment_deviation": "Recruitment deviation"})


def life_history(fit: Fit) -> pd.DataFrame:
    headings = {
        "age": "Age",
        "length": "Length (mm)",
        "weight_kg": "Weight (kg)",
        "m": "M (per year)",
        "proportion_female": "Share female",
        "maturity": "Share mature",
        "batch_fecundity": "Batch fecundity",
        "batches": "Batches per year",
        "spawning_output": f"Spawning output ({fit.summary['units']['ssb']})",
    }
    return headed(fit.at_age, headings)


def sizes(fit: Fit) -> pd.DataFrame:
    rows = fit.growth.assign(curve=fit.growth["curve"].map(labels_of(fit, "growth")))
    return headed(
        rows,
        {
            "curve": "Curve",
            "age": "Age",
            "length": "Length (mm)",
            "length_cv": "CV of length",
            "weight_kg": "Weight (kg)",
        },
    )


def with_units(fit: Fit) -> dict[str, str]:
    unit = fit.summary["units"]["catch"]
    fleets = fit.model.settings.fleet
    return {
        name: f"{label} ({unit if fleets[name].units == 'weight' else '1000 fish'})"
        for name, label in labels_of(fit, "fleet").items()
    }


def cvs(fit: Fit, section: str) -> pd.DataFrame:
    series = fit.model.data.removals if section == "fleet" else fit.model.data.indices
    parts = [pd.DataFrame({"name": name, "year": one.years, "cv": one.cv}) for name, one in series.items()]
    return across(pd.concat(parts), "year", "name", "cv", labels_of(fit, section))


def release_mortality(fit: Fit) -> pd.DataFrame:
    spec = fit.model.settings
    rows = [
        (spec.label("fleet", name), spec.years[0] if first == ALL_YEARS else first, rate)
        for name, fleet in spec.fleet.items()
        for first, rate in (fleet.release_mortality or {}).items()
    ]
    return pd.DataFrame(rows, columns=["Fleet", "From", "Release mortality"])


def blocks(fit: Fit) -> pd.DataFrame:
    spec, rows = fit.model.settings, fit.selectivity.drop_duplicates(["series", "first_year"])
    rows = rows.assign(
        series=[series_label(spec, key) for key in rows["series"]],
        form=[spec.selectivity[name].form.replace("_", " ") for name in rows["curve"]],
    )
    return headed(
        rows, {"series": "Series", "first_year": "From", "last_year": "To", "curve": "Curve", "form": "Form"}
    )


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
    rows = fit.removals if kind is None else fit.removals[fit.removals["kind"] == kind]
    table = across(rows, "year", "fleet", column, labels_of(fit, "fleet"))
    last = (
        (f"F of the stock, {f_scale(fit.summary)}", fit.timeseries["f"])
        if kind is None
        else ("Total", table.iloc[:, 1:].sum(axis=1))
    )
    table.insert(len(table.columns), *last, allow_duplicates=True)
    return table


def removals_at_age(fit: Fit, kind: str | None, column: str) -> pd.DataFrame:
    names = [name for name, fleet in fit.model.settings.fleet.items() if kind in (None, fleet.kind)]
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
    for heading, describe in _BASIS.items():
        stated = [describe(fit.summary) if fit else None for fit in fits]
        if len(set(stated) - {None}) > 1:
            table, headings[heading] = table.assign(**{heading: stated}), heading
    shown = ("f_ref", "ssb_ref", "landings_ref", "ssb_current", "f_ratio", "ssb_ratio", "msst_ratio", "r0")
    return headed(table, headings | {key: labels[key] for key in shown} | {"note": "Note"})


_BASIS: dict[str, Callable[[FitSummary], str]] = {
    "Reference": lambda summary: summary["reference"],
    "Years of current F": lambda summary: "{}-{}".format(*summary["recent_years"]),
    "Measure of F": f_scale,
    "Unit of SSB": lambda summary: summary["units"]["ssb"],
    "Unit of landings": lambda summary: summary["units"]["catch"],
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
