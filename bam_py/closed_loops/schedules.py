"""The years to come in which each series is sampled."""

from collections.abc import Mapping

import numpy as np

from bam_py.closed_loops.procedures import SamplingPlan, Schedule
from bam_py.spec.assessment import Assessment
from bam_py.spec.reading import efforts_of

REGULAR_GAPS = 3  # as many equal gaps between the last samples show a schedule, and not missed years
NEVER = range(0)


def observed_years(model: Assessment) -> dict[str, np.ndarray]:
    """Those of the real data that are fitted, by keys such as "index.trap"."""
    found = {f"index.{name}": rows.years[rows.values > 0] for name, rows in model.data.indices.items()}
    for name, rows in model.data.compositions.items():
        fitted = rows.fitted(model.settings.composition[name].min_sample_size)
        found[f"composition.{name}"] = np.unique(rows.years[fitted])
    for name, lengths in model.data.mean_lengths.items():
        found[f"mean_length.{name}"] = np.unique(lengths.years[lengths.fitted])
    return found


def sampled_years(
    model: Assessment, active: Mapping[str, bool], sampling: SamplingPlan, last_year: int
) -> dict[str, range]:
    """The new years through `last_year`, by such keys. `active` says which fleets still fish."""
    spec = model.settings
    observed = observed_years(model)
    new = range(spec.years[1] + 1, last_year + 1)
    since = spec.years[1] - sampling.recent_years
    found = {
        f"index.{name}": _years(observed[f"index.{name}"], sampling.index.get(name), new, since)
        for name in spec.index
    }
    for name, index in spec.index.items():
        # One count of the whole stock is no reason to expect another every year.
        if index.is_absolute and len(observed[f"index.{name}"]) < REGULAR_GAPS and name not in sampling.index:
            found[f"index.{name}"] = NEVER
    for name, fleet in spec.fleet.items():
        rows = model.data.removals[name]
        efforts = [f"index.{index}" for index in efforts_of(spec, name)]
        # Where something else gives the F, a catch that was not counted lately need not be in future.
        is_optional = any(len(observed[key]) for key in efforts) or fleet.f_of is not None
        counted = rows.years[rows.values >= 0].tolist()
        is_counted = any(year > since and year not in fleet.pooled for year in counted)
        found[f"fleet.{name}"] = new if active[name] and (is_counted or not is_optional) else NEVER
        if not (active[name] and found[f"fleet.{name}"]):
            found |= dict.fromkeys(efforts, new if active[name] else NEVER)
    samples = {
        f"{section}.{name}": series
        for section in ("composition", "mean_length")
        for name, series in getattr(spec, section).items()
    }
    for key, series in samples.items():
        found[key] = _years(observed[key], sampling.schedules.get(key), new, since)
        survey = f"index.{series.index}"
        if series.fleet and not any(map(active.get, spec.fleets_sampled(series) or [series.fleet])):
            found[key] = NEVER
        elif series.index and key not in sampling.schedules and len(observed[key]):
            has_schedule = series.index in sampling.index or found[survey].step > 1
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
