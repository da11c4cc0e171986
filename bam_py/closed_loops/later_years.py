"""A model carried on into the years of the loop, with the life history that the true stock has there."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.fits.solution import Solution
from bam_py.formulas.recruitment import autocorrelated
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.deviations import deviation_families
from bam_py.spec.extension import extended
from bam_py.spec.parameter import Role
from bam_py.spec.schema import ModelFile
from bam_py.spec.stock_schema import LifeHistoryYears


def with_later_years(model: Assessment, last_year: int, truth: ModelFile | None = None) -> Assessment:
    """Its tables by year go on as the projections of `truth` do, which by default is the model itself.

    An update would slide the windows of [life_history_years]. Those of the true stock stay, so these do.
    """
    windows = {name: list(model.settings.years_used(name)) for name in LifeHistoryYears.model_fields}
    future = list((truth or model.settings).years_used("projections"))
    longer = extended(_with_windows(model, windows | {"projections": future}), last_year)
    return _with_windows(longer, windows)


def later_values(
    truth: Solution, longer: Layout, random_of: Callable[[int], np.random.Generator]
) -> np.ndarray:
    """The true parameters in the `longer` model, whose new deviations go on as the true stock does.

    A curve keeps the last year's, and life history the mean of the years behind projections. A random walk
    stays where it is. Catchability has no part in a projection, so its deviations are drawn.
    """
    table = longer.parameters
    spec = truth.layout.spec
    values = np.nan_to_num(table.start)
    for name, value in truth.layout.parameters.by_name(truth.values).items():
        if name in table.slots:
            values[table.slots[name]] = value
    years = np.array(longer.spec.all_years)
    last = len(spec.all_years) - 1
    since, until = spec.years_used("projections")
    for number, family in enumerate(deviation_families(longer.spec)):
        new = (years > spec.years[1]) & np.isin(years, family.labels)
        if family.varies is None or family.accumulates or not new.any():
            continue
        slots = table.by_label(family.key, longer.spec.all_years)
        if family.role is Role.SELECTIVITY_DEVIATION:
            values[slots[new]] = values[slots[last]]
        elif family.varies.startswith("index."):
            sd, correlation = (
                values[table.slots[key or ""]] for key in (family.sd_key, family.correlation_key)
            )
            shocks = random_of(number).standard_normal(new.sum())
            values[slots[new]] = autocorrelated(shocks, sd, correlation, values[slots[last]])
        else:
            values[slots[new]] = values[slots[(years >= since) & (years <= until)]].mean()
    return values


def _with_windows(model: Assessment, windows: dict[str, list[int]]) -> Assessment:
    document = model.document | {"life_history_years": windows}
    return replace(model, settings=read_spec(document, model.path), document=document)
