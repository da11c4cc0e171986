"""The arrays for recruitment and for the first year's numbers."""

import numpy as np

from bam_py.assembly.fishing import mean_of_first, release_mortality
from bam_py.assembly.fleet_roles import whole_fleets
from bam_py.assembly.parameter_table import ONE, ZERO, ParameterTable
from bam_py.assembly.varying import Variations
from bam_py.errors import InputError
from bam_py.formulas.lognormal import log_sd
from bam_py.formulas.recruitment import HOCKEY_STICK_AT_SSB, ramp_shape
from bam_py.model import inputs
from bam_py.model.inputs.dynamics import InitialCatches
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import INITIAL_AGES, RECRUITMENT, centred_years, early_years
from bam_py.spec.fields import by_year
from bam_py.spec.recruitment_schema import SHAPES, InitialFleet
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place

INITIAL_NUMBERS = "initial.log_numbers"


def recruitment(
    assessment: Assessment, table: ParameterTable, variations: Variations
) -> inputs.RecruitmentInputs:
    spec = assessment.settings
    stated = spec.recruitment
    years = np.array(spec.all_years)
    window = spec.deviation_years
    slots = table.slots
    reproduced = spec.reproduction_only
    end_weights = np.zeros((2, len(years)))
    if stated.early_penalty:
        end_weights[0] = np.isin(years, window[: stated.early_penalty.years])
    if stated.late_penalty:
        end_weights[1] = np.isin(years, window[-stated.late_penalty.years :])
    early_level = recent_mean = None
    if stated.early_level is not None:
        early_level = inputs.EarlyLevel(np.array(slots["recruitment.early_level"]), 1.0 * (years < window[0]))
    if stated.recent_mean_from is not None:
        last = stated.sum_to_zero_years[1] if stated.sum_to_zero_years else window[-1]
        averaged = (years >= stated.recent_mean_from) & (years <= last)
        recent_mean = inputs.RecentMean(averaged / averaged.sum(), 1.0 * (years > last))
    before = early_years(spec)
    classes = np.array([*before, *years])
    shifts = _shifts(spec)
    early = centred = corrected = None
    if before:
        early = inputs.EarlyYearClasses(table.by_label(RECRUITMENT, before), shifts[: len(before)])
    if stated.sum_to_zero and (before or stated.sum_to_zero_years):
        centred = 1.0 * np.isin(classes, centred_years(spec))
    if stated.r0_is == "mean":
        ramp = stated.bias_ramp
        corrected = ramp.height * ramp_shape(classes, ramp.rise, ramp.fall) if ramp else np.ones(len(classes))
    shape = next((f"recruitment.{key}" for key in SHAPES if getattr(stated, key)), None)
    eggs = spec.spawning.fecundity
    return inputs.RecruitmentInputs(
        form=HOCKEY_STICK_AT_SSB if stated.breakpoint_ssb else stated.form,
        lag=spec.ages[0],
        log_r0=variations.by_year("recruitment.log_r0"),
        shape=variations.by_year(shape) if shape else inputs.Varying(np.array([[ONE]])),
        sigma=None if stated.sigma_from_deviations else np.array(slots["recruitment.sigma"]),
        penalty_sd=None if stated.cv is None else log_sd(by_year(stated.cv, years)),
        autocorrelation=np.array(slots["recruitment.autocorrelation"]),
        deviations=table.by_label(RECRUITMENT, spec.all_years),
        estimated=1.0 * np.isin(years, window),
        shifts=shifts[len(before) :],
        end_weights=end_weights,
        bias_correction=float(stated.bias_correction and len(window) > 0 and corrected is None),
        sum_to_zero=float(stated.sum_to_zero),
        shifted=float(stated.shifted_penalty and corrected is None),
        early_level=early_level,
        recent_mean=recent_mean,
        log_expected_unit=reproduced.fish_per_unit if reproduced.log_expected_recruits else None,
        early=early,
        power=np.array(slots["recruitment.power"]) if stated.power else None,
        added_ssb=reproduced.added_ssb or None,
        young_per_ssb=eggs.divisor if eggs and stated.survival_gain else None,
        centred=centred,
        corrected=corrected,
    )


def _shifts(spec: ModelFile) -> np.ndarray:
    """[year class]"""
    early = early_years(spec)
    shifts = np.zeros(len(early) + len(spec.all_years))
    for year in (*early, *spec.deviation_years, *spec.late_years) if spec.prior_shifts else ():
        shifts[year - spec.years[0] + len(early)] = spec.prior_shifts.get(f"{RECRUITMENT}[{year}]", 0.0)
    return shifts


def free_ages(spec: ModelFile) -> range:
    """The ages whose first-year numbers are parameters. A deviation, if there is one, gives the recruits."""
    return spec.all_ages[1:] if spec.years[0] in spec.deviation_years else spec.all_ages


def initial(
    assessment: Assessment, table: ParameterTable, fishing: inputs.Fishing
) -> inputs.InitialEquilibrium | inputs.InitialNumbers:
    spec = assessment.settings
    stated = assessment.settings.initial
    if stated.rule == "free":
        return _free_numbers(spec, table)
    names = list(spec.fleet)
    at_start = [
        name for row, name in enumerate(names) if fishing.fished[row, 0] and not fishing.is_discard[row]
    ]
    chosen = [*(stated.fleets or at_start), *stated.borrowed_shares]
    if stated.rule in ("equilibrium_f", "early_f") and not chosen:
        cause = f"no fleet lands fish in {spec.years[0]}, so name the fleets that fished before it"
        raise InputError(place(assessment.path, "initial.fleets"), cause)
    chosen += [name for name, fleet in spec.fleet.items() if fleet.f_of in chosen]
    windows = [None if name in stated.borrowed_shares else stated.early_years for name in names]
    owners = [fleet.f_of or name for name, fleet in spec.fleet.items()]
    wholes = whole_fleets(spec, [name for name in chosen if name not in stated.borrowed_shares])
    has_f = wholes @ (fishing.log_f != ZERO)
    return inputs.InitialEquilibrium(
        f=np.array(table.slots.get("initial.f", table.slots.get("initial.scale", ZERO))),
        shared=float(stated.rule == "equilibrium_f"),
        early_weights=np.array([mean_of_first(row, n) for row, n in zip(has_f, windows, strict=True)]),
        included=1.0 * np.isin(names, chosen),
        share_of=np.array([names.index(stated.borrowed_shares.get(name, name)) for name in names]),
        age_deviations=np.tile(table.by_label(INITIAL_AGES, spec.all_ages), len(spec.groups))
        if stated.age_deviations
        else None,
        by_fleet=np.array([table.slots.get(f"initial.fleet.{name}.f", ZERO) for name in owners])
        if stated.fleet
        else None,
        catches=_initial_catches(spec),
        on_curve=stated.on_curve,
        year_before=stated.year_before,
        wholes=1.0 * wholes if (wholes.sum(axis=1) > 1).any() else None,
    )


def _initial_catches(spec: ModelFile) -> InitialCatches | None:
    if not any(fleet.catch for fleet in spec.initial.fleet.values()):
        return None
    stated = [spec.initial.fleet.get(name, InitialFleet()) for name in spec.fleet]
    # As in their tables, discards count the fish that live too.
    dying = np.array([release_mortality(fleet, spec.years[0]) for fleet in spec.fleet.values()])
    shifts = [spec.prior_shifts.get(f"initial.fleet.{name}.catch", 0.0) for name in spec.fleet]
    observed = np.array([one.catch or 1.0 for one in stated]) * dying * np.exp(shifts)
    offset = [spec.offsets.share_of_landings if one.catch else 1.0 for one in stated] * observed
    return InitialCatches(observed, log_sd(np.array([one.cv or 1.0 for one in stated])), offset)


def _free_numbers(spec: ModelFile, table: ParameterTable) -> inputs.InitialNumbers:
    stated = spec.initial
    reproduced = spec.reproduction_only
    penalty = None
    if stated.penalty:
        to_starts = stated.penalty.toward == "starts"
        penalty = inputs.InitialPenalty(
            sd=stated.penalty.sd,
            log_target=np.log(stated.numbers or ()) * np.ones(len(spec.all_ages)) if to_starts else None,
            log_expected_unit=reproduced.fish_per_unit if reproduced.log_expected_initial_numbers else None,
        )
    slots = table.by_label(INITIAL_NUMBERS, spec.all_ages)
    return inputs.InitialNumbers(slots, spec.ages[0] in free_ages(spec), penalty)
