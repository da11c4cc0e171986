"""A fleet's retention, and the series for the fish that it releases."""

from typing import Any

import numpy as np

from bam_py.interop.imported import by_period
from bam_py.interop.ss3.curves.forms import CurveInDraft
from bam_py.interop.ss3.draft import CM, Ss3Draft
from bam_py.interop.ss3.priors import Conversion
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.selectivity import Ss3Curve

NONE, ALL_DIE, SOME_DIE, ALL_DISCARDED = range(4)
EVERY_FISH = 999  # as the logit of retention
FAR_BELOW = 30.0  # widths, beyond which a logistic curve is level


def translate_retention(run: Ss3Run, draft: Ss3Draft, number: int) -> None:
    curve = run.control.selectivity.size[number]
    if (by_age := run.control.selectivity.age[number]).discard_option:
        draft.refuse(by_age.place, "retention by age")
    if curve.discard_option in (NONE, ALL_DISCARDED):
        return
    if curve.discard_option not in (ALL_DIE, SOME_DIE):
        draft.refuse(
            curve.place, "mirrored retention" if curve.discard_option < 0 else "dome-shaped retention"
        )
        return
    if not run.data.fleets[number].catches:
        draft.refuse(curve.place, "retention in a survey")
    for name in draft.parts[number].values():
        _retention(run, draft, name, curve)


def _retention(run: Ss3Run, draft: Ss3Draft, name: str, curve: Ss3Curve) -> None:
    units = draft.get(f"fleet.{name}.units")
    retention = CurveInDraft(draft, f"fleet.{name}.retention", curve, True, run.data.oldest_age)
    _logistic(run, retention, curve.retention, CM)
    if not curve.retention[2].is_just(EVERY_FISH):
        retention.put("logit_highest", curve.retention[2])
    key = f"fleet.{name}_discards"
    draft.set({key: {"kind": "discards", "f_of": name, "units": units, "observed": False}})
    if whole := draft.get(f"fleet.{name}.part_of"):
        draft.set({f"{key}.part_of": f"{whole}_discards"})
    if curve.discard_option == ALL_DIE:
        draft.set({f"{key}.release_mortality": 1.0})
    elif (rate := _one_rate(run, curve.discard_mortality)) is not None:
        draft.set({f"{key}.release_mortality": rate})
    else:
        dying = retention._replace(key=f"{key}.release_mortality_curve")
        _logistic(run, dying, curve.discard_mortality, Conversion(-CM.scale))
        draft.put(f"{dying.key}.lowest", curve.discard_mortality[2], limits=(0.0, 1.0))


def _logistic(run: Ss3Run, stated: CurveInDraft, rows: list[ParameterRow], width_units: Conversion) -> None:
    middle, width, _, of_males = rows
    if width.value == 0 and not width.estimated and width_units.scale < 0:
        width_units = Conversion(shift=-1e-6)  # a step, which must still fall
    stated.set(form="logistic_width")
    stated.put("l50", middle, CM)
    stated.put("width", width, width_units)
    if run.data.sexes > 1 and not of_males.is_just(0):
        stated.put("male.l50.plus", of_males, CM)


def _one_rate(run: Ss3Run, rows: list[ParameterRow]) -> Any:
    """By period, if fish of every length die at the same fixed rate. Otherwise None."""
    middle, width, rate, of_males = rows
    shape_is_fixed = all(row.is_constant for row in (middle, width, of_males))
    shortest = np.mean(run.data.population_bins[:2]) - max(of_males.value, 0)
    levels = [rate, *(row for _, _, row in rate.blocks)]
    is_level = shape_is_fixed and width.value >= 0 and shortest - middle.value > FAR_BELOW * width.value
    by_year = rate.fixed_by_year(run.data.years)
    if by_year is None or not is_level or any(not 0 < row.value <= 1 for row in levels):
        return None
    return by_period(run.data.years, by_year)
