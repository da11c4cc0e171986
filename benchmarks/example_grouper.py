"""Write the tables of inputs/example-grouper again.

    python benchmarks/example_grouper.py

The samples come from simulated_groupers.py. estimates.csv has that stock's parameters under bam-py's names,
and truth.csv has bam-py's results at those values.
"""

import math
from pathlib import Path

import numpy as np
import simulated_groupers as groupers

import bam_py
from bam_py.fits.result import solution_of
from bam_py.fits.summary import true_values
from bam_py.io.shipped import shipped_folder
from bam_py.spec.assessment import ESTIMATES_FILE, TRUTH_FILE
from bam_py.spec.writing import write_estimates, write_rows


def true_parameters(history: groupers.History) -> dict[str, float]:
    traits = history.population.traits
    values = {
        "growth.population.linf": traits.linf,
        "growth.population.k": traits.k,
        "growth.population.t0": traits.t0,
        "growth.population.cv": traits.cv,
        "growth.population.male.linf.times": traits.male_size,
        "sexes.change.a50": traits.change_a50,
        "sexes.change.slope": traits.change_slope,
        "recruitment.log_r0": math.log(groupers.R0),
        "initial.f": history.f[0].sum(),
        "selectivity.commercial.l50": traits.commercial_l50,
        "selectivity.commercial.slope": traits.commercial_slope,
        "selectivity.recreational.peak": traits.recreational_peak,
        "selectivity.recreational.rise_sd": traits.recreational_rise,
        "selectivity.recreational.fall_sd": traits.recreational_fall,
        "selectivity.survey.l50": traits.survey_l50,
        "selectivity.survey.slope": traits.survey_slope,
        "index.survey.log_q": math.log(groupers.SURVEY_Q),
        "index.logbook.log_q": math.log(groupers.COMMERCIAL_Q),
    }
    for name in ("commercial", "recreational", "released", "survey"):
        values[f"composition.{name}_lengths.log_theta"] = math.log(groupers.THETA)
    for year, deviation in zip(groupers.YEARS[1:], history.deviations, strict=True):
        values[f"recruitment.deviation[{year}]"] = deviation
    for fleet, own_f in zip(groupers.FLEETS, history.f.T, strict=True):
        values[f"fleet.{fleet}.retention.width"] = traits.limit_width
        for year, f in zip(groupers.YEARS, own_f, strict=True):
            values[f"fleet.{fleet}.log_f[{year}]"] = math.log(f)
    return {name: float(value) for name, value in values.items()}


def write_samples(folder: Path) -> groupers.History:
    random = np.random.default_rng(1)
    design = groupers.DESIGNS["usual"]
    history = groupers.lived(groupers.Traits(), design, random, centred=True)
    groupers.write_samples(history, design, random, folder)
    return history


def main() -> None:
    folder = shipped_folder("inputs") / "example-grouper"
    write_estimates(folder / ESTIMATES_FILE, true_parameters(write_samples(folder)), simulated=True)
    truth = true_values(solution_of(bam_py.evaluate(folder)))
    write_rows(folder / TRUTH_FILE, ("quantity", "truth"), truth.items(), simulated=True)


if __name__ == "__main__":
    main()
