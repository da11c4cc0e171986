"""runs/projections.toml, from the forecast's catches and control rule."""

import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import tomlkit

from bam_py.interop.ss3.advice.benchmarks import (
    Part,
    biology_varies,
    directed_fleets,
    selectivity_varies,
    year_like_the_forecast,
)
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run

DEAD, RETAINED = 2, 3  # the bases of a forecast catch
RECENT_F, GIVEN_F = 4, 5  # options for the forecast's F
MEAN_RECRUITS = 4
RAMPS_OF_CATCH = (1, 3)
BUFFERS_OF_CATCH = (3, 4)
NO_RAMP = 0.02  # of unfished SSB: a ramp that starts below this is SS3's way to have none
FEWEST_YEARS = 5  # of management. A shorter forecast goes on under its last rule
WIDTH = 110


def forecast_recruitment(run: Ss3Run) -> dict[str, Any] | None:
    """None for the stock-recruit curve."""
    if run.forecast.recruitment_option != MEAN_RECRUITS:
        return None
    return {"source": "mean", "years": list(run.forecast.averages["recruitment"])}


def scenario_file(run: Ss3Run, draft: Ss3Draft) -> str:
    forecast = run.forecast
    interim = list(_stated_catches(run, draft))
    first = forecast.years.start + len(interim)
    managed = range(first, max(forecast.years.stop, first + FEWEST_YEARS))
    defaults = {"last_year": managed[-1], "interim": interim, "recruitment": forecast_recruitment(run)}
    differences = list(_differences(run, draft, len(interim)))
    if differences:
        draft.gaps.append(
            "runs/projections.toml begins with the ways in which it differs from SS3's forecast."
        )
    opening = [
        "For `bam-py project`, from SS3's forecast file. The OFL and the ABC are landings, with dead "
        "discards and any bycatch beside them. SS3's are the sum.",
        *(f"TO CHECK: {text}" for text in differences),
    ]
    tables: dict[str, dict[str, Any]] = {
        "defaults": defaults,
        "scenario.forecast": {"label": "SS3's forecast", "fishing": _rules(run, managed)},
        "scenario.reference_f": {"label": "The reference F", "fishing": {"f": "reference"}},
        "scenario.current_f": {"label": "Current F", "fishing": {"f": "current"}},
    }
    lines = [f"# {line}" for text in opening for line in textwrap.wrap(text, WIDTH)]
    lines += ["", "format_version = 1"]
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(f"{key} = {_text(value)}" for key, value in table.items() if value)]
    return "\n".join(lines) + "\n"


def _text(value: Any) -> str:
    """Tables are inline, and a list of them has a line for each."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[\n" + "".join(f"    {_text(item)},\n" for item in value) + "]"
    return tomlkit.item(value).as_string()


def _landing_fleets(run: Ss3Run, draft: Ss3Draft) -> dict[Part, str]:
    fleets = directed_fleets(run, draft)
    return {part: name for part, name in fleets.items() if draft.get(f"fleet.{name}.kind") != "discards"}


def _projected_fleets(run: Ss3Run, draft: Ss3Draft) -> dict[Part, str]:
    """Those that land fish and have a part in the mix."""
    fleets = _landing_fleets(run, draft)
    if (relative := draft.get("reference_points.relative_f")) is not None:
        return {part: name for part, name in fleets.items() if relative[name]}
    first, last = draft.get("reference_points.mix_years") or (run.data.first_year, run.data.last_year)
    caught = run.data.catches.query(f"catch > 0 and {first} <= year <= {last}")
    fished = set(zip(caught["season"], caught["fleet"], strict=True))
    return {part: name for part, name in fleets.items() if part in fished}


def _stated_catches(run: Ss3Run, draft: Ss3Draft) -> Iterator[dict[str, Any]]:
    """A rule for each of the first years, for as long as they have catches."""
    fleets = _projected_fleets(run, draft)
    for year in run.forecast.years:
        given = {
            one.part: one.value
            for one in run.forecast.catches
            if one.year == year and one.basis in (DEAD, RETAINED) and one.part in fleets
        }
        if not given:
            return
        rule: dict[str, Any] = {
            "years": year,
            "landings": {fleets[part]: tidy(value) for part, value in given.items()},
        }
        if in_numbers := [fleets[part] for part in given if run.data.fleets[part[1]].catch_units == 2]:
            rule["units"] = dict.fromkeys(in_numbers, "numbers")
        has_others = given.keys() < _landing_fleets(run, draft).keys()
        yield rule | ({"f": "reference", "saving": "stock"} if has_others else {})


def _rules(run: Ss3Run, years: range) -> dict[str, Any] | list[dict[str, Any]]:
    """One for each run of years that shares a buffer."""
    forecast = run.forecast
    rule: dict[str, Any] = {"f": "current" if forecast.option in (RECENT_F, GIVEN_F) else "reference"}
    top = forecast.rule_top
    if forecast.control_rule and (top < 0 or top > NO_RAMP) and forecast.rule_bottom < abs(top):
        rule["ramp"] = {"lower": tidy(forecast.rule_bottom), "upper": tidy(top), "of": "unfished"}
        if top < 0 or forecast.rule_anchor == 3:
            rule["ramp"] = {"lower": tidy(forecast.rule_bottom), "upper": tidy(top) if top > 0 else 1}
        rule["ramp"]["year"] = "same"
        if forecast.control_rule in RAMPS_OF_CATCH:
            rule["ramp"]["scales"] = "catch"
    buffers = forecast.buffers if forecast.control_rule else {}
    last_buffer = buffers.get(forecast.last_year, 1.0)
    rules = []
    for buffer, group in groupby(years, lambda year: buffers.get(year, last_buffer)):
        first, *later = group
        span = [first, later[-1]] if later else first
        rules.append({"years": span, **rule, **({"multiplier": tidy(buffer)} if buffer != 1 else {})})
    return rules if len(rules) > 1 else {key: value for key, value in rules[0].items() if key != "years"}


def _differences(run: Ss3Run, draft: Ss3Draft, interim_years: int) -> Iterator[str]:
    forecast = run.forecast
    years = forecast.benchmark_years
    fleets = _projected_fleets(run, draft)
    taken = [
        one
        for one in forecast.catches
        if one.year in forecast.years[:interim_years] and one.basis in (DEAD, RETAINED) and one.part in fleets
    ]
    if any(one.value and one not in taken for one in forecast.catches):
        yield (
            "Some of the forecast's catches are left out: those given as an F, those after a year without "
            "any, and those of fleets that land nothing or have no part in the mix."
        )
    if any(one.basis == DEAD and draft.get(f"fleet.{fleets[one.part]}_discards") for one in taken):
        yield "SS3's catches include dead discards, but are taken here as landings. Subtract the discards."
    other_mix = forecast.benchmark_relative_f_basis == 1 and (
        forecast.relative_f_basis == 2 or forecast.averages["relative_f"] != years["relative_f"]
    )
    other_curves = selectivity_varies(run) and forecast.averages["selectivity"] != years["selectivity"]
    if (other_mix and len(fleets) > 1) or other_curves:
        yield "SS3's forecast has its own relative F or selectivity. Here it has those of the benchmarks."
    if forecast.option in (RECENT_F, GIVEN_F):
        yield "SS3 forecasts at a recent or a stated F. Here it is current F."
    if biology_varies(run):
        yield (
            f"Projections keep the life history of {year_like_the_forecast(run)}. In SS3's forecast it "
            "may go on changing, or the weights may be its own. See `life_history_years.projections`."
        )
    if forecast.control_rule and forecast.rule_top < 0:
        yield "The ramp's `lower` is a share of the reference SSB here, and of unfished SSB in SS3."
    if forecast.control_rule in BUFFERS_OF_CATCH and set(forecast.buffers.values()) != {1}:
        yield "SS3's buffer multiplies the catch. Here it multiplies F, which leaves a slightly larger catch."
    left_out = {
        "the cutoff of the control rule": forecast.rule_cutoff,
        "caps on the catch": any(
            cap > 0 for cap in (*forecast.fleet_caps.values(), *forecast.area_caps.values())
        ),
        "allocations among groups of fleets": len(set(forecast.allocation_groups.values()) - {0}) > 1,
        "implementation error": forecast.implementation_sd,
        "recruitment at a multiple of R0": forecast.recruitment_option == 2,
        "the multiplier on recruitment": forecast.recruitment_option and forecast.recruitment_multiplier != 1,
        "means of years for M and other biology": forecast.averages.keys()
        - {"selectivity", "relative_f", "recruitment"},
    }
    if used := [what for what, is_used in left_out.items() if is_used]:
        yield f"These parts of SS3's forecast are left out: {'; '.join(used)}."
