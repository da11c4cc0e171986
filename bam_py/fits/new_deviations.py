"""Draws a model's process errors afresh, for a simulation."""

from dataclasses import replace

import numpy as np

from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.fits.process_errors import with_errors
from bam_py.fits.solution import Solution
from bam_py.formulas.recruitment import autocorrelated
from bam_py.model.population import survival_process
from bam_py.spec.deviations import RECRUITMENT, centred_years, deviation_families, early_years

# Gear and catchability stay as they were.
OF_THE_STOCK = (
    "growth.",
    "mortality.",
    "sexes.",
    "spawning.",
    "recruitment.",
    "area.",
    "morph.",
    "movement.",
)


def with_new_recruitment(solution: Solution, random: np.random.Generator) -> Solution:
    """New recruitment deviations, and any errors in survival or deviations in the life history."""
    layout = solution.layout
    if layout.inputs.fishing.solved is None:
        return _drawn(solution, random)
    # F stays as it was, so the catches that it is solved from must change.
    spec = layout.spec
    names = [name for name, fleet in spec.fleet.items() if fleet.solve_f]
    fs = {
        f"fleet.{name}.log_f[{year}]": log_f
        for name, row in zip(spec.fleet, solution.prediction.stock.log_f.tolist(), strict=True)
        for year, log_f in zip(spec.all_years, row, strict=True)
    }
    estimating = assemble(layout.assessment.with_settings({f"fleet.{name}.solve_f": None for name in names}))
    drawn = _drawn(_at(estimating, fs | layout.parameters.by_name(solution.values)), random)
    removals = dict(layout.assessment.data.removals)
    for name in names:
        series = estimating.catch_and_indices[f"fleet.{name}"]
        rows = removals[name]
        at = rows.years - spec.years[0]
        taken = drawn.prediction.catch_and_indices[series.rows][at]
        ratios = np.divide(taken, series.observed[at], out=np.ones(len(at)), where=rows.values > 0)
        removals[name] = replace(rows, values=rows.values * ratios)
    changed = assemble(layout.assessment.with_data(removals=removals))
    return _at(changed, estimating.parameters.by_name(drawn.values))


def _at(layout: Layout, values: dict[str, float]) -> Solution:
    table = layout.parameters
    stated = zip(table.names, table.start.tolist(), strict=True)
    return Solution(layout, np.array([values.get(name, start) for name, start in stated]))


def _drawn(solution: Solution, random: np.random.Generator) -> Solution:
    layout = solution.layout
    spec = layout.spec
    stock = solution.prediction.stock
    values = solution.values.copy()
    years = [*early_years(spec), *spec.deviation_years]
    if not years:
        raise InputError(layout.assessment.path, "has no recruitment deviations to draw")
    deviations = autocorrelated(random.standard_normal(len(years)), stock.sigma, stock.autocorrelation)
    recruitment = layout.inputs.recruitment
    if recruitment.corrected is not None:
        # True deviations vary by the whole of σ, so they supply the correction that a ramp leaves out.
        first = years[0] - spec.years[0] + len(early_years(spec))
        deviations -= (1 - recruitment.corrected[first : first + len(years)]) * 0.5 * stock.sigma**2
    centred = np.isin(years, centred_years(spec))
    slots = layout.parameters.family(RECRUITMENT)
    values[slots] = (deviations - centred * (deviations[centred].mean() if centred.any() else 0.0))[
        : len(slots)
    ]
    table = layout.parameters
    for family in deviation_families(spec):
        if family.sd_key and (family.varies or "").startswith(OF_THE_STOCK):
            slots = table.family(family.key)
            autocorrelation = values[table.slot(family.correlation_key)] if family.correlation_key else 0.0
            shocks = random.standard_normal(len(slots))
            values[slots] = autocorrelated(shocks, values[table.slot(family.sd_key)], autocorrelation)
    if (arrays := layout.inputs.process) is not None:
        process = survival_process(values, arrays)
        recruits = deviations[-len(arrays.states) :]
        shocks = stock.structure.older_by_group(random.standard_normal(arrays.states[:, 1:].shape))
        parts = autocorrelated(shocks, 1.0, process.year_correlation)
        errors = process.joined(parts, recruits[:, None] / stock.sigma)
        values = with_errors(layout, values, np.c_[recruits, errors.reshape(len(recruits), -1)])
    return Solution(layout, values)
