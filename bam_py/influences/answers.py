"""The numbers whose influences are sought, for many versions of one stock at once."""

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.management.reference_points import reference_point
from bam_py.management.status import status
from bam_py.model.state import StockState, flatten_state, unflatten_state
from bam_py.projections.scenarios.choosing import active_fleets
from bam_py.projections.scenarios.plans import make_plan
from bam_py.projections.scenarios.schema import REFERENCE, ScenarioFile
from bam_py.projections.sources import Stocks, stocks_of
from bam_py.projections.stepping.recruit_shares import future_shares
from bam_py.projections.stepping.recruits import future_recruits
from bam_py.projections.stepping.stepper import Stepper
from bam_py.spec.validation import validate

HEADLINE = ("f_ratio", "ssb_ratio", "ofl")  # by which influences are ranked
QUANTITIES = (*HEADLINE, "msst_ratio")
_ORIGIN = "next year's OFL"
_SEED = 1  # no random number reaches an answer


class Answers:
    """The logarithms of QUANTITIES, under one model's definitions of status and of the next year's fishery.

    The OFL is that of `project`: the landings in weight of a deterministic year at the reference F.
    """

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        spec = solution.layout.spec
        scenario = {"fishing": {"f": REFERENCE}, "last_year": spec.years[1] + 1}
        stated = validate(ScenarioFile, {"scenario": {"ofl": scenario}}, _ORIGIN, spec.years)
        self.plan = make_plan("ofl", stated, spec, active_fleets(solution), _ORIGIN)
        self.stocks = stocks_of(solution)

    def of(self, flat_states: np.ndarray) -> np.ndarray:
        """[stock, quantity], from [stock, flattened StockState]. NaN for whatever a stock does not have."""
        own = self.solution.state
        spec = self.solution.layout.spec
        finite = np.isfinite(flat_states).all(axis=1)
        # A projection's first stock must have its reference points, so the model's own leads. It comes
        # again as a replicate, which shows that replicates are left with no chance of their own.
        states = unflatten_state(np.vstack([flatten_state(own)] * 2 + [flat_states[finite]]), own)
        found = np.full((len(flat_states), len(QUANTITIES)), np.nan)
        with np.errstate(all="ignore"):
            numbers = status(states, spec, reference_point(states, spec))
            numbers["ofl"] = self._ofl(states)
            found[finite] = np.log([numbers[name][2:] for name in QUANTITIES]).T
        return np.where(np.isfinite(found), found, np.nan)

    def _ofl(self, states: StockState) -> np.ndarray:
        count = len(states.r0)
        stepper = _without_chance(Stepper(self.plan, self._stocks_like(states), count - 1, _SEED))
        ofl = np.full(count, np.nan)
        ofl[stepper.rows] = stepper.landings(stepper.step(stepper.first_year()).fished, "weight")
        assert np.isclose(ofl[1], ofl[0], rtol=1e-9, atol=0, equal_nan=True), "a replicate met some chance"
        return ofl

    def _stocks_like(self, states: StockState) -> Stocks:
        """Fishing at the reference F needs nothing else that differs between them."""
        rows = np.zeros(len(states.r0), dtype=int)
        return self.stocks._replace(
            state=states,
            last_landings={units: last[rows] for units, last in self.stocks.last_landings.items()},
            release_mortality=self.stocks.release_mortality[rows],
        )


def _without_chance(stepper: Stepper) -> Stepper:
    """Each replicate becomes the deterministic run of its own stock."""
    state = stepper.stocks.state
    rows = stepper.rows
    # Unless recruitment remembers its past, every stock expects the same multiplier.
    distinct = rows if state.autocorrelation.any() else rows[:1]
    expected = [future_recruits(stepper.plan, state, row[None], _SEED).multipliers for row in distinct]
    stepper.recruits = stepper.recruits._replace(multipliers=np.hstack(expected) * np.ones(len(rows)))
    if (process := stepper.process) is not None:
        stepper.process = process._replace(replicates=0 * process.replicates)
    if (shares := stepper.shares) is not None:
        own = [future_shares(stepper.plan, state, row[None], _SEED) for row in rows]
        stepper.shares = shares._replace(deviations=np.hstack([one.deviations for one in own if one]))
    return stepper.only(np.arange(len(rows)))
