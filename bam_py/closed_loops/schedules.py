"""The years to come in which each index and composition is sampled."""

from collections.abc import Mapping

import numpy as np

from bam_py.closed_loops.procedures import SamplingPlan, Schedule
from bam_py.spec.assessment import Assessment

REGULAR_GAPS = 3  # as many equal gaps between the last samples show a schedule, and not missed years
NEVER = range(0)


def observed_years(model: Assessment) -> dict[str, np.ndarray]:
    """Those of the real data that are fitted, by keys such as "index.trap"."""
    found = {f"index.{name}": rows.years[rows.values > 0] for name, rows in model.data.indices.items()}
    for name, rows in model.data.compositions.items():
        found[f"composition.{name}"] = rows.years[
            rows.fitted(model.settings.composition[name].min_sample_size)
        ]
    return found


def sampled_years(
    model: Assessment, active: Mapping[str, bool], sampling: SamplingPlan, last_year: int
) -> dict[str, range]:
    """The new years through `last_year`, by the same keys. `active` says which fleets still fish."""
    spec = model.settings
    observed = observed_years(model)
    new = range(spec.years[1] + 1, last_year + 1)
    since = spec.years[1] - sampling.recent_years
    found = {
        f"index.{name}": _years(observed[f"index.{name}"], sampling.index.get(name), new, since)
        for name in spec.index
    }
    for name, composition in spec.composition.items():
        key = f"composition.{name}"
        found[key] = _years(observed[key], sampling.composition.get(name), new, since)
        survey = f"index.{composition.index}"
        if not active.get(composition.fleet or "", True):
            found[key] = NEVER
        elif composition.index and name not in sampling.composition and len(observed[key]):
            has_schedule = composition.index in sampling.index or found[survey].step > 1
            goes_on = found[key] or observed[key][-1] >= observed[survey].max(initial=0)
            if has_schedule and goes_on:
                found[key] = found[survey]
    return found


def _years(observed: np.ndarray, stated: Schedule | None, new: range, since: int) -> range:
    """Without a stated schedule, a series goes on if it was observed after `since`, or is not yet due."""
    if not len(observed):
        return NEVER
    every = stated.every if stated else _usual_interval(observed)
    due = (stated and stated.first_year) or int(observed[-1]) + every
    if stated is None and observed[-1] <= since and due < new.start:
        return NEVER
    return range(max(due, new.start + (due - new.start) % every), new.stop, every)


def _usual_interval(observed: np.ndarray) -> int:
    gaps = np.diff(observed)[-REGULAR_GAPS:]
    return int(gaps[0]) if len(gaps) == REGULAR_GAPS and (gaps == gaps[0]).all() else 1
