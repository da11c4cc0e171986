"""[reference_points], from the starter and forecast files."""

import math
from typing import Any

from bam_py.interop.ss3.biology.settlement import settlements_of, time_of
from bam_py.interop.ss3.calendar import NUDGE
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.fishing.fleets import f_per_rate
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run

KEY = "reference_points"
FLEET_SUM, POOLED_SURVIVAL, MEAN_OF_AGES = 3, 4, 5
SCALED, FIXED, MEAN_OF_YEARS = 1, 2, 3  # the rules for a bycatch fleet's F
LAST_YEARS_F, ECONOMIC = 4, 5  # options for MSY
OF_VIRGIN_SSB = 1  # a basis of depletion
WITH_F01 = 2  # an option for the benchmarks
Part = tuple[int, int]  # a season, and one of SS3's fleets
_MSY_BASES = {1: "spr", 2: "msy", 3: "biomass"}


def translate_benchmarks(run: Ss3Run, draft: Ss3Draft) -> None:
    stated = {**_targets(run, draft), **_scale_of_f(run), **_fleets(run, draft), **_years(run, draft)}
    if stated["biomass_share"] is None:
        stated["share_of_virgin_ssb"] = None
    draft.set(
        {KEY: {key: value for key, value in stated.items() if value is not None} | {"placeholder": True}}
    )
    draft.comments[f"{KEY}.placeholder"] = "Every result has a warning until this is deleted."
    msst = "" if "msst_of" in stated else ", and MSST is half the reference SSB"
    draft.gaps.append(
        f"SS3 does not define overfishing or overfished. As placeholders, the limit is the forecast's "
        f"reference F, current F is the last year's{msst}. Set the stock's own under [{KEY}], then delete "
        "`placeholder`."
    )


def basis_of(run: Ss3Run) -> str:
    """That of the forecast's F, if it is a reference point, or else whatever stands for MSY."""
    forecast = run.forecast
    option = forecast.option if forecast.option in (1, 3) else forecast.msy_option
    basis = _MSY_BASES.get(option, "spr")
    return "f0.1" if basis == "biomass" and forecast.benchmarks == WITH_F01 else basis


def _targets(run: Ss3Run, draft: Ss3Draft) -> dict[str, Any]:
    forecast = run.forecast
    place = str(forecast.path)
    if forecast.msy_option in (LAST_YEARS_F, ECONOMIC) and forecast.benchmarks:
        draft.refuse(place, f"MSY option {forecast.msy_option}. Options 1 to 3 leave the fit as it is")
    has_share = forecast.benchmarks != WITH_F01 and 0 < forecast.biomass_target < 1
    basis = basis_of(run)
    stated: dict[str, Any] = {
        "basis": basis if basis != "spr" and (has_share or basis != "biomass") else None,
        "other_points": ["F0.1"] if forecast.benchmarks == WITH_F01 and basis != "f0.1" else None,
        "spr": tidy(forecast.spr_target) if 0 < forecast.spr_target < 1 else None,
        "biomass_share": tidy(forecast.biomass_target) if has_share else None,
        "recent_years": 1,
        "msst_share": 0.5,
    }
    # A positive limit is a share of SSB at MSY, and a negative one a share of unfished SSB.
    limit = forecast.biomass_limit or 0.0
    if -1 < limit < 0:
        stated |= {"msst_share": tidy(-limit), "msst_of": "unfished"}
    elif 0 < limit <= 1 and basis == _MSY_BASES.get(forecast.msy_option):
        stated |= {"msst_share": tidy(limit), "msst_of": None}
    return stated


def _scale_of_f(run: Ss3Run) -> dict[str, Any]:
    starter = run.starter
    if starter.f_units == FLEET_SUM:
        return {"f_measure": "fleet_sum"}
    if starter.f_ages is None:
        measure = "catch_over_numbers" if starter.f_units == 2 else "catch_over_biomass"
        # SS3 has no recruits on 1 January if they settle in a later season.
        first_season = run.data.season_months[0] / run.data.season_months.sum()
        present = min(math.floor(time_of(one) - first_season + 1 + NUDGE) for one in settlements_of(run))
        youngest = min(max(starter.summary_age, present), run.data.oldest_age)
        return {"f_measure": measure, "exploitation_from_age": youngest or None}
    # SS3 keeps these ages clear of the plus group.
    ages = [min(age, run.data.oldest_age - 2) for age in starter.f_ages]
    if starter.f_units == POOLED_SURVIVAL:
        return {"f_measure": "survival", "f_ages": ages, "f_weighting": "numbers"}
    is_plain = run.data.sexes == 1 and run.data.areas == 1 and len(settlements_of(run)) == 1
    return {"f_measure": None if is_plain else "survival", "f_ages": ages}


def directed_fleets(run: Ss3Run, draft: Ss3Draft) -> dict[Part, str]:
    """Those of the model whose F a reference point scales."""
    return {
        (season, number): name
        for number, fleet in run.data.fleets.items()
        for season, name in draft.parts[number].items()
        if fleet.bycatch is None or fleet.bycatch.f_rule == SCALED
    }


def _fleets(run: Ss3Run, draft: Ss3Draft) -> dict[str, Any]:
    """Which are held, and whose dead fish count toward MSY."""
    place = str(run.data.path)
    spans = set()
    counted = set()
    for number, fleet in run.data.fleets.items():
        if (bycatch := fleet.bycatch) is None or not draft.parts[number]:
            continue
        draft.set(
            {
                f"fleet.{name}.bycatch": bycatch.f_rule != SCALED or None
                for name in draft.parts[number].values()
            }
        )
        if bycatch.f_rule == MEAN_OF_YEARS:
            first = max(int(bycatch.f_or_first_year), run.data.first_year)
            spans.add((first, min(bycatch.last_year, run.data.last_year)))
            counted.add(bycatch.in_msy)
        elif bycatch.f_rule == FIXED:
            draft.refuse(
                place, f"a stated F for the bycatch of {fleet.name} in benchmarks. Give it years to average"
            )
        elif not bycatch.in_msy:
            draft.refuse(
                place, f"bycatch that follows the other fleets' F but is left out of MSY ({fleet.name})"
            )
    if len(spans) > 1 or len(counted) > 1:
        draft.refuse(place, "bycatch fleets that differ in their years, or in whether they count toward MSY")
    has_discards = any(fleet.get("kind") == "discards" for fleet in (draft.get("fleet") or {}).values())
    return {
        "msy_of": "all_deaths" if True in counted else "landings_and_discards" if has_discards else None,
        "bycatch_years": list(min(spans)) if spans else None,
    }


def selectivity_varies(run: Ss3Run) -> bool:
    """By age. A curve by length comes to another when growth changes."""
    control = run.control
    by_blocks = any(row.varies for row in control.sections["selparm"])
    return bool(by_blocks or control.selectivity.fields or control.biology.varying_growth)


def biology_varies(run: Ss3Run) -> bool:
    return run.weights is not None or any(row.varies for row in run.control.sections["MGparm"])


def year_like_the_forecast(run: Ss3Run) -> int:
    """The latest in the same blocks of biology as the forecast's first. A block may end with the data."""

    def blocks_in(year: int) -> list[bool]:
        return [
            first <= year <= last for row in run.control.sections["MGparm"] for first, last, _ in row.blocks
        ]

    if run.control.biology.varying_growth:
        return run.data.last_year  # the fish keep the sizes that they have reached
    wanted = blocks_in(run.data.last_year + 1)
    return next((year for year in reversed(run.data.years) if blocks_in(year) == wanted), run.data.last_year)


def _years_of_life_history(run: Ss3Run, draft: Ss3Draft) -> tuple[int, int]:
    """SS3 has years of their own for the recruits' shares and for movement."""
    biology = run.control.biology
    years = run.forecast.benchmark_years
    of_places = {id(row) for row in (*biology.distribution, *biology.movement) if row.varies}
    if not of_places:
        return years["biology"]
    others = any(row.varies and id(row) not in of_places for row in run.control.sections["MGparm"])
    if (others or run.weights) and years["biology"] != years["recruitment_distribution"]:
        option = "other benchmark years for the distribution of recruits than for biology, where both vary"
        draft.refuse(str(run.forecast.path), option)
    return years["recruitment_distribution"]


def _years(run: Ss3Run, draft: Ss3Draft) -> dict[str, Any]:
    """Years are stated only where they can matter."""
    forecast = run.forecast
    years = forecast.benchmark_years
    last = (run.data.last_year, run.data.last_year)
    stated: dict[str, Any] = {}
    if selectivity_varies(run):
        stated["selectivity_years"] = list(years["selectivity"]) if years["selectivity"] != last else None
    if biology_varies(run):
        span = _years_of_life_history(run, draft)
        draft.set({"life_history_years.reference_points": list(span)})
        if (year := year_like_the_forecast(run)) != span[0] or year != span[1]:
            draft.set({"life_history_years.projections": "last" if year == last[1] else [year, year]})
        stated["steepness_of_reference_years"] = not run.starter.varying_biology_in_recruitment or None
        is_virgin = (
            run.starter.varying_biology_in_recruitment and run.starter.depletion_basis == OF_VIRGIN_SSB
        )
        stated["share_of_virgin_ssb"] = bool(is_virgin) or None
    fleets = directed_fleets(run, draft)
    of_forecast = forecast.benchmark_relative_f_basis != 1
    if of_forecast and forecast.relative_f_basis == 2:
        stated["relative_f"] = {
            name: tidy(forecast.relative_f.get(part, 0.0) * f_per_rate(run, draft, part[0]))
            for part, name in fleets.items()
        }
        idle = [part for part, f in forecast.relative_f.items() if f and part[0] not in draft.parts[part[1]]]
        if any(run.data.fleets[number].catches for _, number in idle):
            draft.refuse(str(forecast.path), "a relative F for a fleet that never fished in that season")
    elif len(fleets) > 1:
        stated["mix_years"] = list((forecast.averages if of_forecast else years)["relative_f"])
    return stated
