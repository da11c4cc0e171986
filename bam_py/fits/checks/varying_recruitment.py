"""What to know of a stock-recruit curve that varies over time."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.wording import years_in_words

OTHER_R0 = 1.25


def impossible_steepness(solution: Solution) -> Iterator[str]:
    """Offsets, deviations and covariates are not held within the parameter's own bounds."""
    curves = solution.prediction.stock.curves
    if curves.form == "beverton_holt" and len(curves.shape) > 1:
        outside = ~((curves.shape > 0.2) & (curves.shape <= 1))
        if outside.any():
            years = np.array(solution.layout.spec.all_years)[outside]
            yield (
                f"`recruitment.steepness` is {curves.shape[outside][0]:.2f} in {years[0]}, and lies outside "
                f"0.2 to 1 in {years_in_words(years)}. The curve means nothing there, so do not use these "
                "numbers. Narrow the bounds of whatever varies it."
            )


def reference_points_in_another_regime(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    stock = solution.prediction.stock
    if len(stock.curves.r0) == 1 or spec.reference_points.window_of_recruits:
        return
    ratio = float(stock.stock_recruit.r0 / stock.curves.r0.mean())
    if not 1 / OTHER_R0 < ratio < OTHER_R0:
        yield (
            f"`recruitment.log_r0` varies, and reference points and projections assume {ratio:.2f} times its "
            "mean R0 over the model's years. Reference SSB and landings are in proportion, so status rests "
            "on that level lasting. `life_history_years.reference_points` and any covariate's `baseline` "
            "choose it."
        )


CHECKS = (impossible_steepness, reference_points_in_another_regime)
