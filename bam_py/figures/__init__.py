"""Every figure of the report. Each function takes a result, or its folder, and returns a matplotlib Figure.

Save one with its own `savefig`, or with `save`, which keeps the text of an SVG or PDF as text.
"""

from bam_py.figures.biology import growth, life_history, life_history_by_year
from bam_py.figures.bridges import bridge_trajectories, waterfall
from bam_py.figures.closed_loops import procedure_paths, procedure_trade_offs
from bam_py.figures.combinations import combination
from bam_py.figures.compositions import composition_fits, composition_residuals
from bam_py.figures.data import data_coverage, index_fit, parameters, removal_fits
from bam_py.figures.diagnostics import (
    effective_sizes,
    hindcast,
    leave_one_out,
    one_step_ahead,
    production_model,
    runs_tests,
    self_test,
)
from bam_py.figures.fishery import average_selectivity, f_by_fleet, removals_by_fleet, selectivity
from bam_py.figures.influences import input_influence, observation_influence, series_influence
from bam_py.figures.lengths import (
    life_history_at_length,
    mean_length_fits,
    mean_length_residuals,
    retention,
    selectivity_at_length,
)
from bam_py.figures.management import equilibrium, fishing_intensity, per_recruit, phase, status
from bam_py.figures.overview import catches_and_recruits
from bam_py.figures.places import areas, movement, projection_by_area, recruit_shares
from bam_py.figures.process_deviations import process_deviations
from bam_py.figures.projections import advice, projection, rebuilding, trade_off
from bam_py.figures.seasons import seasons
from bam_py.figures.sexes import sexes
from bam_py.figures.spread import densities, drivers, settling, spread_by_year, traces
from bam_py.figures.stock import (
    age_structure,
    biomass,
    recruitment,
    stock_at_age,
    stock_recruit,
)
from bam_py.figures.studies import compare, jitter, profile, retrospective, sensitivities, sensitivity_status
from bam_py.figures.varying import parameters_by_year
from bam_py.io.results.plotstyle import save

__all__ = [
    "advice",
    "age_structure",
    "areas",
    "average_selectivity",
    "biomass",
    "bridge_trajectories",
    "catches_and_recruits",
    "combination",
    "compare",
    "composition_fits",
    "composition_residuals",
    "data_coverage",
    "densities",
    "drivers",
    "effective_sizes",
    "equilibrium",
    "f_by_fleet",
    "fishing_intensity",
    "growth",
    "hindcast",
    "index_fit",
    "input_influence",
    "jitter",
    "leave_one_out",
    "life_history",
    "life_history_at_length",
    "life_history_by_year",
    "mean_length_fits",
    "mean_length_residuals",
    "movement",
    "observation_influence",
    "one_step_ahead",
    "parameters",
    "parameters_by_year",
    "per_recruit",
    "phase",
    "procedure_paths",
    "procedure_trade_offs",
    "process_deviations",
    "production_model",
    "profile",
    "projection",
    "projection_by_area",
    "rebuilding",
    "recruit_shares",
    "recruitment",
    "removal_fits",
    "removals_by_fleet",
    "retention",
    "retrospective",
    "runs_tests",
    "save",
    "seasons",
    "selectivity",
    "selectivity_at_length",
    "self_test",
    "sensitivities",
    "sensitivity_status",
    "series_influence",
    "settling",
    "sexes",
    "spread_by_year",
    "status",
    "stock_at_age",
    "stock_recruit",
    "traces",
    "trade_off",
    "waterfall",
]
