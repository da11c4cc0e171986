"""The assessment inside the loop. It has one shape for all years, with the future masked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout, assemble
from bam_py.closed_loops.later_years import with_later_years
from bam_py.closed_loops.new_limits import NewLimits, with_limits
from bam_py.closed_loops.planned_data import through, with_hidden_future, with_rows
from bam_py.errors import InputError
from bam_py.estimation.convergence import Estimate
from bam_py.estimation.starting import LARGEST_START_F
from bam_py.fits.fit import warm_start
from bam_py.fits.recruitment_errors import Responses, find_responses
from bam_py.fits.result import Fit
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Uncertainty
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import Observations
from bam_py.spec.parameter import Role
from bam_py.spec.schema import ModelFile
from bam_py.studies.diagnostics.hindcast_model import masked_layout

MASKED_LOG_F = -6.0  # harmless, in the years that no likelihood reads


class Assessed(NamedTuple):
    """A converged assessment."""

    solution: Solution  # of the model that ends with its data
    found: Estimate  # over the parameters of the masked model
    masked: Layout

    @property
    def uncertainty(self) -> Uncertainty:
        """That of a fit of the shorter model, but found with the masked one, which is already compiled."""
        assert self.found.covariance is not None
        own = self.solution.layout
        names = self.masked.parameters.names
        slots = np.array([own.parameters.slots[names[slot]] for slot in self.found.slots])
        return Uncertainty(slots, self.found.covariance, responses=self._responses())

    def _responses(self) -> Responses:
        assert self.found.covariance is not None
        own = self.solution.layout
        # The masked model's deviations end where the shorter one's do, so its late years start with those.
        spec = self.masked.spec.model_copy(update={"recruitment": own.spec.recruitment})
        model = replace(self.masked.assessment, settings=spec)
        masked = Solution(replace(self.masked, assessment=model), self.found.values)
        late = len(own.spec.late_years)
        known = Responses(late=None if late else np.zeros((0, len(masked.values))))
        found = find_responses(masked, self.found.slots, self.found.covariance, known)
        columns = [self.masked.parameters.slots[name] for name in own.parameters.names]
        return Responses(
            None if found.mean is None else found.mean[columns],
            found.late[:late, columns] if late and found.late is not None else None,
        )


class AssessmentError(ArithmeticError):
    """Its argument says why the assessment failed."""


class Assessor:
    def __init__(
        self,
        model: Assessment,
        planned: Observations,
        last_year: int,
        truth: ModelFile | None = None,
        limits: NewLimits = (),
    ) -> None:
        """`last_year` is the last that any assessment has data for. `truth` is the base run's model file."""
        self.model = model
        self.truth = truth
        self.planned = through(planned, last_year)
        self.longest = with_limits(with_later_years(model, last_year, truth), limits)
        self.limits = limits
        self._shorter: dict[int, Assessment] = {}

    def layouts(self, known: Observations, year: int) -> tuple[Layout, Layout]:
        """The model that ends in `year`, and the same in the longest one's shape."""
        if year not in self._shorter:
            self._shorter[year] = with_limits(with_later_years(self.model, year, self.truth), self.limits)
        known = through(known, year)
        own = assemble(with_rows(self._shorter[year], known))
        longest = assemble(with_rows(self.longest, with_hidden_future(known, self.planned, year, own.spec)))
        identities = longest.parameters.identities
        stand_ins = {name: MASKED_LOG_F for name, one in identities.items() if one.role is Role.LOG_F}
        return own, masked_layout(longest, own, year, year, stand_ins)

    def assess(self, known: Observations, year: int, start: Fit | Assessed) -> Assessed:
        """Fits the data through `year`, starting from an earlier assessment."""
        from bam_py.estimation.estimate import estimate  # a report of the loop needs no JAX

        try:
            own, masked = self.layouts(known, year)
            with np.errstate(all="ignore"):
                found = estimate(*_started(masked, start))
        except (InputError, np.linalg.LinAlgError) as error:
            raise AssessmentError(
                error.problems[0].cause if isinstance(error, InputError) else str(error)
            ) from None
        if not found.convergence.converged:
            raise AssessmentError(f"not converged: {found.convergence.failure}")
        values = np.array([found.values[masked.parameters.slots[name]] for name in own.parameters.names])
        return Assessed(Solution(own, values), found._replace(state_slopes=np.zeros(0)), masked)


def _started(layout: Layout, start: Fit | Assessed) -> tuple[Layout, np.ndarray | None]:
    table = layout.parameters
    if isinstance(start, Fit):
        return warm_start(layout, start)
    earlier = start.solution.layout.parameters.by_name(start.solution.values)
    table = table.starting_from(earlier)
    # Each new F starts from the year before's, moved as far as the catch has.
    values = table.start.copy()
    fishing = layout.inputs.fishing
    catches = layout.inputs.rows.by_fleet(layout.inputs.catch_and_indices.observed)
    own = fishing.own_f > 0
    for year in range(len(start.solution.layout.spec.all_years), len(layout.spec.all_years)):
        slots = fishing.log_f[own, year]
        before = fishing.log_f[own, year - 1]
        now = catches[own, year]
        then = catches[own, year - 1]
        known = table.estimated[slots] & (now > 0) & (then > 0)
        moved = values[before[known]] + np.log(now[known] / then[known])
        values[slots[known]] = np.minimum(moved, np.log(LARGEST_START_F))
    table = table.starting_from(table.by_name(values))
    inverse = np.diag(table.typical**2)
    inverse[np.ix_(start.found.slots, start.found.slots)] = start.found.covariance
    return layout.with_parameters(table), inverse
