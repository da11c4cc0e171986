"""F, the reference points and the first OFL, beside SS3's."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, has_role
from bam_py.fits.solution import Solution
from bam_py.interop.comparison import SAME_STATUS, Quantity
from bam_py.interop.ss3.advice.benchmarks import WITH_F01, basis_of, biology_varies, year_like_the_forecast
from bam_py.interop.ss3.advice.scenarios import forecast_recruitment
from bam_py.interop.ss3.by_year import furthest
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.management.reference_points import F01, MSY, biomass_name, reference_name, spr_name
from bam_py.model.state import NO_F
from bam_py.projections.scenarios.choosing import active_fleets
from bam_py.projections.scenarios.plans import make_plan
from bam_py.projections.scenarios.schema import REFERENCE, ScenarioFile
from bam_py.projections.sources import stocks_of
from bam_py.projections.stepping.stepper import Stepper

SAME_OFL = 0.01
SAME_SLOPE = 0.01  # in F0.1, whose slope at the origin SS3 takes from a step of F
LAST_TRIAL = 0.995  # of F0.1
END_OF_SEARCH = 2.5  # times the F at the biomass target, or F0.1. SS3's search for F_MSY slows near 3
SAME_FISHERY = 1e-3  # in the F of any fleet and cell, over the largest


def quantities(run: Ss3Run, solution: Solution) -> list[Quantity]:
    found = [_yearly_f(run, solution)]
    if run.forecast.benchmarks:
        found += [*_points(run, solution), *_first_ofl(run, solution)]
    return found


def _stored(run: Ss3Run, *labels: str) -> float:
    """Under the first of its names in SS3's versions that the results have."""
    assert run.results is not None
    known = run.results.quantities
    return next((known[label].value for label in labels if label in known), np.nan)


def _yearly_f(run: Ss3Run, solution: Solution) -> Quantity:
    """SS3 may divide it by a reference F, average it over years or take its logarithm."""
    assert run.results is not None
    f = solution.state.f
    basis = run.starter.f_basis
    if basis not in (0, 1, 2, 3):
        return Quantity("f", float(f[-1]), np.nan)
    if basis:
        f = f / _stored(run, f"annF_{('SPR', 'MSY', 'Btgt')[int(basis) - 1]}")
    return furthest("f", f, solution.layout.spec.all_years, run.results, "F")


def _dead(point: Equilibrium, with_bycatch: bool = True) -> float:
    bycatch = point.bycatch if with_bycatch and point.bycatch is not None else 0.0
    return float(point.landings + point.discards + bycatch)


def _points(run: Ss3Run, solution: Solution) -> Iterator[Quantity]:
    forecast = run.forecast
    names = {"SPR": spr_name(forecast.spr_target), "MSY": MSY if forecast.msy_option == 2 else ""}
    if forecast.benchmarks != WITH_F01:
        names["Btgt"] = biomass_name(forecast.biomass_target)
    else:
        yield from _tenth_slope(run, solution)
    for label, name in names.items():
        if (point := solution.points.get(name)) is None:
            continue
        with_bycatch = name != MSY or solution.layout.spec.reference_points.msy_of == "all_deaths"
        if name == MSY and (short := _where_the_search_stopped(run, solution)):
            point = short
            name = f"F = {point.f:.3g}, where SS3's search stops short of {MSY}"
        else:
            yield Quantity(name, float(point.f), _stored(run, f"annF_{label}", f"Fstd_{label}"))
        for what, ours, theirs in (
            (f"ssb at {name}", float(point.ssb), _stored(run, f"SSB_{label}")),
            (f"dead catch at {name}", _dead(point, with_bycatch), _stored(run, f"Dead_Catch_{label}")),
        ):
            # SS3 gives a collapsed stock a trace of SSB.
            yield Quantity(what, ours, theirs if ours or theirs > 1e-3 else 0.0)


def _tenth_slope(run: Ss3Run, solution: Solution) -> Iterator[Quantity]:
    """SS3's own is near ours, and the two are then compared there."""
    spec = solution.layout.spec
    label = "MSY" if run.forecast.msy_option == 3 else "F01"
    theirs = _stored(run, f"annF_{label}")
    if not theirs > 0:
        return
    fishery = Fishery(solution.state, spec)
    # Unless it stands for MSY, SS3 reports the last F that it tried.
    ours = fishery.equilibrium(solution.points[F01].multiple * (LAST_TRIAL if label == "F01" else 1.0))
    yield Quantity(F01, float(ours.f), theirs, SAME_SLOPE)
    point = fishery.equilibrium(fishery.multiple_for(theirs, spec.reference_points.max_f))
    yield Quantity(f"dead catch at SS3's {F01}", _dead(point), _stored(run, f"Dead_Catch_{label}"))
    if label == "MSY":
        yield Quantity(f"ssb at SS3's {F01}", float(point.ssb), _stored(run, "SSB_MSY"))


def _where_the_search_stopped(run: Ss3Run, solution: Solution) -> Equilibrium | None:
    """At SS3's F_MSY, if that is near the end of its search and yield is still rising there."""
    spec = solution.layout.spec
    forecast = run.forecast
    target = solution.points.get(
        F01 if forecast.benchmarks == WITH_F01 else biomass_name(forecast.biomass_target)
    )
    theirs = _stored(run, "annF_MSY", "Fstd_MSY")
    if target is None or not theirs > 0:
        return None
    fishery = Fishery(solution.state, spec)
    multiple = fishery.multiple_for(theirs, spec.reference_points.max_f)
    is_short = (
        multiple > END_OF_SEARCH * target.multiple and not solution.points[MSY].f < (1 + SAME_STATUS) * theirs
    )
    return fishery.equilibrium(multiple) if is_short else None


def _mean(run: Ss3Run, by_year: np.ndarray, span: tuple[int, int]) -> np.ndarray:
    """Of [fleet, year, ...]."""
    first, last = (year - run.data.first_year for year in span)
    return by_year[:, first : last + 1].mean(axis=1)


def _forecast_selectivity(run: Ss3Run, solution: Solution) -> np.ndarray:
    forecast = run.forecast
    years = (run.data.last_year,) * 2 if forecast.selectivity_varies else forecast.averages["selectivity"]
    return _mean(run, solution.prediction.fleet_selectivity, years)


def _forecasts_as_it_benchmarks(run: Ss3Run, solution: Solution) -> bool:
    """SS3 applies the reference F to the forecast's own fleets, whereas here the two are always the same."""
    forecast = run.forecast
    if biology_varies(run) and forecast.benchmark_years["biology"] != (year_like_the_forecast(run),) * 2:
        return False
    if run.control.biology.varying_growth:
        return False  # SS3's year classes grow on, and ours keep the last year's sizes at age
    if forecast.relative_f_basis == 2:
        return forecast.benchmark_relative_f_basis != 1
    f = _mean(run, solution.prediction.stock.f, forecast.averages["relative_f"])
    own = (f * ~has_role(solution.layout.spec, BYCATCH))[:, None] * _forecast_selectivity(run, solution)
    usual = solution.state.fleet_f
    return bool(np.allclose(own / own.max(), usual / usual.max(), rtol=0, atol=SAME_FISHERY))


def _first_ofl(run: Ss3Run, solution: Solution) -> Iterator[Quantity]:
    spec = solution.layout.spec
    year = spec.years[1] + 1
    point = solution.points[reference_name(spec)]
    is_reference = run.forecast.option in (1, 2, 3) and basis_of(run) == spec.reference_points.basis
    if not (is_reference and point.f > 0 and _forecasts_as_it_benchmarks(run, solution)):
        return
    # SS3's forecast holds the sum of the fleets' Fs to its largest F, although its benchmarks do not.
    each = solution.state.fleet_f.sum(axis=1) / (_forecast_selectivity(run, solution).sum(axis=1) + NO_F)
    if spec.seasons and not spec.reproduction_only.catch_at_midyear:
        each = each / [
            spec.seasons.lengths @ spec.seasons.shares(spec.seasons_of(one)) for one in spec.fleet.values()
        ]
    share = min(
        run.control.fishing.most_f / float(point.multiple * each @ solution.layout.inputs.fishing.own_f), 1.0
    )
    scenario = {
        "last_year": year,
        "fishing": {"f": REFERENCE, "multiplier": share},
        "recruitment": forecast_recruitment(run) or {},
    }
    file = ScenarioFile.model_validate({"scenario": {"ofl": scenario}})
    stepper = Stepper(make_plan("ofl", file, spec, active_fleets(solution), ""), stocks_of(solution), 0, 1)
    dead = stepper.step(stepper.first_year()).fished[0].by_fleet("weight").sum()
    held = f", at SS3's largest F ({share:.0%} of the reference F)" if share < 1 else ""
    yield Quantity(
        f"OFL in {year}, as dead catch{held}", float(dead), _stored(run, f"OFLCatch_{year}"), SAME_OFL
    )
