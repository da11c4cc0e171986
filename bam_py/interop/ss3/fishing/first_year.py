"""The equilibrium before the first year."""

from dataclasses import replace

from bam_py.formulas.lognormal import cv_of
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.fishing.fleets import f_per_rate
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.data import FISHERY

NEGLIGIBLE = 1e-12  # as a fixed F, which some files give in place of none


def translate_first_year(run: Ss3Run, draft: Ss3Draft) -> None:
    fished = {
        part: row
        for part, row in run.control.fishing.initial.items()
        if row.estimated or row.value > NEGLIGIBLE
    }
    draft.set({"initial": {"rule": "fleet_f" if fished else "unfished", "year_before": True}})
    if fished and not run.control.recruitment.steepness_in_equilibrium:
        draft.set({"initial.on_curve": False})
    catches = run.data.equilibrium_catches.set_index(["fleet", "season"])
    for (number, season), row in fished.items():
        if (name := draft.parts[number].get(season)) is None:
            draft.refuse(row.place, "an initial F of a fleet that has no later catch in that season")
            continue
        key = f"initial.fleet.{name}"
        draft.put(f"{key}.f", row, Conversion(f_per_rate(run, draft, season)), (0.0, 100.0))
        weight = run.control.weight("equilibrium_catch", number)
        if run.data.fleets[number].kind == FISHERY and weight:
            draft.set(
                {
                    f"{key}.catch": tidy(
                        _multiplier(run, draft, number) * catches.at[(number, season), "catch"]
                    ),
                    f"{key}.cv": tidy(float(cv_of(catches.at[(number, season), "se"]))),
                    f"{key}.multiplier": weight if weight != 1 else None,
                }
            )
            draft.terms["Equil_catch"].append(f"{key}.catch")


def _multiplier(run: Ss3Run, draft: Ss3Draft, fleet: int) -> float:
    """SS3 takes the initial catch to be true. The model takes it to be reported as the first year's is."""
    if (row := run.control.biology.catch_multipliers.get(fleet)) is None:
        return 1.0
    in_first_year = [block for block in row.blocks if block[0] <= draft.years[0] <= block[1]]
    if (by_year := replace(row, blocks=in_first_year).fixed_by_year(draft.years[:1])) is None:
        draft.refuse(
            row.place, "a catch multiplier that is not fixed in the first year, beside an initial catch"
        )
        return 1.0
    return by_year[0]
