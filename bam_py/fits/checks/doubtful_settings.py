"""Settings that are each allowed, but that seldom mean what was intended, and that move status."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.interim_catches import unfished_last_years
from bam_py.fits.checks.missing_codes import catches
from bam_py.fits.checks.odd_cells import odd_cells
from bam_py.fits.checks.rows import in_years
from bam_py.fits.checks.stock_values import passing_changes, values_of, who_and_when
from bam_py.fits.checks.wrong_scales import numbers_out_of_range
from bam_py.fits.solution import Solution
from bam_py.management.history import removals
from bam_py.management.reference_points import minimum_stock_size
from bam_py.management.status import ratio
from bam_py.model.year import Rates, year_per_recruit
from bam_py.spec.fields import POPULATION
from bam_py.spec.varying_parameters import stock_key
from bam_py.wording import listed

NOTABLE_BIAS = 1.02
LOWEST_MSST_SHARE = 0.5
LONGEST_MEAN_OF_F = 3  # years
OTHER_M = 1.1
FAR_FROM_M = 1.5
LEAST_MATURE = 0.3
FEWEST_RECRUIT_YEARS = 3
M_OVER_K = (0.15, 7.0)
OTHER_OUTPUT = 1.1
OUTPUT_YEARS = 10
OTHER_RECENT_M = 1.25
UNCOUNTED_SHARE = 0.05
NOTABLE_ADDITION = 0.1  # of SSB


def uneven_recent_years(solution: Solution) -> Iterator[str]:
    if unfished_last_years(solution.layout.assessment):
        return  # which has a warning of its own, for all the fleets
    for clause, advice in solution.layout.recent.assumptions:
        if advice:
            yield f"Status takes {clause}. {advice}"


def bias_corrected_twice(solution: Solution) -> Iterator[str]:
    stated = solution.layout.spec.recruitment
    bias = float(solution.state.bias)
    if stated.shifted_penalty and not stated.sum_to_zero and bias > NOTABLE_BIAS:
        yield (
            "With `recruitment.sum_to_zero = false`, the shifted penalty already makes R0 the mean "
            "recruitment, and the bias correction raises it again, which overstates reference SSB and "
            'landings. Set `shifted_penalty` or `bias_correction` to false, or set `r0_is = "mean"`, which '
            "has one correction and can take a `bias_ramp`."
        )


def msy_without_a_curve(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if spec.reference_points.basis == "msy" and spec.recruitment.form == "mean":
        yield (
            'With `recruitment.form = "mean"`, recruitment never falls, so FMSY is only Fmax, the F of '
            "greatest yield per recruit, and may be far too high. Choose a stock-recruit curve, or `basis = "
            '"spr"`.'
        )


def placeholder_definitions(solution: Solution) -> Iterator[str]:
    if solution.layout.spec.reference_points.placeholder:
        yield (
            "Status rests on placeholder definitions of the reference F, its SSB and MSST. Set the stock's "
            "own under [reference_points], then delete `placeholder`."
        )


def unfished_by_default(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    if "rule" in layout.spec.initial.model_fields_set:
        return
    years = layout.spec.all_years
    for name, rows in catches(solution):
        if rows.years[0] == years[0] and rows.values[0] > 0.5 * rows.values.mean():
            yield (
                f"The stock is taken to be unfished in {years[0]}, which is the default, yet fleet.{name} "
                f"then took {rows.values[0] / rows.values.mean():.0%} of its mean catch. If there was "
                'fishing before, set `initial.rule = "equilibrium_f"`. If not, say so with `initial.rule = '
                '"unfished"`.'
            )
            return


def unlikely_thresholds(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    stated = solution.layout.spec.reference_points
    reference = solution.status["ssb_ref"] if stated.msst_of == "unfished" else np.array(1.0)
    share = float(ratio(minimum_stock_size(solution.state, spec, reference), reference))
    if stated.msst is None and share < LOWEST_MSST_SHARE:
        key = "msst_share" if stated.msst_m is None else "msst_m"
        yield (
            f"`reference_points.{key}` puts MSST at {share:.2f} of the reference SSB, below the usual floor "
            "of one half. `msst_share` is that share, and `msst_m` is the M in 1 − M."
        )
    m = spec.mortality.m.start if spec.mortality.m and not spec.mortality.m.periods else None
    if stated.msst_m and m and not 1 / OTHER_M < m / stated.msst_m < OTHER_M:
        yield (
            f"MSST uses the M of `reference_points.msst_m`, {stated.msst_m:g}, but `mortality.m` is {m:g}. "
            "Change both, or use `mortality.scale`, which moves both."
        )
    elif stated.msst_m and not m and share >= LOWEST_MSST_SHARE:
        by_age = solution.state.m / solution.state.m_scale
        if not by_age.min() / FAR_FROM_M < stated.msst_m < by_age.max() * FAR_FROM_M:
            yield (
                f"MSST uses the M of `reference_points.msst_m`, {stated.msst_m:g}, but M at age runs from "
                f"{by_age.min():.3g} to {by_age.max():.3g}."
            )
    if (window := stated.recruit_years) and (count := window[1] - window[0] + 1) < FEWEST_RECRUIT_YEARS:
        yield (
            f"`reference_points.recruit_years` rests the reference points on just {count} of the year "
            "classes."
        )


def long_mean_of_f(solution: Solution) -> Iterator[str]:
    if (years := solution.layout.spec.reference_points.recent_years) > LONGEST_MEAN_OF_F:
        yield (
            f"`reference_points.recent_years` averages F over {years} years. Under the US National Standard "
            f"1 guidelines, overfishing status may rest on no more than {LONGEST_MEAN_OF_F} "
            "(50 CFR 600.310(e)(2)(ii)(A)(3))."
        )


def m_unlike_growth(solution: Solution) -> Iterator[str]:
    """By von Bertalanffy's K. The `k` of other forms is on another scale."""
    spec = solution.layout.spec
    name = spec.growth_source(POPULATION) if POPULATION in spec.growth else None
    if name is None or spec.growth[name].k is None or spec.growth[name].form != "von_bertalanffy":
        return
    keys = [f"growth.{spec.morph_growth(POPULATION, group.morph)}.k" for group in spec.group_labels]
    said = " ".join([*numbers_out_of_range(solution), *odd_cells(solution)])
    if "mortality." in said or any(f"`{key}" in said for key in keys):
        return
    oldest_m = solution.state.structure.by_group(solution.state.m)[:, -1]
    k = {key: values_of(solution, key)[-1] for key in set(keys)}
    ratios = oldest_m / [k[key][group] for group, key in enumerate(keys)]
    if (odd := (ratios <= M_OVER_K[0]) | (ratios >= M_OVER_K[1])).any():
        key = keys[odd.argmax()]
        yield (
            f"M at the oldest age{who_and_when(solution, odd[None])}, {oldest_m[odd][0]:.3g}, is "
            f"{ratios[odd][0]:.2g} times `{key}`, where most fish have 0.3 to 4. Check both for a misplaced "
            "decimal point."
        )


def unlikely_maturity(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    own = {name for name, morph in spec.morph.items() if morph.maturity or morph.maturity_curve}
    females: dict[str | None, list[int]] = {}
    for at, group in enumerate(spec.group_labels):
        if group.sex != "male":
            females.setdefault(group.morph if group.morph in own else None, []).append(at)
    for morph, groups in females.items():
        yield from _unlikely_maturity(solution, morph, groups)


def _unlikely_maturity(solution: Solution, morph: str | None, groups: list[int]) -> Iterator[str]:
    layout = solution.layout
    owner = f"morph.{morph}" if morph else "spawning"
    stated = layout.spec.morph[morph] if morph else layout.spec.spawning
    if stated.maturity_curve is None:
        key = f"{owner}.maturity" if stated.maturity else "spawning.maturity_file"
        maturity = layout.assessment.data.tables.get(key, np.atleast_2d(stated.maturity or 1.0))
    elif f"`{owner}.maturity_curve." in " ".join(numbers_out_of_range(solution)):
        return
    else:
        key = f"{owner}.maturity_curve"
        by_group = layout.inputs.structure.by_group(solution.prediction.life.maturity)[:, groups]
        maturity = by_group[:, by_group.max(axis=(0, 2)).argmin()]
    if maturity.max() < LEAST_MATURE:
        yield f"In `{key}`, at most {maturity.max():.1%} of any age is mature. Full maturity is 1."
    elif (falls := maturity[:, -1] < 0.5 * maturity.max(axis=1)).any():
        rows = f" ({in_years(np.array(layout.spec.all_years)[falls])})" if len(maturity) > 1 else ""
        order = (
            "Its `slope` is positive" if stated.maturity_curve else "It runs from the first age to the last"
        )
        yield (
            f"In `{key}`{rows}, the oldest fish are less than half as mature as younger ones. {order}, and a "
            f"change of sex belongs in {'[sexes.change]' if layout.spec.sexes else '`proportion_female`'}."
        )


def parts_left_out_of_f(solution: Solution) -> Iterator[str]:
    for name, fleet in solution.layout.spec.fleet.items():
        if not fleet.removes_fish:
            yield (
                f"With `fleet.{name}.removes_fish = false`, its catch kills no fish and is left out of F. "
                "That only reproduces an error in a published run; remove it for advice."
            )


def terms_that_are_no_likelihood(solution: Solution) -> Iterator[str]:
    only = solution.layout.spec.reproduction_only
    if only.log_expected_recruits or only.log_expected_initial_numbers:
        yield (
            "The `log_expected` terms in [reproduction_only] are no likelihood. They pull the fit towards "
            "fewer fish, and can change status. Fit without them too before giving advice."
        )


def oddities_that_move_status(solution: Solution) -> Iterator[str]:
    """The other keys of [reproduction_only] are conventions, which bias nothing."""
    only = solution.layout.spec.reproduction_only
    if prior := only.prior_on_f:
        yield (
            f"`reproduction_only.prior_on_f` pulls the F of {prior.year} towards {prior.f:g}, and with it "
            "the size of the stock. Unless that F is known, fit without it too before giving advice."
        )
    lowest = solution.prediction.stock.ssb.min()
    if only.added_ssb > NOTABLE_ADDITION * lowest > 0:
        yield (
            f"`reproduction_only.added_ssb` is {only.added_ssb / lowest:.0%} of the lowest SSB. It raises "
            "recruitment in the fit, but not in reference points or projections. Fit without it too before "
            "giving advice."
        )


def catch_at_uncounted_ages(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    for row, (name, fleet) in enumerate(spec.fleet.items()):
        if fleet.ages:
            caught = removals(solution.layout.inputs, solution.prediction).numbers[row]
            by_age = solution.layout.inputs.structure.by_age(caught.sum(axis=0))
            counted = by_age[fleet.ages[0] - spec.ages[0] : fleet.ages[1] - spec.ages[0] + 1]
            if (share := 1 - counted.sum() / by_age.sum()) > UNCOUNTED_SHARE:
                yield (
                    f"{share:.0%} of the fish that fleet.{name} kills are outside `fleet.{name}.ages`, and "
                    "so are taken on top of its catches. If it catches none, set their selectivity to 0."
                )


def output_unlike_the_years(solution: Solution) -> Iterator[str]:
    """A change to maturity or fecundity moves SSB, but not a stated output, nor so its reference point."""
    state = solution.state
    if solution.layout.spec.spawning.equilibrium_output is None:
        return
    stated, yearly = (
        year_per_recruit(state.structure, Rates(state.m, output, state.spawning_time)).ssb
        for output in (state.spawning_output, solution.prediction.life.spawning_output[-OUTPUT_YEARS:])
    )
    if not yearly.min() / OTHER_OUTPUT < stated < yearly.max() * OTHER_OUTPUT:
        yield (
            f"`spawning.equilibrium_output` gives {stated / yearly[-1]:.2f} times the spawners per recruit "
            "of the last year's life history, and is unlike any recent year's. So SSB and its reference "
            "point are not on one scale. Change it with the rest of [spawning], or remove it."
        )


def recent_m_unlike_the_reference(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    prediction = solution.prediction
    keys = [key for key in passing_changes(layout.spec) if stock_key(key).startswith("mortality.")]
    if not keys:
        return
    by_cell = layout.inputs.averaging.recent @ (prediction.stock.m / prediction.life.m)
    times = by_cell[np.abs(np.log(by_cell)).argmax()]
    if not 1 / OTHER_RECENT_M < times < OTHER_RECENT_M:
        yield (
            f"With {listed(f'`{key}`' for key in keys)}, M in the recent years averages {times:.2f} times "
            "its stated level. Reference points leave that out, and projections return to the stated level. "
            "If the change will last, give `mortality.scale` a new period, or M by year in `mortality.file`."
        )


def future_releases(solution: Solution) -> Iterator[str]:
    """Unlike later periods of release mortality, these do not reach the projections."""
    spec = solution.layout.spec
    for name, fleet in spec.fleet.items():
        if later := [year for year in fleet.released or () if year > spec.years[1]]:
            yield (
                f"The period of `fleet.{name}.released` from {later[0]} has no effect: projections keep the "
                f"share released in {spec.years[1]}. A scenario's `size_limit` can change it."
            )


CHECKS = (
    uneven_recent_years,
    bias_corrected_twice,
    msy_without_a_curve,
    placeholder_definitions,
    unfished_by_default,
    unlikely_thresholds,
    m_unlike_growth,
    unlikely_maturity,
    parts_left_out_of_f,
    terms_that_are_no_likelihood,
    oddities_that_move_status,
    catch_at_uncounted_ages,
    output_unlike_the_years,
    recent_m_unlike_the_reference,
)
NOTES = (long_mean_of_f, future_releases)
