"""Starting values for R0, F, catchability and numbers at age, from the data where the file gives none."""

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.assembly.parameter_table import ZERO
from bam_py.assembly.recruitment import INITIAL_NUMBERS
from bam_py.model.biology import life_history
from bam_py.model.prediction import Prediction, predict
from bam_py.model.stepping import as_states
from bam_py.spec.parameter import Role

TRIAL_F = 0.02
TRIAL_LOG_R0 = 15.0
AMPLE_LOG_R0 = 30.0  # a stock that can give any catch, for a first trial of Fs that are solved
LARGEST_START_F = 0.5  # R0 is raised until no catch needs more, so that the first guess is never a crash
RAISE = 0.2  # of ln R0, in each round
CATCH_SOLVING_ROUNDS = 12
MOST_RESCUES = 40
UNTAKEN = 0.01  # the share of a catch that shows a crash, where F is solved


def starting_values(layout: Layout, rescued: bool = True) -> np.ndarray:
    """If `rescued`, even a stated R0 is raised until the stock can give the catches that F is solved from."""
    if not np.isnan(layout.parameters.start).any() and (layout.inputs.fishing.solved is None or not rescued):
        return layout.parameters.start.copy()
    return _Start(layout).found(rescued)


class _Start:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.table = table = layout.parameters
        self.inputs = inputs = layout.inputs
        self.values = table.start.copy()
        self.unknown = unknown = np.isnan(table.start)
        if (process := inputs.process) is not None and unknown[process.states].all():
            self.inputs = inputs._replace(process=process._replace(given=np.zeros(process.states.shape)))
        elif process is not None:
            self.values[process.states] = _nearest_known(self.values[process.states])
            unknown[process.states] = False
        self.values[unknown] = 0.0
        levels = [name for name, identity in table.identities.items() if identity.role is Role.LOG_R0]
        self.r0 = np.array(list(dict.fromkeys(table.slots[name] for name in levels)))
        self.first_year = np.array(
            [slot for slot in table.family(INITIAL_NUMBERS) if unknown[slot]], dtype=int
        )

        # The rest are by the rows of the catches.
        self.f_slots = f_slots = inputs.fishing.log_f.ravel()
        is_share = np.repeat([fleet.as_share for fleet in layout.spec.fleet.values()], inputs.rows.years)
        observed = (inputs.catch_and_indices.observed[inputs.rows.catches] > 0) & ~is_share
        caught = np.flatnonzero((f_slots != ZERO) & observed)
        # Where landings and discards share an F, the first of them that has a catch sets it.
        self.has_catch = np.isin(
            np.arange(len(f_slots)), caught[np.unique(f_slots[caught], return_index=True)[1]]
        )
        is_solved = np.zeros(inputs.fishing.log_f.shape, dtype=bool)
        if solved := inputs.fishing.solved:
            is_solved[solved.fleets] = solved.years > 0
        # A hindcast or a closed loop gives its hidden years no weight.
        self.is_solved = is_solved.ravel() & (inputs.term_weights.catch_and_indices[inputs.rows.catches] > 0)

    def found(self, rescued: bool) -> np.ndarray:
        values = self.values
        unknown = self.unknown
        f_slots = self.f_slots
        catches = self.inputs.rows.catches
        matched = unknown[f_slots] & self.has_catch
        # An F that has only zeros to fit ends on its lower bound, and would creep there from any other start.
        idle = np.setdiff1d(f_slots[unknown[f_slots]], f_slots[self.has_catch])
        values[idle] = self.table.lower[idle]
        values[f_slots[matched]] = np.log(TRIAL_F)
        self._follow_effort()

        r0 = self.r0[unknown[self.r0]]
        if 0 < len(r0) < len(self.r0):
            self._set(r0, np.nanmax(self.table.start[self.r0]))  # as in a period that has a start
            r0 = r0[:0]
        elif len(r0):
            values[r0] = AMPLE_LOG_R0 if self.is_solved.any() else TRIAL_LOG_R0
            needed = self._needed_log_f()[self.has_catch | self.is_solved]
            if len(needed):
                self._set(r0, values[r0] + needed.max() - np.log(LARGEST_START_F / 2))
        for _ in range(CATCH_SOLVING_ROUNDS if matched.any() or (len(r0) and self.is_solved.any()) else 0):
            needed = self._needed_log_f()
            if needed[matched | self.is_solved].max() > np.log(LARGEST_START_F):
                self._set(r0, values[r0] + RAISE)
            self._set(f_slots[matched], np.minimum(needed[matched], np.log(LARGEST_START_F)))
            self._follow_effort()
        # Even a stated start, or one from another fit, must leave enough fish for the catches.
        scale = np.array([*self.r0, *self.table.family(INITIAL_NUMBERS)], dtype=int)
        scale = scale[self.table.estimated[scale]]
        for _ in range(MOST_RESCUES if rescued and self.is_solved.any() and len(scale) else 0):
            if self._shortfall(self._predicted())[catches][self.is_solved].max() < UNTAKEN:
                break
            self._set(scale, values[scale] + RAISE)
        self._set_catchability()
        process = self.layout.inputs.process
        if process is not None and unknown[process.states].all():
            stock = self._predicted().stock
            fish = as_states(stock.structure, stock.numbers[-len(process.states) - 1 : -1])
            self._set(process.states, np.log(fish))
        return values

    def _set(self, slots: np.ndarray | int, wanted: np.ndarray | float) -> None:
        self.values[slots] = np.clip(wanted, self.table.lower[slots], self.table.upper[slots])

    def _predicted(self) -> Prediction:
        inputs = self.inputs
        if len(self.first_year):
            life = life_history(self.values, inputs.biology)
            structure = life.structure.of_stocks(0)
            per_recruit = structure.by_age(structure.per_recruit(life.m[0] + LARGEST_START_F / 2))[
                -len(self.first_year) :
            ]
            self._set(self.first_year, self.values[self.r0[0]] + np.log(per_recruit))
        return predict(self.values, inputs)

    def _shortfall(self, prediction: Prediction) -> np.ndarray:
        """ln(observed / predicted) of each removal and index value."""
        return np.log(
            (self.inputs.catch_and_indices.observed + 1e-300) / (prediction.catch_and_indices + 1e-300)
        )

    def _needed_log_f(self) -> np.ndarray:
        """For each catch, roughly."""
        prediction = self._predicted()
        return prediction.stock.log_f.ravel() + self._shortfall(prediction)[self.inputs.rows.catches]

    def _follow_effort(self) -> None:
        """An F that has no catch to start from takes its neighbours', moved as far as the effort has."""
        layout = self.layout
        for name, index in layout.spec.index.items():
            if index.units != "effort":
                continue
            effort = layout.catch_and_indices[f"index.{name}"]
            fleet = list(layout.spec.fleet).index(index.fleet or "")
            rows = fleet * self.inputs.rows.years + effort.years - layout.spec.years[0]
            slots = self.f_slots[rows]
            wanting = self.unknown[slots] & ~np.isin(slots, self.f_slots[self.has_catch])
            seen = effort.observed > 0
            if not wanting.any() or not seen.any():
                continue
            log_effort = np.interp(effort.years, effort.years[seen], np.log(effort.observed[seen]))
            known = ~wanting & ((slots != ZERO) | self.is_solved[rows])
            log_q = self.table.start[self.table.slots.get(f"index.{name}.log_q", ZERO)]
            if known.any():
                log_q = np.median((log_effort - self._predicted().stock.log_f.ravel()[rows])[known])
            elif np.isnan(log_q):
                log_q = np.median(log_effort) - np.log(TRIAL_F)
            self._set(slots[wanting], np.minimum(log_effort[wanting] - log_q, np.log(LARGEST_START_F)))

    def _set_catchability(self) -> None:
        inputs = self.inputs
        gaps = self._shortfall(self._predicted())[inputs.rows.indices]
        log_q = inputs.catchability.q.block
        fitted = inputs.catch_and_indices.observed[inputs.rows.indices] > 0
        for slot in np.unique(log_q[self.unknown[log_q]]).tolist():
            rows = fitted & (log_q == slot)
            self._set(slot, self.values[slot] + np.median(gaps[rows]) if rows.any() else 0.0)


def _nearest_known(states: np.ndarray) -> np.ndarray:
    """[year, age]: each unknown value takes the nearest year's, or for a new age the mean of them all."""
    years = np.arange(len(states))
    filled = np.full_like(states, np.nanmean(states))
    for age, column in enumerate(states.T):
        if (known := ~np.isnan(column)).any():
            filled[:, age] = np.interp(years, years[known], column[known])
    return filled
