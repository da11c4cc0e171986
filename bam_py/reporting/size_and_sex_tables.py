"""A fit's tables by length, by sex and of what varies, laid out for reading."""

import pandas as pd

from bam_py.figures.common import of_sex, series_label
from bam_py.figures.groups import by_group
from bam_py.figures.lengths import within_reach
from bam_py.figures.selectivities import merged_spans, own_curves
from bam_py.fits.result import Fit
from bam_py.reporting.fit_tables import across
from bam_py.spec.covariate_schema import covariate_table

MOST_COLUMNS = 16


def _by_span(fit: Fit, rows: pd.DataFrame, down: str, column: str, labels: pd.Series) -> pd.DataFrame | None:
    """A column for each label, group and span of years, where those differ; or a row, if they are many."""
    parts = []
    for label, own in rows.dropna(subset=column).groupby(labels, sort=False):
        for group, of_group in by_group(fit.model.settings, own, column).items():
            spans = merged_spans(of_group, column)
            for first, last, block in spans:
                years = "" if len(spans) == 1 else f"{first}-{last}" if first < last else str(first)
                heading = ", ".join(filter(None, (group.after(str(label)), years)))
                parts.append(block.set_index(down)[column].rename(heading))
    if not parts:
        return None
    title = "Age" if down == "age" else "Length (mm)"
    table = pd.concat(parts, axis=1)
    if len(parts) > max(len(table), MOST_COLUMNS):
        table = table.T.rename(columns="{:g}".format).rename_axis(columns=None)
        title = f"Series (columns: {title.lower()})"
    return table.rename_axis(title).reset_index(allow_duplicates=True)


def _series_labels(fit: Fit, rows: pd.DataFrame) -> pd.Series:
    """Two series that share a label are told apart by their keys."""
    labels = rows["series"].map(lambda key: series_label(fit.model.settings, key))
    return labels.where(rows.groupby(labels)["series"].transform("nunique") == 1, rows["series"])


def selectivity_at_age(fit: Fit) -> pd.DataFrame | None:
    """By series, since one curve by length comes to another curve by age for each growth curve."""
    rows = own_curves(fit.model.settings, fit.tables.get("selectivity_by_group", fit.selectivity))
    return _by_span(fit, rows, "age", "selectivity", _series_labels(fit, rows))


def curves_at_length(fit: Fit, column: str) -> pd.DataFrame | None:
    if (rows := fit.tables.get("selectivity_at_length")) is None:
        return None
    spec = fit.model.settings
    if column == "selectivity":
        rows = own_curves(spec, rows)
    elif column == "retention":
        rows = rows[
            rows["series"].isin([f"fleet.{name}" for name, one in spec.fleet.items() if one.retention])
        ]
    rows = within_reach(fit, rows)
    return _by_span(fit, rows, "length", column, _series_labels(fit, rows))


def retention_at_age(fit: Fit, column: str) -> pd.DataFrame | None:
    if (rows := fit.tables.get("retention")) is None:
        return None
    rows = rows[rows.groupby("fleet")[column].transform("max") > 0]
    rows = rows.assign(series="fleet." + rows["fleet"])
    return _by_span(fit, rows, "age", column, _series_labels(fit, rows))


def life_history_at_length(fit: Fit) -> pd.DataFrame | None:
    if (rows := fit.tables.get("at_length")) is None:
        return None
    headings = {"weight_kg": "Weight (kg)", "maturity": "Share mature", "batch_fecundity": "Batch fecundity"}
    rows = within_reach(fit, rows)
    columns = [
        own.set_index("length")[column].rename(group.after(heading))
        for column, heading in headings.items()
        if column in rows
        for group, own in by_group(fit.model.settings, rows.dropna(subset=column), column).items()
    ]
    return pd.concat(columns, axis=1).rename_axis("Length (mm)").reset_index()


def parameters_by_year(fit: Fit) -> pd.DataFrame:
    """With the covariates after them."""
    spec = fit.model.settings
    rows = fit.tables["parameters_by_year"]
    if "sex" in rows:
        sexes = rows["sex"].map(of_sex).str.lower()
        rows = rows.assign(parameter=rows["parameter"].where(sexes == "", rows["parameter"] + ", " + sexes))
    covariates = [
        pd.DataFrame(
            {"year": spec.all_years, "value": fit.model.data.tables[covariate_table(name)][:, 0]}
        ).assign(parameter=f"Covariate: {name}")
        for name in spec.covariate
    ]
    return across(pd.concat([rows, *covariates]), "year", "parameter", "value")


def mean_lengths(fit: Fit, name: str) -> pd.DataFrame:
    rows = fit.tables["mean_lengths"]
    return across(rows[rows["mean_length"] == name], "year", "age", "observed")
