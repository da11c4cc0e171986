"""The headline numbers of a fit, as summary.json holds them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bam_py.estimation.convergence import Convergence
from bam_py.fits.checks import cautions
from bam_py.fits.own_functions import records
from bam_py.fits.solution import Solution
from bam_py.io.tables.reader import read_table
from bam_py.management.areas import yearly_by_area
from bam_py.management.reference_points import reference_name
from bam_py.management.status import recent_years, status_in_words
from bam_py.management.verdicts import flag, is_overfished, is_overfishing
from bam_py.spec.schema import ModelFile
from bam_py.spec.yearly_tables import years_used_in_words
from bam_py.wording import listed

APICAL = "apical"
HEADLINE_QUANTITIES = 9
OF_EACH_AREA = ("ssb", "ssb_share", "ssb_over_unfished", "f")
# The keys by which fits are compared, in the tables of every study.
SUMMARY_KEYS = (
    "converged",
    "objective",
    "max_gradient",
    "f_ref",
    "ssb_ref",
    "f_ratio",
    "ssb_ratio",
    "msst",
    "msst_ratio",
    "f_current",
    "ssb_current",
    "landings_ref",
    "discards_ref",
    "biomass_ref",
    "recruits_ref",
    "exploitation_ref",
    "exploitation_ratio",
    "r0",
    "sigma_r",
)


def describe_model(spec: ModelFile) -> dict[str, Any]:
    """What the summary of every kind of result says of its model."""
    years = recent_years(spec)
    return {
        "name": spec.name,
        "simulated": spec.simulated,
        "years": list(spec.years),
        "reference": reference_name(spec),
        "recent_years": [years[0], years[-1]],
        "recruit_years": list(spec.reference_points.recruit_years or []) or None,
        "f_scale": f_scale(spec),
        "life_history_years": years_used_in_words(spec),
        "units": {
            "ssb": spec.spawning.unit,
            "catch": spec.weight.catch_unit,
            "biomass": "t",
            "recruits": "fish",
        },
    }


def ssb_measure(spec: ModelFile) -> str:
    """Which fish count. Some models count both sexes by taking every fish as female."""
    spawning = spec.spawning
    counts_all = spawning.measure in ("female_biomass", "fecundity") and set(spawning.proportion_female) == {
        1
    }
    return spawning.measure.replace("_", " ") + " with every fish taken as female" * counts_all


def ssb_scale(spec: ModelFile) -> str:
    return f"{ssb_measure(spec)} in {spec.spawning.unit}"


def f_scale(spec: ModelFile) -> str:
    """What every reported F measures."""
    stated = spec.reference_points
    older = f" {stated.exploitation_from_age}+" if stated.exploitation_from_age else ""
    if stated.f_ages is None:
        return {
            None: APICAL,
            "fleet_sum": "summed over fleets",
            "catch_over_biomass": f"catch / biomass{older}",
            "catch_over_numbers": f"catch / numbers{older}",
        }[stated.f_measure]
    weighting = "" if stated.f_weighting == "none" else f", weighted by {stated.f_weighting}"
    weighting += ", from survival" if stated.f_measure else ""
    return f"mean over ages {stated.f_ages[0]}-{stated.f_ages[1]}{weighting}"


def summarise(solution: Solution, convergence: Convergence | None, method: str) -> dict[str, Any]:
    layout = solution.layout
    numbers = {name: float(value) for name, value in solution.status.items()}
    unobserved = layout.assessment.unobserved
    warnings, notes = cautions(solution, convergence)
    if unobserved:
        warnings.append(
            f"There is no objective, because these compositions have no observations: {listed(unobserved)}."
        )
    judged = (
        asdict(convergence)
        if convergence
        else {"objective": np.nan if unobserved else solution.objective, "max_gradient": np.nan}
    )
    return {
        **describe_model(layout.spec),
        "method": method,
        "converged": convergence.converged if convergence else None,
        **judged,
        **numbers,
        "overfishing": flag(is_overfishing, numbers["f_ratio"]),
        "overfished": flag(is_overfished, numbers["msst_ratio"]),
        "status": status_in_words(layout, solution.state, numbers),
        "warnings": warnings,
        "notes": notes,
        **records(layout.spec),
        **({"areas": _areas(solution)} if layout.spec.area else {}),
        "estimated_parameters": int(layout.parameters.estimated.sum()),
        "seed": None,  # a fit draws no random numbers
    }


def _areas(solution: Solution) -> dict[str, dict[str, float]]:
    spec = solution.layout.spec
    yearly = yearly_by_area(solution.state, spec, solution.points_by_area)
    return {
        name: {key: float(yearly[key][at, -1]) for key in OF_EACH_AREA} for at, name in enumerate(spec.area)
    }


def true_values(solution: Solution) -> dict[str, float]:
    """What a simulated model's truth.csv holds."""
    truth = {name: float(value) for name, value in solution.status.items()}
    for name in ("ssb", "f", "recruits"):
        series = zip(solution.layout.spec.all_years, getattr(solution.state, name), strict=True)
        truth |= {f"{name}[{year}]": float(value) for year, value in series}
    return truth


def beside_truth(solution: Solution) -> pd.DataFrame | None:
    """For simulated data, each estimate beside the value that was simulated."""
    if (path := solution.layout.assessment.truth_file) is None:
        return None
    table = read_table(path, required=("quantity", "truth"))
    truth = dict(zip(table.text("quantity"), table.numbers("truth"), strict=True))
    estimates = true_values(solution)
    # A shortened model has its status in another year, so only its trajectories can be compared.
    comparable = [
        name for name in estimates if name in truth and ("[" in name or truth.keys() == estimates.keys())
    ]
    return pd.DataFrame(
        [(name, estimates[name], truth[name]) for name in comparable],
        columns=["quantity", "estimate", "truth"],
    )


def quantity_labels(summary: Mapping[str, Any]) -> dict[str, str]:
    """What to call the summary's numbers, with their units."""
    name = summary["reference"]
    units = summary["units"]
    (first, last) = summary["recent_years"]
    period = f"{first}-{last}" if first < last else f"{last}"
    return {
        "f_ratio": f"F {period} / {name}",
        "ssb_ratio": f"SSB {last} / SSB at {name}",
        "msst_ratio": f"SSB {last} / MSST",
        "f_ref": f"{name} (per year)",
        "ssb_ref": f"SSB at {name} ({units['ssb']})",
        "msst": f"MSST ({units['ssb']})",
        "landings_ref": f"Landings at {name} ({units['catch']})",
        "r0": "R0 (fish)",
        "sigma_r": "SD of log recruitment",
        "f_current": f"F {period} (per year)",
        "ssb_current": f"SSB {last} ({units['ssb']})",
        "discards_ref": f"Dead discards at {name} ({units['catch']})",
        "biomass_ref": f"Biomass at {name} (t)",
        "recruits_ref": f"Recruits at {name} (fish)",
        "exploitation_ref": f"Exploitation rate at {name}",
        "exploitation_ratio": f"Exploitation rate {period} / that at {name}",
    }


def headline(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The few numbers to show first, with their intervals and, for simulated data, the truth."""
    labels = dict(list(quantity_labels(summary).items())[:HEADLINE_QUANTITIES])
    table = tables["status"].set_index("quantity").loc[list(labels), ["estimate", "lower", "upper"]]
    if "truth" in tables:
        table["truth"] = tables["truth"].set_index("quantity")["truth"]
    return table.rename(index=labels).reset_index()


def areas_at_a_glance(summary: Mapping[str, Any], spec: ModelFile) -> pd.DataFrame:
    last = spec.years[1]
    labels = (
        f"SSB {last} ({summary['units']['ssb']})",
        "Share of SSB",
        "SSB / its unfished SSB",
        f"Apical F {last}",
    )
    rows = [[spec.label("area", name), *map(own.get, OF_EACH_AREA)] for name, own in summary["areas"].items()]
    return pd.DataFrame(rows, columns=["Area", *labels])
