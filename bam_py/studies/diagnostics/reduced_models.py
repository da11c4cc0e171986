"""Refits with less data: without each index in turn, and the age-structured production model (ASPM)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout
from bam_py.assembly.parameter_table import owner_of
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.refits import refit
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Uncertainty
from bam_py.parallel.executors import Failure
from bam_py.spec.deviations import INITIAL_AGES, RECRUITMENT, deviation_families
from bam_py.spec.parameter import Offset
from bam_py.spec.reduction import years_of_effort_alone
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import MEAN_SIZES
from bam_py.spec.varying_parameters import stock_key, varying_parameters
from bam_py.studies.diagnostics.misfit import in_objective
from bam_py.studies.diagnostics.runner import Runner
from bam_py.studies.diagnostics.statistics import normal_p, recruitment_variance, rmse, weighted_squares_p
from bam_py.studies.diagnostics.verdicts import Evidence, Findings, judged
from bam_py.studies.study import Outcome, converged, note, stacked, summary_row

BASE = "base"
DETERMINISTIC = "without deviations"
WITH_DEVIATIONS = "with deviations"
COMPARED = {"ssb_current": "the last SSB", "ssb_ratio": "SSB status", "f_ratio": "F status"}
SMALL_CHANGE = 0.1
# Of the larger standard error. Two that are taken at different estimates resolve no smaller difference.
LEAST_SHARE = 0.3


def leave_one_out(base: Fit, run: Runner) -> Findings:
    # Effort that stands in for a catch cannot be left out, any more than the catch could.
    series = [
        key
        for key in _fitted_indices(base)
        if not years_of_effort_alone(base.model, key.removeprefix("index."))
    ]
    outcomes = dict(zip(series, run(_without, base, series, "Leaving out each index"), strict=True))
    meaning = "this index disagrees with the other data, and the result depends on it"
    evidence = [_shift(name, "Without it", outcome, base, meaning) for name, outcome in outcomes.items()]
    return Findings(_tables("leave_one_out", base, outcomes), judged("leave_one_out", evidence))


def _fitted_indices(base: Fit) -> list[str]:
    series = (f"index.{name}" for name in base.model.settings.index)
    return [name for name in series if in_objective(base, name)]


def _indices_of_abundance(base: Fit) -> list[str]:
    indices = base.model.settings.index
    return [name for name, index in indices.items() if index.is_abundance and index.multiplier]


def _without(base: Fit, series: str) -> Fit:
    """The index stays with no weight, which spares compiling. Its compositions are still fitted."""
    layout = solution_of(base).layout
    table = layout.parameters
    # Nothing is left to estimate its catchability from, unless another index shares it.
    shared = {slot for name, slot in table.slots.items() if table.identities[name].owner != series}
    idle = {name: value for name, value in base.estimates.items() if table.slots[name] not in shared}
    return refit(base, layout.without(series).with_parameters(table.holding(idle)))


def aspm(base: Fit, run: Runner) -> Findings:
    """Only the run with the base's kind of recruitment is judged: a right model need not match the other."""
    if not _indices_of_abundance(base):
        return Findings({}, [])
    runs = [DETERMINISTIC, WITH_DEVIATIONS] if base.model.settings.deviation_years else [DETERMINISTIC]
    outcomes = dict(zip(runs, run(_production_model, base, runs, "Fitting production models"), strict=True))
    tables = _tables("aspm", base, outcomes)
    indices = stacked("indices", "run", {BASE: base} | outcomes)
    tables["aspm_indices"] = indices
    fitted = indices[indices["index"].isin(_indices_of_abundance(base))].dropna(subset="residual")
    misfit = {name: rmse(rows["residual"] * rows["log_sd"]) for name, rows in fitted.groupby("run")}
    tables["aspm"].insert(2, "index_rmse", tables["aspm"]["run"].map(misfit))

    meaning = "the compositions and the indices disagree about the size of the stock"
    evidence = _shift(runs[-1], "Without compositions", outcomes[runs[-1]], base, meaning)
    if converged(reduced := outcomes[runs[-1]]):
        evidence = evidence._replace(p=max(evidence.p, _objection_p(base, reduced)))
    (row,) = judged("aspm", [evidence])
    if len(runs) > 1 and converged(outcomes[DETERMINISTIC]):
        row = row._replace(
            reason=f"{row.reason} With no deviations either, the indices' RMSE is "
            f"{misfit[DETERMINISTIC]:.2f} against the base's {misfit[BASE]:.2f}."
        )
    return Findings(tables, [row])


def _objection_p(base: Fit, reduced: Fit) -> float:
    """Of the reduced model's data fitting so much worse at the base estimates; 0 if that cannot be told.

    Free deviations let a short index be matched closely at a high F. The errors there are too small, and
    Hausman's test alone would fail most right models.
    """
    whole = uncertainty_of(base)
    part = uncertainty_of(reduced)
    own = solution_of(reduced)
    if whole is None or part is None or base.summary["method"] == LAPLACE:
        return 0.0
    rise = Solution(own.layout, solution_of(base).values).objective - own.objective
    free = whole.slots[own.layout.parameters.estimated[whole.slots]]
    shared = np.intersect1d(free, part.slots)

    def hessian(errors: Uncertainty) -> np.ndarray:
        among = np.isin(errors.slots, shared)
        return np.linalg.inv(errors.covariance)[np.ix_(among, among)]

    # The share of the information that was dropped, in each direction. At a bound it counts as all.
    lost = np.clip(1 - np.linalg.eigvals(np.linalg.solve(hessian(whole), hessian(part))).real, 0, 1)
    return weighted_squares_p(2 * rise, np.r_[lost, np.ones(len(free) - len(shared))])


def production_layout(base: Fit, with_deviations: bool) -> Layout:
    """Fits only the indices and removals, by R0, q, each F and the starting state. The rest is held.

    An area's share of the recruits is its own part of R0, and so is free too.
    Mean sizes and the share of the catch released go with the compositions, since they too describe the fish.
    """
    layout = solution_of(base).layout
    table = layout.parameters
    recruitment = layout.inputs.recruitment
    of_areas = [one.key for one in deviation_families(layout.spec) if one.key.startswith("area.")]
    deviations = [slot for key in (RECRUITMENT, INITIAL_AGES, *of_areas) for slot in table.family(key)]
    free = table.sets_scale
    shares = [f"area.{name}.log_share" for name in layout.spec.area]
    free[[slot for name, slot in table.slots.items() if table.identities[name].key in shares]] = True
    values = solution_of(base).values.copy()
    keys = ("initial.f", "initial.scale", *(f"initial.fleet.{name}.f" for name in layout.spec.initial.fleet))
    levels = [table.slots[key] for key in keys if key in table.slots]
    # A later period of q or R0 is as free when it is stated as an offset.
    levels += [
        table.slots[f"{key}.{year}.{period.operation}"]
        for key, stated in varying_parameters(layout.spec).items()
        for year, period in (stated.periods or {}).items()
        if isinstance(period, Offset) and free[table.slots[key]]
    ]
    free[[*levels, *deviations]] = True
    samples = _samples(layout.spec)
    layout = layout.without(*samples)
    used = {slot for name, slot in table.slots.items() if table.identities[name].owner not in samples}
    free &= np.isin(np.arange(len(free)), list(used))
    inputs = layout.inputs
    if not with_deviations:
        free[deviations] = False
        values[deviations] = 0.0
        # As in any year that has no deviation, recruitment is the mean, not the median.
        none = 0 * recruitment.estimated
        inputs = inputs._replace(recruitment=recruitment._replace(estimated=none, shifts=none))
        for family in deviation_families(layout.spec):
            if owner_of(stock_key(family.key)) in ("mortality", "recruitment"):
                free[table.family(family.key)] = False
                values[table.family(family.key)] = 0.0
        if (process := inputs.process) is not None:
            free[process.states] = False
            inputs = inputs._replace(process=process._replace(given=np.zeros(process.states.shape)))
    held = {table.names[slot]: values[slot] for slot in np.flatnonzero(~free)}
    return replace(layout, inputs=inputs, parameters=table.holding(held))


def _samples(spec: ModelFile) -> list[str]:
    return [
        *(f"composition.{name}" for name in spec.composition),
        *(f"mean_length.{name}" for name in spec.mean_length),
        *(f"index.{name}" for name, index in spec.index.items() if index.units in MEAN_SIZES),
        *(f"fleet.{name}" for name, fleet in spec.fleet.items() if fleet.as_share),
    ]


def _production_model(base: Fit, run: str) -> Fit:
    return refit(base, production_layout(base, run == WITH_DEVIATIONS))


def _tables(name: str, base: Fit, outcomes: dict[str, Outcome]) -> dict[str, pd.DataFrame]:
    runs: dict[str, Outcome] = {BASE: base, **outcomes}
    rows = [{"run": run, **summary_row(one), "note": note(one, base) or np.nan} for run, one in runs.items()]
    return {name: pd.DataFrame(rows), f"{name}_timeseries": stacked("timeseries", "run", runs)}


def _relative_variances(fit: Fit) -> pd.Series:
    """Without the errors in mean recruitment and late year classes, which all fits to these years share."""
    table = fit.status.set_index("quantity").loc[list(COMPARED)]
    common = recruitment_variance(fit, lambda one: np.array([one.status[name] for name in COMPARED]))
    return (table["se"] ** 2 - common) / table["estimate"] ** 2


def _shift(series: str, opening: str, outcome: Outcome, base: Fit, meaning: str) -> Evidence:
    """Hausman's test: dropping sound data moves an estimate by a variance that is the gain in its own."""
    if isinstance(outcome, Failure) or not outcome.converged:
        return Evidence(series, np.nan, f"{opening} there is no fit ({note(outcome).rstrip('.')})")
    before, after = (fit.status.set_index("quantity").loc[list(COMPARED)] for fit in (base, outcome))
    change = (after["estimate"] / before["estimate"] - 1).dropna()
    was, now = (_relative_variances(fit)[change.index] for fit in (base, outcome))
    z = np.log1p(change) / np.sqrt(np.maximum(now - was, LEAST_SHARE**2 * np.maximum(now, was)))
    found = f"{opening}, " + ", ".join(
        f"{COMPARED[name]} moves {value:+.0%}" for name, value in change.items()
    )
    large = change.abs() > SMALL_CHANGE
    if not base.converged and large.any():
        return Evidence(series, change.iloc[0], f"{found}, but the base did not converge")
    p = len(z) * normal_p(z[large].abs().max()) if large.any() else 1.0
    return Evidence(
        series, change.iloc[0], found, p, meaning, f"all within {SMALL_CHANGE:.0%}" * (not large.any())
    )
