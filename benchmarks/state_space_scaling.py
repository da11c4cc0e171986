"""The cost of one marginal gradient of a simulated state-space stock, with 44 years and with 440.

Each is taken after a step in every fixed effect, so that it includes finding the mode again.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from state_space_stock import design
from timing import run

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.estimate import informed_objective
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.session.threads import single_threaded

ROUNDS = 30


def cpu_seconds(years: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        model, truth = design(Path(scratch), years)
        simulation = bam_py.simulate(model, parameters=truth, new_recruitment=True)
    layout, truth = assemble(simulation.model), dict(simulation.parameters.to_numpy())
    joint, x = informed_objective(layout.with_parameters(layout.parameters.starting_from(truth)))
    marginal, random = MarginalObjective(joint, joint.values(x)), np.random.default_rng(1)
    centre, times = joint.values(x)[marginal.free], []
    with single_threaded():
        for _ in range(ROUNDS + 1):
            began = time.process_time()
            value, _ = marginal(centre + 0.1 * marginal.typical * random.standard_normal(len(centre)))
            times.append(time.process_time() - began)
            assert np.isfinite(value)
    return float(np.median(times[1:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("years", nargs="*", type=int, default=[44, 440])
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        options.child.write_text(str(cpu_seconds(options.years[0])), encoding="ascii")
        return
    times: list[float] = []
    with tempfile.TemporaryDirectory() as scratch:
        for years in options.years:
            cost = run([sys.executable, __file__, years, "--child", Path(scratch) / "seconds"])
            times.append(float((Path(scratch) / "seconds").read_text(encoding="ascii")))
            print(
                f"{years:5} years: {1000 * times[-1]:6.1f} ms of CPU, {times[-1] / times[0]:4.1f} times the "
                f"first; {cost.megabytes:.0f} MB with compiling"
            )


if __name__ == "__main__":
    main()
