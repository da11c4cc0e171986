"""`profile`: hold one parameter at a series of values, refit the rest, and see which data pull which way."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError, Problems
from bam_py.fits.refits import base_fit, model_of, refit
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results.table_sets import NamedTable
from bam_py.parallel.executors import run_tasks
from bam_py.spec.assessment import Model
from bam_py.spec.parameter import Role, is_offset
from bam_py.spec.partial_changes import morphs_left_alone, sexes_left_alone
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.studies.sensitivities.searches import with_setting
from bam_py.studies.study import (
    SAME_OBJECTIVE,
    Outcome,
    Study,
    beats,
    check_arguments,
    check_count,
    converged,
    faults_of,
    in_order,
    lower_minimum,
    note,
    stacked,
    summary_row,
)
from bam_py.summaries import ProfileSummary
from bam_py.wording import listed

MOST_POINTS = 1000
REACH_IN_ERRORS = 3.0
REACH_OF_FIXED = 0.4  # as a share of its value
LOWER_MINIMUM = "lower-minimum"
STIFF_CENTRING = 1e4


class Profile(Study):
    """A likelihood profile.

    Attributes
    ----------
    fits
        Empty, unless the profile led to a minimum below the base run's: that is "lower-minimum".
    profile
        At each value: the objective, its `difference` from the base run's, and the status.
    components
        Each part of the objective at each value, and its `change` from its own lowest.
    timeseries
        The time series at each value.
    """

    kind = "profile"

    summary: ProfileSummary

    profile = NamedTable()
    components = NamedTable()
    timeseries = NamedTable()


def profile(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    parameter: str = "recruitment.log_r0",
    between: tuple[float, float] | None = None,
    points: int = 11,
    values: Iterable[float] | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Profile:
    """Hold one parameter at a series of values, and refit the rest.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder to save the result in. By default nothing is written.
    parameter
        An estimated or fixed parameter, named as in a fit's `parameters`.
    between
        The lowest and highest value. By default 3 standard errors either side of an estimate, or 40% either
        side of a fixed value.
    points
        The number of evenly spaced values.
    values
        The values themselves, in place of `between` and `points`.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    workers
        The number of local processes: by default one for each core, and 1 means this process.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Profile
        Its ``summary["interval"]`` is the 95% profile interval.
    """
    layout = assemble(model_of(model, settings))
    grid = _stated_grid(layout, parameter, between, points, values)
    check_arguments(out, overwrite, workers, scheduler, layout.assessment, [LOWER_MINIMUM])
    base = base_fit(model, settings, progress)
    slot = layout.parameters.slot(parameter)
    name = layout.parameters.names[slot]
    estimated = bool(layout.parameters.estimated[slot])

    def fit_points(starts: Mapping[float, Fit | None], stage: str) -> dict[float, Outcome]:
        tasks = starts.items()
        finished = run_tasks(
            _fit_point,
            (base, name),
            tasks,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            stage=stage,
        )
        return dict(zip(starts, in_order(finished), strict=True))

    outcomes = fit_points(dict.fromkeys(grid or _default_grid(base, name, points)), "Fitting the profile")
    tried: set[tuple[float, Fit]] = set()
    while retries := _doubtful(outcomes, tried):
        for value, again in fit_points(retries, "Refitting from neighbouring values").items():
            first = outcomes[value]
            if converged(again) and (not converged(first) or beats(again, first)):
                outcomes[value] = again

    table = _profile_table(outcomes, base)
    sound = {value: fit for value, fit in outcomes.items() if converged(fit)}
    lowest = min(sound.values(), key=_objective, default=base)
    curve = table[table["converged"]].set_index("value")["objective"]
    fits: dict[str, Fit] = {}
    if estimated and beats(lowest, base):
        progress("Freeing the parameter at the lowest point")
        fits[LOWER_MINIMUM] = refit(base, solution_of(base).layout, start=lowest)
    for fit in (base, *fits.values()):
        if fit.converged and not np.isclose(curve.index, fit.estimates[name], rtol=1e-9, atol=0).any():
            curve[fit.estimates[name]] = fit.summary["objective"]
    ends, findings = _interval(curve.sort_index(), name)
    result = Profile.of(
        base,
        {
            "profile": table,
            "components": _components(outcomes),
            "timeseries": stacked("timeseries", "value", outcomes),
        },
        fits,
        faults_of({f"At {value:g}": fit for value, fit in outcomes.items()} | fits),
        parameter=name,
        estimated=estimated,
        base_value=base.estimates[name],
        interval=ends,
        base_is_lowest=not beats(lowest, base) if estimated and sound else None,
        findings=[*findings, *_reach_of(layout, name), *(lower_minimum(fit, base) for fit in fits.values())],
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def _reach_of(layout: Layout, name: str) -> Iterator[str]:
    """Says so if the parameter serves just one sex, or just one period."""
    yield from sexes_left_alone(layout.assessment.document, layout.spec, name).values()
    yield from morphs_left_alone(layout.assessment.document, layout.spec, name).values()
    for key, stated in varying_parameters(layout.spec).items():
        outright = [f"{key}.{year}" for year, one in (stated.periods or {}).items() if not is_offset(one)]
        if name in outright and (others := [one for one in outright if one != name]):
            yield f"{name} serves just its own period. The profile does not hold {listed(others)}."


def _stated_grid(
    layout: Layout, name: str, between: Any, points: int, values: Iterable[float] | None
) -> list[float] | None:
    table = layout.parameters
    problems = Problems()
    slot = table.slot(name)
    check_count("points", points, 2, MOST_POINTS)
    if values is not None and between is not None:
        raise InputError("values", "give either the values or the ends that they lie between, not both")
    if values is None and between is None:
        return None
    where, given = ("between", between) if values is None else ("values", values)
    grid = _numbers(where, given)
    if values is None and len(grid) != 2:
        raise InputError(where, "needs two different numbers")
    if not (0 < len(grid) <= MOST_POINTS and np.isfinite(grid).all()):
        raise InputError(where, f"needs from 1 to {MOST_POINTS} finite numbers")
    lower = table.lower[slot]
    upper = table.upper[slot]
    for value in grid[(grid < lower) | (grid > upper)]:
        if table.estimated[slot] or table.identities[name].label is not None:
            cause = f"{value:g} is outside the bounds of {name}, [{lower:g}, {upper:g}]"
            problems.add(where, f"{cause}; widen them in the model file or with --set")
        else:
            # A fixed parameter has no bounds of its own, so the model's checks say what is possible.
            with problems.gathering():
                assemble(with_setting(layout.assessment, table.names[slot], value))
    problems.raise_any()
    return _steps(grid[0], grid[1], points) if values is None else grid.tolist()


def _numbers(where: str, given: Any) -> np.ndarray:
    """Sorted, and each once."""
    with suppress(TypeError, ValueError):
        if not isinstance(given, str):
            return np.unique(np.array(list(given), dtype=float))
    raise InputError(where, f"must be a list of numbers, not {given!r}")


def _default_grid(base: Fit, name: str, points: int) -> list[float]:
    table = solution_of(base).layout.parameters
    row = base.parameters.set_index("parameter").loc[name]
    slot = table.slot(name)
    centre = row["estimate"]
    lower = min(table.lower[slot], centre)
    upper = max(table.upper[slot], centre)
    reach = REACH_IN_ERRORS * row["se"]
    if not reach > 0:
        reach = REACH_OF_FIXED * abs(centre) if centre and ".log_" not in name else REACH_OF_FIXED
    return _steps(max(centre - reach, lower), min(centre + reach, upper), points)


def _steps(low: float, high: float, points: int) -> list[float]:
    """Even steps, with 0.3 for 0.30000000000000004."""
    return [
        min(max(float(f"{value:.12g}"), float(low)), float(high)) for value in np.linspace(low, high, points)
    ]


def _fit_point(shared: tuple[Fit, str], task: tuple[float, Fit | None]) -> Fit:
    (base, name) = shared
    (value, start) = task
    layout = solution_of(base).layout
    layout = layout.with_parameters(layout.parameters.holding({name: value}))
    if (
        layout.parameters.identities[name].role is Role.RECRUITMENT_DEVIATION
        and "sum_to_zero" in layout.components
    ):
        # The model centres the deviations, so the others could all shift and undo the holding of this one.
        centring = layout.components["sum_to_zero"]
        weights = layout.inputs.term_weights.with_block(centring.block, centring.terms, STIFF_CENTRING)
        components = layout.components | {"sum_to_zero": centring._replace(multiplier=STIFF_CENTRING)}
        layout = replace(layout, inputs=layout.inputs._replace(term_weights=weights), components=components)
    return refit(base, layout, start=start)


def _doubtful(outcomes: Mapping[float, Outcome], tried: set[tuple[float, Fit]]) -> dict[float, Fit | None]:
    """The points to fit again, each with a neighbour to start from. Adds those pairs to `tried`.

    A point is doubtful if it did not converge, or lies above the line between its neighbours, as it does when
    it has stopped in a higher minimum than one of them.
    """
    values = list(outcomes)
    retries = dict[float, Fit | None]()
    for position, (value, outcome) in enumerate(outcomes.items()):
        beside = values[max(position - 1, 0) : position] + values[position + 1 : position + 2]
        sound = {other: fit for other in beside if converged(fit := outcomes[other])}
        starts = sorted(sound.values(), key=_objective)
        if converged(outcome):
            line = (
                np.interp(value, beside, list(map(_objective, sound.values()))) if len(sound) == 2 else np.inf
            )
            starts = starts[:1] if _objective(outcome) > line + SAME_OBJECTIVE else []
        if untried := [start for start in starts if (value, start) not in tried]:
            tried.add((value, untried[0]))
            retries[value] = untried[0]
    return retries


def _objective(fit: Fit) -> float:
    return fit.summary["objective"]


def _profile_table(outcomes: Mapping[float, Outcome], base: Fit) -> pd.DataFrame:
    table = pd.DataFrame(
        [
            {"value": value, **summary_row(fit), "note": note(fit, base) or np.nan}
            for value, fit in outcomes.items()
        ]
    )
    table.insert(1, "difference", table["objective"] - base.summary["objective"])
    return table


def _components(outcomes: Mapping[float, Outcome]) -> pd.DataFrame:
    """`change` is from the component's own lowest contribution among the converged points."""
    rows = [
        (value, component, contribution, fit.converged)
        for value, fit in outcomes.items()
        if isinstance(fit, Fit)
        for component, contribution in zip(
            fit.likelihood["component"], fit.likelihood["contribution"], strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["value", "component", "contribution", "converged"])
    sound = table["contribution"].astype(float).where(table["converged"].astype(bool))
    table.insert(3, "change", table["contribution"] - sound.groupby(table["component"]).transform("min"))
    return table


def _interval(curve: pd.Series, name: str) -> tuple[list[float | None], list[str]]:
    """The stretch about the lowest point that lies within 1.92 of it. None is an end not reached."""
    if len(curve) < 2:
        return [None, None], []
    # Interpolating on this scale is exact for a parabola with its vertex among the points.
    values = curve.index.to_numpy()
    height = np.sqrt(2 * (curve - curve.min()).to_numpy())
    best = int(height.argmin())
    ends = list[float | None]()
    elsewhere = False
    for side in (slice(best, None, -1), slice(best, None)):
        past = int(np.argmax(height[side] > Z_95))
        pair = slice(past - 1, past + 1)
        ends.append(float(np.interp(Z_95, height[side][pair], values[side][pair])) if past else None)
        elsewhere |= bool(past and (height[side][past:] <= Z_95).any())
    low, high = (
        f"{end:.5g}" if end is not None else f"{edge:.5g} or {beyond}"
        for end, edge, beyond in zip(ends, values[[0, -1]], ("less", "more"), strict=True)
    )
    text = (
        f"Of the values tried, {name} fits best at {values[best]:.5g}. The 95% interval is {low} to {high}."
    )
    return ends, [text + " Some values outside it fit nearly as well." * elsewhere]
