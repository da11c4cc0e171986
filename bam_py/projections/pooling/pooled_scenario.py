"""Runs one scenario in all the models, from its first year to its last."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bam_py.management.reference_points import reference_name
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.one_scenario import (
    Outcome,
    limit_basis,
    naming_the_scenario,
    on_constant_catch,
    rebuilding_row,
    scenario_row,
    wants_rebuilding_times,
    without_cuts,
)
from bam_py.projections.pooling.mixture import either
from bam_py.projections.pooling.pool import Pool, weighted_mean
from bam_py.projections.pooling.pooled_advice import pooled_advice
from bam_py.projections.pooling.pooled_stocks import PooledStocks
from bam_py.projections.pooling.pooled_tables import (
    has_same_fleets,
    mean_row,
    pooled_points,
    pooled_year,
)
from bam_py.projections.results.advice import BASE_RUN
from bam_py.projections.results.advice_cautions import advice_cautions, risk_of_limit
from bam_py.projections.results.by_place import divisions
from bam_py.projections.results.explanations import explanations
from bam_py.projections.results.outcome_cautions import (
    on_late_year_classes,
    outcome_cautions,
    rests_on_late_year_classes,
    stock_cautions,
)
from bam_py.projections.results.tables import Describer, Row, year_rows
from bam_py.projections.scenarios.scales import scale_cautions
from bam_py.projections.stepping.rebuilding import base_generation_time, ssb_ratios, times_row
from bam_py.projections.stepping.searches import Found
from bam_py.projections.stepping.stepper import Step

BASE_RUNS = "weighted mean of the base runs"
WEIGHT_MISSED = 0.01  # by a model's share of the replicates

RowsByTable = dict[str, list[Row]]


def run_pooled(name: str, pooled: PooledStocks, replicates: int, seed: int, describer: Describer) -> Outcome:
    """As `run_scenario` does for one model."""
    plan = pooled.plans[name][0]
    tables: RowsByTable = defaultdict(list)
    own: list[RowsByTable] = [defaultdict(list) for _ in pooled.stocks]
    assumed: list[list[int]] = [[] for _ in pooled.stocks]
    risks = {}
    rebuilding = None
    cautions = list[Caution]()
    with naming_the_scenario(plan):
        pool = Pool.of(pooled, pooled.plans[name], replicates, seed)
        for steps, found in pool.years():
            year = steps[0].year
            rule = steps[0].rule
            pairs = list(zip(pool.steppers, steps, strict=True))
            each = [year_rows(stepper, step, describer) for stepper, step in pairs]
            rows = pooled_year(pool, steps, each, describer)
            rebuilding = found if rule.rebuilds else rebuilding
            if year >= plan.first_managed or rule.p_star:
                advice = pooled_advice(pool, steps)
                rows |= advice if year >= plan.first_managed else {}
                rows["catch_limits"] = [
                    row | limit_basis(row, advice["advice"][0]) for row in rows["catch_limits"]
                ]
            for years, pair in zip(assumed, pairs, strict=True):
                years += [year] * (year >= plan.first_managed and rests_on_late_year_classes(*pair))
            if rule.needs_replicates:
                above = (one.replicates * risk_of_limit(one, step) for one, step in pairs if one.replicates)
                risks[year] = sum(above) / pool.replicates
            cautions += on_constant_catch(rule, found)
            if year == plan.first_managed and wants_rebuilding_times(plan):
                rows["rebuilding_times"] = [_rebuilding_times(pool, steps, pooled, replicates, seed)]
            for so_far, new in zip((tables, *own), (rows, *each), strict=True):
                for table, listed in new.items():
                    so_far[table] += listed
    tables |= _closing_tables(pool, pooled, tables["projections"], rebuilding, describer)
    of_models = [
        [
            *scale_cautions(one.plan, one.stocks),
            *stock_cautions(one, rows),
            *on_late_year_classes(one.plan, years),
        ]
        for one, rows, years in zip(pool.steppers, own, assumed, strict=True)
    ]
    cautions += advice_cautions(pool.whole, tables["advice"], tables["projections"], risks)
    cautions += outcome_cautions(pool.whole, tables, _by_model(pool, of_models))
    cautions += _on_the_weights(pool)
    for row in (row for rows in tables.values() for row in rows if row.get("basis") == BASE_RUN):
        row["basis"] = BASE_RUNS
    for model, rows in zip(pool.mixture.models, own, strict=True):
        for table in (table for table in rows if table != "catch_limits"):
            target = table if table == "unmet_targets" else f"{table}_by_model"
            tables[target] += [{"model": model.name} | row for row in rows[table]]
    return Outcome(
        {table: [{"scenario": name} | row for row in rows] for table, rows in tables.items()},
        cautions,
        list(_explanations(pool, own)),
        {},
    )


def _closing_tables(
    pool: Pool, pooled: PooledStocks, yearly: list[Row], rebuilding: Found | None, describer: Describer
) -> RowsByTable:
    # The rows of a model that has no replicates would be worded for a deterministic projection.
    steppers = [one for one in pool.steppers if one.replicates or not pool.replicates]
    weights = pool.mixture.weights[[one in steppers for one in pool.steppers]]

    def merged(rows: Iterable[Row]) -> Row:
        return mean_row(list(rows), weights) | {"uncertainty": pooled.uncertainty}

    scenario = merged(scenario_row(stepper, yearly) for stepper in steppers)
    tables = {
        "reference_points": list(pooled_points(pool, describer)),
        "scenarios": [scenario | {"replicates": pool.replicates}],
    }
    if rebuilding:
        rules = [(one, rule) for one in steppers if (rule := one.plan.rebuilding)]
        tables["rebuilding"] = [merged(rebuilding_row(*pair, rebuilding, yearly) for pair in rules)]
    return tables


def _rebuilding_times(pool: Pool, steps: list[Step], pooled: PooledStocks, replicates: int, seed: int) -> Row:
    def paths_through(last: int) -> Callable[[float], Iterator[np.ndarray]]:
        longer = pool
        if last not in pool.plan.years:
            # These paths have no targets, so they need no run without cuts in discards.
            plans = [(without_cuts(one.plan) or one.plan).through(last) for one in pool.steppers]
            longer = Pool.of(pooled, plans, replicates, seed)
        pairs = list(zip(longer.steppers, steps, strict=True))
        return lambda share: map(
            pool.joined, zip(*(ssb_ratios(one, step.starts, share) for one, step in pairs), strict=True)
        )

    generation = weighted_mean([base_generation_time(one) for one in pool.steppers], pool.mixture.weights)
    reference = either(reference_name(one.plan.spec) for one in pool.steppers)
    return times_row(pool.whole, paths_through, float(generation)) | {"reference": reference}


def _by_model(pool: Pool, of_models: list[list[Caution]]) -> Iterator[Caution]:
    for caution, where in pool.mixture.with_their_models(of_models):
        yield caution._replace(text=f"in {where}, {caution.text}" if where else caution.text)


def _on_the_weights(pool: Pool) -> Iterator[Caution]:
    if not pool.replicates:
        return
    missed = [
        f"{model.name} has {count} of {pool.replicates}, for a weight of {model.weight:.3g}"
        for model, count in zip(pool.mixture.models, pool.counts, strict=True)
        if not count or abs(count / pool.replicates - model.weight) > WEIGHT_MISSED
    ]
    if missed:
        text = "the models' shares of the replicates are not their weights {}."
        yield Caution(Gravity.UNCERTAINTY, text, f"({'; '.join(missed)})")


def _explanations(pool: Pool, own: list[RowsByTable]) -> Iterator[str]:
    of_models = (explanations(one, rows["projections"]) for one, rows in zip(pool.steppers, own, strict=True))
    yield from pool.mixture.in_sentences(of_models)
    yield (
        f"Wherever these results say base run or deterministic, read the {BASE_RUNS}. Each model's own "
        "values and risks are in projections_by_model."
    )
    if any((rule.f or rule.function) and not rule.as_catch for rule in pool.plan.scenario.fishing):
        yield (
            "Under a rule for F, or a function, each model lands a catch of its own, so the risks are not "
            "those of the one ABC. To take that ABC from every model, add `as_catch = true`, or use "
            "`p_star`."
        )
    if pool.mixture.reports_differ:
        yield (
            "The models differ in their catch multipliers, and each takes a stated or advised catch as true "
            "catch. For a limit that is tracked with the reports, use `abc_as_reported`. It applies P* to "
            "the OFLs as they would be reported, and is blank for any other rule that sets one catch."
        )
    had = {division for one in pool.steppers for division in divisions(one.plan.spec)}
    for division in sorted(had.difference(pool.mixture.divisions)):
        yield (
            f"The models do not share their {division}s, so there is no advice by {division}. See "
            f"projections_by_{division}_by_model."
        )
    if not has_same_fleets(pool):
        yield "The models' fleets differ, so catches by fleet are only in fleets_by_model."
