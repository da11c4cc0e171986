"""Real refits, through the public functions alone, to set beside the influences."""

from dataclasses import replace

import numpy as np

import bam_py
from bam_py.spec.documents import value_at
from bam_py.spec.observations import DATA_OF_SECTION

QUANTITIES = ["f_ratio", "ssb_ratio", "ofl", "msst_ratio"]


def answers(fit):
    assert fit.converged
    scenario = {"fishing": {"f": "reference"}, "last_year": fit.summary["years"][1] + 1}
    advice = bam_py.project(fit, scenarios={"ofl": scenario}, replicates=0).advice
    return np.array([advice["ofl"][0] if name == "ofl" else fit.summary[name] for name in QUANTITIES])


def refitted(fit, model):
    return answers(bam_py.fit(model, start=fit, laplace=fit.summary["method"] == "laplace"))


def with_input(model, key, value):
    name, _, label = key.removesuffix("]").partition("[")
    if name.endswith(".removals"):
        fleet = name.split(".")[1]
        series = model.data.removals[fleet]
        return model.with_data(removals={fleet: replace(series, values=value * series.values)})
    if not label:
        return model.with_settings({key: value})
    ages = np.array(model.settings.all_ages)
    if name in model.data.tables:
        chosen = ages >= 0 if label == "all" else ages == int(label)
        return model.with_data(tables={name: model.data.tables[name] * np.where(chosen, value, 1.0)})
    stated = np.array(value_at(model.document, name), dtype=float)
    return model.with_settings(
        {name: value * stated if label == "all" else np.where(ages == int(label), value, stated)}
    )


def without_observation(model, key, year):
    """A catch takes the geometric mean of its neighbours. Anything else is marked as missing."""
    section, name = key.split(".")
    kind = DATA_OF_SECTION[section]
    rows = getattr(model.data, kind)[name]
    if section == "composition":
        rows = replace(rows, sample_size=np.where(rows.years == year, 0.0, rows.sample_size))
    elif section == "index":
        rows = replace(rows, values=np.where(rows.years == year, np.nan, rows.values))
    else:
        before, after = (
            rows.values[side & (rows.values > 0)] for side in (rows.years < year, rows.years > year)
        )
        near = np.r_[before[-1:], after[:1]]
        rows = replace(rows, values=np.where(rows.years == year, near.prod() ** (1 / len(near)), rows.values))
    return model.with_data(**{kind: {name: rows}})


def real_elasticities(fit, key, value, factor):
    return np.log(refitted(fit, with_input(fit.model, key, value * factor)) / answers(fit)) / np.log(factor)


def real_changes(fit, series, year=None):
    """A whole series keeps its shape with a multiplier of 0, and so needs no compiling."""
    model = fit.model
    model = (
        model.with_settings({f"{series}.multiplier": 0})
        if year is None
        else without_observation(model, series, year)
    )
    return refitted(fit, model) / answers(fit) - 1
