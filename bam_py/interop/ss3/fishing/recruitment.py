"""The stock-recruit curve, and the deviations from it."""

import math

import numpy as np

from bam_py.formulas.recruitment import ramp_shape
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.recruitment import Ss3Recruitment
from bam_py.spec.deviations import RECRUITMENT

RICKER, BEVERTON_HOLT, NO_CURVE, SURVIVAL, RICKER_POWER = 2, 3, 4, 7, 9
SUMS_TO_ZERO, FREE, FROM_R0 = 1, 2, 3
FISH_PER_UNIT = 1000.0
USUAL_BOUNDS = (-5.0, 5.0)
ADDED_SSB = 0.1
SLIGHT_SSB = 2000.0  # above which that moves no recruitment by a ten-thousandth
LABEL = "Recruitment"
_WHOLE_CORRECTION = {-1: 1.0, -2: 1.0, -3: 0.0}  # by the code that stands in place of the ramp's height


def translate_recruitment(run: Ss3Run, draft: Ss3Draft) -> None:
    stated = run.control.recruitment
    _curve(run, draft)
    draft.set({"recruitment.r0_is": "mean"})
    draft.put("recruitment.log_r0", stated.log_r0, Conversion(shift=math.log(FISH_PER_UNIT)), (0.0, 50.0))
    draft.put("recruitment.sigma", stated.sigma, limits=(1e-6, 10.0))
    if stated.regime.estimated or stated.regime.varies or stated.regime.value:
        draft.refuse(stated.regime.place, "a regime of recruitment")
    known = [one.value for one in run.results.series("SSB").values()] if run.results else []
    if stated.curve != NO_CURVE and min(known, default=0.0) < SLIGHT_SSB:
        draft.set({"reproduction_only.added_ssb": ADDED_SSB})
    elif stated.curve != NO_CURVE:
        draft.if_needed["reproduction_only.added_ssb"] = ADDED_SSB
    if stated.cycle:
        draft.refuse(stated.cycle[0].place, "a cycle of recruitment")
    if stated.deviation_option > FROM_R0:
        draft.refuse(str(run.control.path), f"recruitment deviation option {stated.deviation_option}")
    values = _estimated_deviations(run, draft)
    if not values:
        draft.set({"recruitment.deviation_years": []})
        return
    years = range(min(values), max(values) + 1)
    _deviations(run, draft, years, values)
    _penalty(run, draft, years, _ramp(run, draft, years))
    _late_level(run, draft)


def _curve(run: Ss3Run, draft: Ss3Draft) -> None:
    stated = run.control.recruitment
    if stated.curve == BEVERTON_HOLT:
        draft.set({"recruitment.form": "beverton_holt"})
        draft.put("recruitment.steepness", stated.shape[0], limits=(0.2 + 1e-6, 1.0))
    elif stated.curve == RICKER:
        draft.set({"recruitment.form": "ricker"})
        draft.put("recruitment.log_compensation", stated.shape[0], limits=(1e-6, 50.0))
    elif stated.curve == RICKER_POWER:
        draft.set({"recruitment.form": "ricker_power"})
        draft.put("recruitment.steepness", stated.shape[0], limits=(0.2 + 1e-6, 10.0))
        draft.put("recruitment.power", stated.shape[1], limits=(0.01, 20.0))
    elif stated.curve == SURVIVAL:
        gain, power = stated.shape
        draft.set({"recruitment.form": "ricker"})
        draft.put("recruitment.survival_gain", gain, limits=(1e-6, 1.0))
        if power.estimated or power.varies or power.value != 1 or stated.main.estimated:
            draft.refuse(power.place, "the survival curve with a beta other than 1, or with deviations")
    elif stated.curve != NO_CURVE:
        draft.refuse(str(run.control.path), f"stock-recruit curve {stated.curve}")


def _estimated_deviations(run: Ss3Run, draft: Ss3Draft) -> dict[int, float]:
    """By year, through the model's last."""
    stated = run.control.recruitment
    values = dict[int, float]()
    for group in (stated.early, stated.main, stated.late):
        own = {year: value for year, value in group.values.items() if year <= run.data.last_year}
        if group.estimated:
            values |= own
        elif any(own.values()):
            draft.refuse(str(run.control.path), "recruitment deviations that are fixed, and not at 0")
    return values


def _deviations(run: Ss3Run, draft: Ss3Draft, years: range, values: dict[int, float]) -> None:
    stated = run.control.recruitment
    first_year = run.data.first_year
    if len(values) < len(years) or years[-1] < first_year:
        draft.refuse(str(run.control.path), "early or late recruitment deviations without the main ones")
    within = [max(years[0], first_year), years[-1]]
    centred = [stated.main.years[0], stated.main.years[-1]] if stated.main.estimated else None
    free = stated.deviation_option != SUMS_TO_ZERO or centred is None
    if not free and len(stated.main.years) < 3:
        draft.refuse(str(run.control.path), "fewer than three recruitment deviations that sum to zero")
    bounds = [float(end) for end in stated.deviation_bounds]
    draft.set(
        {
            "recruitment.early_from": years[0] if years[0] < first_year else None,
            "recruitment.deviation_years": None if within == [first_year, run.data.last_year] else within,
            "recruitment.sum_to_zero": False if free else None,
            "recruitment.sum_to_zero_years": None if free or centred == within else centred,
            "recruitment.deviation": None if tuple(bounds) == USUAL_BOUNDS else {"bounds": bounds},
        }
    )
    draft.values |= {f"{RECRUITMENT}[{year}]": value for year, value in values.items()}
    if stated.deviation_option == FROM_R0:
        if years[0] < first_year or stated.log_r0.varies:
            draft.refuse(
                str(run.control.path), "deviations from R0 before the first year, or from one that varies"
            )
        # These are penalised as departures from the curve, which are our parameters.
        r0 = FISH_PER_UNIT * math.exp(stated.log_r0.value)
        draft.recruits |= {
            year: r0 * math.exp(values[year]) for year in years if year not in stated.late.years
        }


def _late_level(run: Ss3Run, draft: Ss3Draft) -> None:
    """The forecast file's rule for recruitment starts with the year after the main deviations."""
    forecast = run.forecast
    stated = run.control.recruitment
    last = stated.main.years[-1] if stated.main.years else run.data.last_year
    if forecast.option <= 0 or last >= run.data.last_year or not forecast.recruitment_option:
        return
    first, until = forecast.averages["recruitment"]
    on_curve = forecast.recruitment_option == 1
    averaged = forecast.recruitment_option in (3, 4) and first <= last <= until
    ends_with_the_sum = stated.deviation_option == SUMS_TO_ZERO or not stated.late.estimated
    if forecast.recruitment_multiplier != 1 or not (on_curve or (averaged and ends_with_the_sum)):
        draft.refuse(str(forecast.path), "this rule for the recruits after the main deviations")
    elif averaged:
        draft.set({"recruitment.recent_mean_from": max(first, run.data.first_year)})


def _share_in_ss3(stated: Ss3Recruitment, year: int) -> float:
    """Of the bias correction. The first case that applies counts, whatever the order of the four years."""
    start, risen, falling, end = stated.ramp_years
    if stated.curve == NO_CURVE:
        return 0.0
    if stated.ramp_height < 0:
        return _WHOLE_CORRECTION.get(int(stated.ramp_height), math.nan)
    if year <= start:
        return 0.0
    if year <= risen:
        return stated.ramp_height * (year - start) / (risen - start)
    if year <= falling:
        return stated.ramp_height
    return stated.ramp_height * (end - year) / (end - falling) if year <= end else 0.0


def bias_corrections(run: Ss3Run, years: np.ndarray) -> np.ndarray:
    """What SS3 takes from the deviation of each of these years, to give ln of recruits over the curve."""
    stated = run.control.recruitment
    estimated = {
        year for one in (stated.early, stated.main, stated.late) if one.estimated for year in one.years
    }
    shares = [_share_in_ss3(stated, year) * (year in estimated) for year in years]
    return np.array(shares) * stated.sigma.value**2 / 2


def _ramp(run: Ss3Run, draft: Ss3Draft, years: range) -> np.ndarray:
    """Returns each year's share."""
    stated = run.control.recruitment
    shares = np.array([_share_in_ss3(stated, year) for year in years])
    start, risen, falling, end = (float(year) for year in stated.ramp_years)
    level = bool((shares == shares[0]).all())
    height = float(shares[0] if level else stated.ramp_height)
    rise = (start, risen) if not level and risen >= years[0] else None
    fall = (falling, end) if not level and falling < years[-1] else None
    ordered = all(side is None or 0 < side[0] <= side[1] for side in (rise, fall))
    if not (
        ordered and height <= 1 and np.allclose(shares, height * ramp_shape(np.array(years), rise, fall))
    ):
        draft.refuse(
            str(run.control.path), "a bias ramp whose years are out of order, or whose height is over 1"
        )
    elif not level or height != 1:
        sides = {key: list(side) for key, side in (("rise", rise), ("fall", fall)) if side}
        draft.set({"recruitment.bias_ramp": sides | {"height": height}})
    return shares


def _penalty(run: Ss3Run, draft: Ss3Draft, years: range, shares: np.ndarray) -> None:
    control = run.control
    stated = control.recruitment
    sigma = stated.sigma
    rho = stated.autocorrelation
    weight = control.weight("recruitment")
    late = [year for year in years if year in stated.late.years]
    draft.terms[LABEL].append("recruitment")
    if weight != 1:
        draft.set({"recruitment.multiplier": weight})
    if rho.estimated:
        draft.refuse(rho.place, "an estimated autocorrelation of recruitment, which SS3 does not normalise")
    elif rho.value:
        draft.put("recruitment.autocorrelation", rho)
        draft.constants[LABEL] -= weight * 0.5 * (len(years) - 1) * math.log(1 - rho.value**2)
    if not control.sd_offset:
        draft.constants[LABEL] -= weight * shares.sum() * math.log(sigma.value)
    # Beside an autocorrelation, SS3 penalises the late years a second time.
    extra = stated.late_lambda + bool(rho.value) - weight if late else 0.0
    if extra < 0 or (late and rho.value and weight != 1):
        draft.refuse(str(control.path), "these lambdas on the main and the late recruitment deviations")
    elif extra:
        draft.set(
            {"recruitment.late_penalty": {"years": len(late), "weight": tidy(extra / (2 * sigma.value**2))}}
        )
        draft.terms[LABEL].append("late_recruitment")
    if sigma.estimated and (extra or weight != 1 or not control.sd_offset):
        draft.refuse(
            sigma.place, "an estimated sigmaR beside lambdas on recruitment, or without the SD offset"
        )
