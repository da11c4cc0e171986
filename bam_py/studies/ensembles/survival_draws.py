"""The bootstrap of a state-space model's errors in survival: the centres of their density."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.assembly.process_error import PROCESS_ERROR, state_keys
from bam_py.fits.solution import Solution
from bam_py.formulas.process_error import SurvivalProcess
from bam_py.formulas.recruitment import autocorrelated
from bam_py.model.population import survival_process


class SurvivalDraws(NamedTuple):
    process: SurvivalProcess  # the base fit's
    years: range
    keys: list[str]  # of the states, but for the recruits'
    ages: int  # in each group of them

    @classmethod
    def of(cls, solution: Solution) -> "SurvivalDraws | None":
        if (arrays := solution.layout.inputs.process) is None:
            return None
        spec = solution.layout.spec
        process = survival_process(solution.values, arrays)
        return cls(process, spec.state_years, state_keys(spec)[1:], len(spec.all_ages) - 1)

    def shifts(
        self, random: np.random.Generator, drawn: Mapping[str, float], recruitment: np.ndarray
    ) -> dict[str, float]:
        """With a mean of 0. `recruitment` has the centres of the same years' deviations, over their SD."""
        own = {
            key: np.array(drawn[name])
            for key in self.process._fields
            if (name := f"{PROCESS_ERROR}.{key}") in drawn
        }
        process = self.process._replace(**own, bias_correction=np.array(0.0))
        shocks = random.standard_normal((len(self.years), len(self.keys) // self.ages, self.ages))
        errors = process.joined(autocorrelated(shocks, 1.0, process.year_correlation), recruitment[:, None])
        names = (f"{key}[{year}]" for year in self.years for key in self.keys)
        return dict(zip(names, errors.ravel().tolist(), strict=True))
