"""The years for which a fleet's catch is not yet known, and what its `interim` rule puts in their place."""

import numpy as np

from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import TimeSeries


def interim_years(assessment: Assessment, name: str) -> dict[int, int]:
    """Each year that the rule fills, and the last one before it that has a row.

    They are the model's last years, except in a closed loop, whose own catches follow them.
    """
    spec = assessment.settings
    if spec.fleet[name].interim is None:
        return {}
    known = assessment.data.removals[name].years
    lacking = np.setdiff1d(np.arange(known[0], spec.years[1] + 1), known)
    return dict(zip(lacking.tolist(), known[np.searchsorted(known, lacking) - 1].tolist(), strict=True))


def years_of_same_f(assessment: Assessment, name: str) -> dict[int, int]:
    return interim_years(assessment, name) if assessment.settings.fleet[name].interim == "same_f" else {}


def with_interim_catches(assessment: Assessment) -> Assessment:
    """As the model is to see it. The result is never stored, so that no assumed catch can pass for data."""
    filled = {}
    for name, fleet in assessment.settings.fleet.items():
        if fleet.interim == "same_f" or not (sources := interim_years(assessment, name)):
            continue
        rows = assessment.data.removals[name]
        years = np.union1d(rows.years, list(sources))
        copied = rows.rows(np.searchsorted(rows.years, years, side="right") - 1)
        values = copied.values
        cv = copied.cv
        if isinstance(fleet.interim, float):
            assumed = np.isin(years, list(sources))
            values = np.where(assumed, fleet.interim, values)
            # A year without a catch may have no CV.
            cv = np.where(assumed, rows.cv[rows.values > 0][-1], cv)
        filled[name] = TimeSeries(years, values, cv)
    return assessment.with_data(removals=filled) if filled else assessment


def unfished_last_years(assessment: Assessment) -> range:
    """The model's last years, if no fleet has a row or a rule for them, and fishing had not stopped."""
    spec = assessment.settings
    if any(fleet.interim is not None for fleet in spec.fleet.values()):
        return range(0)
    efforts = [assessment.data.indices[name] for name, one in spec.index.items() if one.units == "effort"]
    tables = [*assessment.data.removals.values(), *efforts]
    last = max(int(rows.years[-1]) for rows in tables)
    was_fished = any(rows.years[-1] == last and rows.values[-1] != 0 for rows in tables)
    return range(last + 1, spec.years[1] + 1) if was_fished else range(0)
