"""Settings that are each allowed, but that seldom mean what was intended, and that move status."""

from collections.abc import Iterator

from bam_py.fits.solution import Solution

NOTABLE_BIAS = 1.02


def uneven_recent_years(solution: Solution) -> Iterator[str]:
    for clause, advice in solution.layout.recent.assumptions:
        if advice:
            yield f"Status takes {clause}. {advice}"


def bias_corrected_twice(solution: Solution) -> Iterator[str]:
    stated, bias = solution.layout.spec.recruitment, float(solution.state.bias)
    if stated.shifted_penalty and not stated.sum_to_zero and bias > NOTABLE_BIAS:
        yield (
            "With `recruitment.sum_to_zero = false`, the shifted penalty already makes R0 the mean "
            "recruitment, and the bias correction raises it again, which overstates reference SSB and "
            "landings. Set `shifted_penalty` or `bias_correction` to false."
        )


def msy_without_a_curve(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if spec.reference_points.basis == "msy" and spec.recruitment.form == "mean":
        yield (
            'With `recruitment.form = "mean"`, recruitment never falls, so FMSY is only Fmax, the F of '
            "greatest yield per recruit, and may be far too high. Choose a stock-recruit curve, or `basis = "
            '"spr"`.'
        )


def unfished_by_default(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    if "rule" in layout.spec.initial.model_fields_set:
        return
    years = layout.spec.all_years
    for name, rows in layout.assessment.data.removals.items():
        if rows.years[0] == years[0] and rows.values[0] > 0.5 * rows.values.mean():
            yield (
                f"The stock is taken to be unfished in {years[0]}, which is the default, yet fleet.{name} "
                f"then took {rows.values[0] / rows.values.mean():.0%} of its mean catch. If there was "
                'fishing before, set `initial.rule = "equilibrium_f"`. If not, say so with `initial.rule = '
                '"unfished"`.'
            )
            return


CHECKS = (uneven_recent_years, bias_corrected_twice, msy_without_a_curve, unfished_by_default)
